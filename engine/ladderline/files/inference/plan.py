"""How a table is to be read."""

from contextlib import suppress
from typing import NamedTuple

from ladderline.errors import EventError
from ladderline.files.detail_cells import check_chosen_details
from ladderline.files.inference.advice import guesses
from ladderline.files.inference.circumstances import with_statuses, with_stones, with_time, with_venue
from ladderline.files.inference.doubts import Check
from ladderline.files.inference.headers import OWN, PERSONS, TEAMS
from ladderline.files.inference.more_players import OPEN_ROLES, as_own_columns, more_players, with_more_players
from ladderline.files.inference.namesakes import Namesakes, id_columns
from ladderline.files.inference.player_rows import checked_player_rows, player_rows_layout
from ladderline.files.inference.results import ResultFinder
from ladderline.files.inference.sample import Sample
from ladderline.files.inference.side_rows import as_side_rows
from ladderline.files.inference.sides import LIKELY, SURE, Sides, find_opponent, find_sides, sides_in, sides_of
from ladderline.files.layout import Layout, LayoutError, RowPer
from ladderline.files.options import CORRECTION_FIELDS, ReadOptions, is_detail
from ladderline.files.spellings import word_result
from ladderline.files.table import Header, Table
from ladderline.files.usual_names import ignored_positions, no_result, team_positions, usual_layout, without_sides
from ladderline.games.events import parse_event
from ladderline.times import now_ms

DEFAULT_OWN_NAME = "me"
_EVENT_KEYS = {"a", "b", "sides"}
_CORRECTION_KEYS = {*CORRECTION_FIELDS, "id", "pool", "time"}
_OUTCOME_ROLES = ("result", "victor", "score")


class Plan(NamedTuple):
    header: Header
    layout: Layout | None
    """None where rows have headers of their own, and no one layout fits them all."""
    by_row: bool = False
    """Whether a row whose own header has the usual names is read by them."""
    is_inferred: bool = False
    is_export: bool = False
    """Whether it is as `write_events` writes it, and so says exactly what it means."""
    assumptions: tuple[str, ...] = ()


def plan_table(table: Table, options: ReadOptions, namesakes: Namesakes, given: ReadOptions) -> Plan:
    """`given` are those of the `options` that came from the user, and not from a suggestion."""
    try:
        _refuse_unless_obeyed(plan := _plan(table, sample := Sample(table, options), namesakes), options)
        if plan.layout is not None and not plan.is_export:
            check = Check(sample, plan.layout, plan.is_inferred or options != given)
            for doubt in check.doubts(given):
                raise doubt
            plan = plan._replace(assumptions=tuple(check.assumptions(given)))
    except LayoutError as error:
        raise LayoutError(f"{table.name}{table.header_place}: {error.cause}", error.advice, error.remedies) from None
    return plan


def unused_options(table: Table, plan: Plan, options: ReadOptions) -> list[str]:
    """Those that were given, and that this table has no use for."""
    is_used = {
        "sheet": table.format == "xlsx",
        "delimiter": table.format == "CSV",
        "header": table.format in ("CSV", "xlsx"),
        "encoding": table.unit != "row" or str(options.encoding).lower().startswith("utf"),
        "own_name": plan.layout is not None and (plan.layout.own_name or plan.layout.owner),
    }
    unused = [f"--{name.replace('_', '-')}" for name, used in is_used.items() if not used and getattr(options, name)]
    absent = [name for name in options.ignore if not ignored_positions(plan.header, ReadOptions(ignore=name))]
    return [*unused, *(f"--ignore {name!r}" for name in absent)]


def _plan(table: Table, sample: Sample, namesakes: Namesakes) -> Plan:
    header, options, is_ragged = sample.header, sample.options, table.header is None
    usual = usual_layout(sample.header, options)
    if table.is_standard or (is_ragged and (not len(sample) or _holds_events(sample))):
        return Plan(header, None, by_row=True)
    has_ranked = isinstance(usual, Layout) and "game" in usual.at and {"a", "b"} <= {*map(str.lower, header)}
    if isinstance(usual, Layout) and (has_ranked or {"a", "b", "type"} <= {*header}):
        return Plan(header, usual, is_export=True)
    layout = _with_whole_file(sample, _inferred(sample, usual), namesakes)
    if options.own_name is not None and "a" in layout.at and "result" in layout.at and not layout.winner_first:
        layout = layout._replace(owner=options.own_name if sample[layout.at["result"]].share(word_result) else None)
    is_usual = isinstance(usual, Layout) and _gist(layout) == _gist(usual)
    is_inferred = not is_usual or bool(layout.owner) or "victor" in layout.at.keys() - getattr(usual, "at", ())
    return Plan(header, layout, is_ragged and layout == usual and layout.row_per == RowPer.GAME, is_inferred)


