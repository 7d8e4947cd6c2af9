"""The layout of a file in which a row is a whole game."""

from ladderline.files.inference.circumstances import with_statuses, with_stones, with_time, with_venue
from ladderline.files.inference.more_players import (
    as_entrants,
    as_halves,
    as_teams,
    more_players,
    unread_players,
    with_teams,
)
from ladderline.files.inference.results import ResultFinder
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.sides import Sides, sides_of
from ladderline.files.layout import Layout
from ladderline.files.options import ReadOptions
from ladderline.files.usual_names import ignored_positions

_OUTCOME_ROLES = ("result", "victor", "score", "score_a", "score_b")


def free_columns(sample: Sample, options: ReadOptions, layout: Layout, also: tuple[str, ...] = ()) -> list[Column]:
    """Those with no role yet, and those with the roles `also`."""
    taken = layout.read_columns() - {layout.at[role] for role in also if role in layout.at}
    return sample.other_than(taken | ignored_positions(sample.header, options))


def whole_game_layout(
    sample: Sample, options: ReadOptions, layout: Layout, sides: Sides, is_inferred: bool
) -> Layout | None:
    """`layout` has the `sides`. Unless it `is_inferred`, it is changed only where it would misread the sample."""
    players = more_players(sample, sides, free_columns(sample, options, layout))
    if len(players) > 2 - (sides.a is None):
        layout, sides = _with_more_players(sample, options, layout, sides, players)
        is_inferred = True
    if not layout.entrants:
        finder = ResultFinder(sample, options, sides, free_columns(sample, options, layout, _OUTCOME_ROLES))
        completed = finder.completed(layout, is_inferred)
        if completed is None and is_inferred:
            return None
        is_inferred |= completed is not None and completed.at.get("result") != layout.at.get("result")
        layout = with_stones(sample, options, completed or layout)
        layout = with_venue(options, layout, free_columns(sample, options, layout), is_inferred)
    layout = with_time(sample, options, layout, free_columns(sample, options, layout), is_inferred)
    return with_statuses(options, layout, free_columns(sample, options, layout))


def _with_more_players(
    sample: Sample, options: ReadOptions, layout: Layout, sides: Sides, players: list[Column]
) -> tuple[Layout, Sides]:
    if options.columns.keys() & {"a", "b", "winner", "loser"}:
        raise unread_players(sample, layout, players)
    teams = as_teams(players, sides)
    if teams is None:
        others = [column for column in free_columns(sample, options, layout, _OUTCOME_ROLES) if column not in players]
        ranked = as_entrants(layout, players, others)
        is_by_halves = ranked is None or (ranked.entrants_by == "winner" and "score_a" in layout.at)
        if ranked is not None and not is_by_halves:
            return ranked, sides
        teams = as_halves(players)
    if teams is None or not teams[1] or not (teams[0] or sides.a is None):
        raise unread_players(sample, layout, players)
    a, b = teams
    if sides.a is not None and not sides.markers.kind:
        by_halves = as_teams(players, sides) is None
        sides = Sides(a[0], b[0], sides.markers) if by_halves else sides_of(a[0], b[0])
    return with_teams(layout, a, b), sides
