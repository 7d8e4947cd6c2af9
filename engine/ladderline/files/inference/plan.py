"""How a table is to be read."""

from contextlib import suppress
from typing import NamedTuple

from ladderline.errors import EventError, InputError
from ladderline.files.cells import CellReader
from ladderline.files.inference.advice import advised
from ladderline.files.inference.circumstances import with_time
from ladderline.files.inference.headers import OWN, PERSONS, TEAMS
from ladderline.files.inference.more_players import refuse_later_players
from ladderline.files.inference.namesakes import Namesakes, id_columns
from ladderline.files.inference.player_rows import checked_player_rows, player_rows_layout
from ladderline.files.inference.sample import Sample
from ladderline.files.inference.side_rows import as_side_rows
from ladderline.files.inference.sides import LIKELY, SURE, Sides, find_opponent, find_sides, sides_of
from ladderline.files.inference.two_sides import free_columns, whole_game_layout
from ladderline.files.layout import Layout, LayoutError, RowPer
from ladderline.files.options import CORRECTION_FIELDS, ReadOptions
from ladderline.files.table import Header, Table
from ladderline.files.usual_names import ignored_positions, no_result, one_score, usual_layout, without_sides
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


def plan_table(table: Table, options: ReadOptions, namesakes: Namesakes) -> Plan:
    sample = Sample(table)
    header, is_ragged = sample.header, table.header is None
    usual = usual_layout(sample.header, options)
    if table.is_standard or (is_ragged and (not len(sample) or _holds_events(sample))):
        return Plan(header, None, by_row=True)
    if isinstance(usual, Layout) and {"a", "b"} <= {*header} and ("type" in header or "game" in usual.at):
        # An export, which says exactly what it means.
        return Plan(header, usual)
    try:
        layout = _with_whole_file(table, sample, options, _inferred(sample, options), namesakes)
    except LayoutError as error:
        if error.is_incomplete:
            columns = sample.other_than(())
            error = advised(error, sample, options, columns, lambda tried: _inferred(sample, tried))
        raise InputError(f"{table.name}{table.header_place}: {error}") from None
    is_usual = isinstance(usual, Layout) and _gist(layout) == _gist(usual)
    by_row = is_ragged and layout == usual and layout.row_per == RowPer.GAME
    return Plan(header, layout, by_row, not is_usual)


def _holds_events(sample: Sample) -> bool:
    """Whether these are events as the service takes them, and not another program's records."""
    if _EVENT_KEYS & {*sample.header}:
        return True
    if "type" not in sample.header:
        return False
    for cells in sample.cells:
        with suppress(EventError):
            return bool(parse_event(dict(zip(sample.header, cells, strict=True)), now_ms()))
    return {*sample.header} <= _CORRECTION_KEYS


def _gist(layout: Layout) -> list[tuple[str, int]]:
    """The roles that a user who knows the usual names would not expect."""
    unsaid = ("status", "score", "result", "winner", "type")
    roles = [(role, at) for role, at in layout.roles() if role not in unsaid]
    first = next((layout.at[role] for role in _OUTCOME_ROLES if role in layout.at), -1)
    return [
        *sorted(roles),
        (layout.row_per, -1 if layout.winner_first or "score_a" in layout.at or "rank" in layout.at else first),
    ]


def _inferred(sample: Sample, options: ReadOptions) -> Layout:
    usual = usual_layout(sample.header, options)
    base = without_sides(sample.header, options)[0]
    wants_players = options.row_per == RowPer.PLAYER or bool(options.columns.keys() & {"game", "player", "rank"})
    if isinstance(usual, Layout) and usual.row_per == RowPer.PLAYER:
        # A place or a win says more than a score does, which may be better low, or be each team-mate's own.
        if (
            "rank" not in usual.at
            and (found := _player_rows(sample, options, base))
            and {"rank", "result"} & found.at.keys()
        ):
            return found
        usual = with_time(sample, options, usual, free_columns(sample, options, usual), is_inferred=False)
        return checked_player_rows(sample, options, usual)
    if isinstance(usual, Layout) and not wants_players:
        named = sides_of(sample[usual.at["a"]], sample[usual.at["b"]])
        if not _is_contradicted(sample, options, named):
            return whole_game_layout(sample, options, usual, named, is_inferred=False) or usual
    elif isinstance(usual, LayoutError) and not usual.is_incomplete:
        raise usual
    layout = _by_contents(sample, options, base, wants_players)
    if layout is None and isinstance(usual, Layout) and not wants_players:
        return usual
    if layout is None:
        sides = _chosen_sides(sample, base) or find_sides(free_columns(sample, options, base, _OUTCOME_ROLES))
        has_sides = sides is not None and sides.evidence >= SURE
        raise no_result(sample.header) if has_sides or isinstance(usual, Layout) else usual
    return layout