def _refuse_unless_obeyed(plan: Plan, options: ReadOptions) -> None:
    layout = plan.layout or usual_layout(plan.header, options)
    advice = "leave it out, or name the other columns too"
    if isinstance(layout, LayoutError) or ("sides" in plan.header and plan.layout is None):
        if plan.header and (options.columns or options.ignore or options.team_separator or options.row_per):
            raise LayoutError("events are read as they stand, so an option for columns cannot be obeyed", advice, None)
        return
    if layout.row_per != RowPer.PLAYER and "game" not in layout.at:
        layout = layout.without("player", "rank", "team")
    read, roles = layout.read_columns(), {*layout.at, *dict(layout.roles())}
    unmet = [f"--ignore {plan.header[at]}" for at in ignored_positions(plan.header, options) & read]
    check_chosen_details(plan.header, layout, options)
    for field, name in options.columns.items():
        if not is_detail(field) and (not {*team_positions(plan.header, name)} <= read if name else field in roles):
            unmet.append(f"--column {field}={name}")
    if options.row_per not in (None, layout.row_per):
        unmet.append(f"--row-per {options.row_per}")
    if unmet:
        raise LayoutError(f"{unmet[0]!r} cannot be obeyed in a file with {layout.shape()}", advice, None)


def _holds_events(sample: Sample) -> bool:
    """Whether these are events as the service takes them, and not another program's records."""
    if _EVENT_KEYS & {*sample.header} or "type" not in sample.header:
        return not _EVENT_KEYS.isdisjoint(sample.header)
    for cells in sample.cells:
        with suppress(EventError):
            return bool(parse_event(dict(zip(sample.header, cells, strict=True)), now_ms()))
    return {*sample.header} <= _CORRECTION_KEYS


def _gist(layout: Layout) -> list[tuple[str, int]]:
    """The roles that a user who knows the usual names would not expect."""
    unsaid = ("status", "score", "result", "winner", "type")
    roles = [(role, at) for role, at in layout.roles() if role not in unsaid]
    first = next((layout.at[role] for role in _OUTCOME_ROLES if role in layout.at), -1)
    is_plain = layout.winner_first or {"score_a", "rank"} & layout.at.keys()
    return [*sorted(roles), (layout.row_per, -1 if is_plain else first)]


def _inferred(sample: Sample, usual: Layout | LayoutError) -> Layout:
    base = without_sides(sample.header, options := sample.options)[0]
    for by in ("rank", "score"):
        if (name := options.columns.get(by)) and len(marks := team_positions(sample.header, name)) > 1:
            return with_time(sample, as_own_columns(base, [sample[at] for at in marks], by), is_inferred=True)
    wants_players = options.row_per == RowPer.PLAYER or bool(options.columns.keys() & {"game", "player", "rank"})
    if isinstance(usual, Layout) and usual.row_per == RowPer.PLAYER:
        # A place or a win says more than a score does, which may be better low, or be each team-mate's own.
        if "rank" not in usual.at and (found := _player_rows(sample, base)) and {"rank", "result"} & found.at.keys():
            return found
        return checked_player_rows(sample, with_time(sample, usual, is_inferred=False))
    if isinstance(usual, Layout) and not wants_players:
        named = sides_in(sample, usual)
        if not _is_contradicted(sample, named):
            return _whole_games(sample, usual, named, is_inferred=False) or usual
    elif isinstance(usual, LayoutError) and not usual.is_incomplete:
        raise usual
    layout = _by_contents(sample, base, wants_players)
    if layout is None and isinstance(usual, Layout) and not wants_players:
        return usual
    if layout is None:
        columns = sample.free(base, _OUTCOME_ROLES)
        sides = _chosen_sides(sample, base) or find_sides(columns)
        error = no_result(sample.header) if isinstance(usual, Layout) or (sides and sides.evidence >= SURE) else usual
        raise LayoutError(error.cause, error.advice, guesses(columns, sides, len(sample)))
    return layout


def _is_contradicted(sample: Sample, sides: Sides) -> bool:
    """Whether these meet themselves, as scores do or the teams that players pick, while two other columns never do."""
    if sample.chosen & {"a", "b", "winner", "loser"} or sides.a is None or not sides.a.equal_rows(sides.b):
        return False
    others = find_sides(sample.free(Layout({"a": sides.a.at, "b": sides.b.at})))
    return others is not None and others.evidence >= SURE and others.b.has(TEAMS if sides.b.is_number else PERSONS)


def _by_contents(sample: Sample, base: Layout, wants_players: bool) -> Layout | None:
    columns = sample.free(base, _OUTCOME_ROLES)
    sides = _chosen_sides(sample, base) or find_sides(columns)
    if sides is None or sides.evidence < SURE:
        sides = find_opponent(columns) or sides
    base = base.without("winner", "loser")

    def by_sides(least_evidence: float) -> Layout | None:
        if wants_players or sides is None or sides.evidence < least_evidence:
            return None
        placed = sides.placed_in(base)
        if sides.a is None:
            placed = placed._replace(own_name=sample.options.own_name or DEFAULT_OWN_NAME)
        if sample.options.columns.get("advantage") == "":
            placed = placed._replace(favoured=None)
        return _whole_games(sample, placed, sides, is_inferred=True)

    found = by_sides(SURE) or _player_rows(sample, base)
    return found or (by_sides(LIKELY) if sides and sides.evidence < SURE else None)


def _whole_games(sample: Sample, layout: Layout, sides: Sides, is_inferred: bool) -> Layout | None:
    """`layout` has the `sides`. Unless it `is_inferred`, it is changed only where it would misread the sample."""
    players = more_players(sample, sides, sample.free(layout))
    if len(players) > 2 - (sides.a is None):
        layout, sides = with_more_players(sample, layout, sides, players)
        is_inferred = True
    if not layout.entrants:
        finder = ResultFinder(sample, sides, sample.free(layout, OPEN_ROLES))
        completed = finder.completed(layout, is_inferred)
        if completed is None and is_inferred:
            return None
        is_inferred |= completed is not None and completed.at.get("result") != layout.at.get("result")
        layout = with_venue(sample, with_stones(sample, completed or layout), is_inferred)
    return with_statuses(sample, with_time(sample, layout, is_inferred))


def _player_rows(sample: Sample, base: Layout) -> Layout | None:
    if sample.options.row_per not in (None, RowPer.PLAYER):
        return None
    timed = with_time(sample, base, is_inferred=True)
    return player_rows_layout(sample, timed, sample.free(timed, _OUTCOME_ROLES))


def _chosen_sides(sample: Sample, base: Layout) -> Sides | None:
    if {"a", "b"} <= base.at.keys():
        sides = sides_of(sample[base.at["a"]], sample[base.at["b"]])
        return sides._replace(markers=sides.markers._replace(kind="")) if sides.markers.kind == "winner" else sides
    if "b" in base.at:
        return Sides(None, sample[base.at["b"]], OWN)
    return None


def _with_whole_file(sample: Sample, layout: Layout, namesakes: Namesakes) -> Layout:
    """What only all the rows can tell: whether each game comes twice, or names are shared."""
    if {"a", "b"} <= layout.at.keys() and not any(layout.partners) and sample.options.row_per != RowPer.GAME:
        layout = _with_side_rows(sample, layout)
    ids = id_columns(sample, layout, sample.free(layout))
    return namesakes.told_apart(sample, layout._replace(ids=ids)) if ids else layout


def _with_side_rows(sample: Sample, layout: Layout) -> Layout:
    sides = sides_in(sample, layout)
    is_asked = sample.options.row_per == RowPer.SIDE
    if not is_asked and sides.markers.kind != "own":
        # Tables for machine learning often hold each game both ways round, whatever they call the sides.
        is_plain = not layout.kind and not layout.winner_first and len(sample) >= 50
        if not (is_plain and as_side_rows(sample.table, sample.header, layout)):
            return layout
    fuller = _whole_games(sample, layout, sides, is_inferred=True) or layout
    if found := as_side_rows(sample.whole, sample.header, fuller):
        return found
    # The logs of two teams then give their game one id.
    return fuller._replace(row_per=RowPer.SIDE) if is_asked or "venue" in layout.at else layout