def _is_contradicted(sample: Sample, options: ReadOptions, sides: Sides) -> bool:
    """Whether these meet themselves, as scores do or the teams that players pick, while two other columns never do."""
    if options.columns.keys() & {"a", "b", "winner", "loser"} or sides.a is None or not sides.a.equal_rows(sides.b):
        return False
    others = find_sides(sample.other_than({sides.a.at, sides.b.at}))
    return others is not None and others.evidence >= SURE and others.b.has(TEAMS if sides.b.is_number else PERSONS)


def _by_contents(sample: Sample, options: ReadOptions, base: Layout, wants_players: bool) -> Layout | None:
    if ("score_a" in base.at) != ("score_b" in base.at):
        raise one_score()
    columns = free_columns(sample, options, base, _OUTCOME_ROLES)
    sides = _chosen_sides(sample, base) or find_sides(columns)
    if sides is None or sides.evidence < SURE:
        sides = find_opponent(columns) or sides
    base = base._replace(at={role: at for role, at in base.at.items() if role not in ("winner", "loser")})

    def whole_games(least_evidence: float) -> Layout | None:
        if wants_players or sides is None or sides.evidence < least_evidence:
            return None
        placed = sides.placed_in(base)
        if sides.a is None:
            placed = placed._replace(own_name=options.own_name or DEFAULT_OWN_NAME)
        if options.columns.get("advantage") == "":
            placed = placed._replace(favoured=None)
        return whole_game_layout(sample, options, placed, sides, is_inferred=True)

    found = whole_games(SURE) or _player_rows(sample, options, base)
    return found or (whole_games(LIKELY) if sides and sides.evidence < SURE else None)


def _player_rows(sample: Sample, options: ReadOptions, base: Layout) -> Layout | None:
    if options.row_per not in (None, RowPer.PLAYER):
        return None
    timed = with_time(sample, options, base, free_columns(sample, options, base), is_inferred=True)
    return player_rows_layout(sample, options, timed, free_columns(sample, options, timed, _OUTCOME_ROLES))


def _chosen_sides(sample: Sample, base: Layout) -> Sides | None:
    if {"a", "b"} <= base.at.keys():
        sides = sides_of(sample[base.at["a"]], sample[base.at["b"]])
        return sides._replace(markers=sides.markers._replace(kind="")) if sides.markers.kind == "winner" else sides
    if "b" in base.at:
        return Sides(None, sample[base.at["b"]], OWN)
    return None


def _with_whole_file(
    table: Table, sample: Sample, options: ReadOptions, layout: Layout, namesakes: Namesakes
) -> Layout:
    """What only all the rows can tell: whether players join later, each game comes twice, or names are shared."""
    refuse_later_players(table, sample, layout, ignored_positions(sample.header, options))
    if {"a", "b"} <= layout.at.keys() and not any(layout.partners) and options.row_per != RowPer.GAME:
        layout = _with_side_rows(table, sample, options, layout)
    if ids := id_columns(sample, layout, free_columns(sample, options, layout)):
        layout = namesakes.told_apart(
            CellReader(table, options, sample.header, layout), sample, layout._replace(ids=ids)
        )
    return layout


def _with_side_rows(table: Table, sample: Sample, options: ReadOptions, layout: Layout) -> Layout:
    sides = sides_of(sample[layout.at["a"]], sample[layout.at["b"]])
    is_asked = options.row_per == RowPer.SIDE
    if not is_asked and sides.markers.kind != "own":
        # Tables for machine learning often hold each game both ways round, whatever they call the sides.
        is_plain = not layout.kind and not layout.winner_first and len(sample) >= 50
        if not (is_plain and as_side_rows(sample.table, sample.header, layout)):
            return layout
    fuller = whole_game_layout(sample, options, layout, sides, is_inferred=True) or layout
    if found := as_side_rows(table, sample.header, fuller):
        return found
    # The logs of two teams then give their game one id.
    return fuller._replace(row_per=RowPer.SIDE) if is_asked or "venue" in layout.at else layout
