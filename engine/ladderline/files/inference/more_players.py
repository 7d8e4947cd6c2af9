"""Columns of players beyond the first two: partners, or the field of a ranked game in one row."""

import re

from ladderline.files.inference import headers
from ladderline.files.inference.headers import NOUNS, OPPONENTS, PARTNERS, PERSONS, POSITIONS, RANKS, SCORES, TEAMS
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.sides import Sides, sides_of
from ladderline.files.layout import Layout, LayoutError, quoted
from ladderline.files.spellings import word_result
from ladderline.files.whole_columns import whole_columns

_ORDINALS = headers.in_order("first second third fourth fifth sixth seventh eighth")
_COUNTINGS = (_ORDINALS, headers.in_order("one two three four five six"), headers.in_order("a b c d e f"))
_NUMBERS = {word: number for words in _COUNTINGS for number, word in enumerate(words, 1)}
_NOT_PLAYING = headers.vocabulary(
    "referee ref umpire arbiter judge scorer by next previous prev last venue country city location site favorite "
    "favourite underdog toss bye reporter author champion holder leader pick mvp"
)
OPEN_ROLES = ("result", "victor", "score", "score_a", "score_b")
_TWO_SIDED_ROLES = ("a", "b", *OPEN_ROLES, "draw", "neutral", "advantage")


def more_players(sample: Sample, sides: Sides, columns: list[Column]) -> list[Column]:
    """Those that are named like the sides or share their names, and never repeat a name within a row."""
    found = [column for column in (sides.a, sides.b) if column is not None]
    for column in columns:
        is_verdict = column.has(("won", "win", "winner")) and column.share(word_result) >= 0.8
        if is_verdict or column.has(_NOT_PLAYING) or column.is_number != sides.b.is_number:
            continue
        by_name = any(_is_named_like(column, side) for side in found[:2])
        by_cells = not column.is_number and len(sample) >= 3 and _holds_names_of(column, found)
        if (by_name or by_cells) and column.is_name and sum(map(column.equal_rows, found)) <= 0.05 * column.filled:
            found.append(column)
    return sorted(found, key=lambda column: column.at)


def with_more_players(sample: Sample, layout: Layout, sides: Sides, players: list[Column]) -> tuple[Layout, Sides]:
    if sample.chosen & {"a", "b", "loser"} or (layout.winner_first and "winner" in sample.chosen):
        raise unread_players(sample, layout, players)
    teams = _as_teams(players, sides)
    if teams is None:
        others = [column for column in sample.free(layout, OPEN_ROLES) if column not in players]
        ranked = _as_entrants(layout, players, others, bool(sample.options.columns.get("winner")))
        is_by_halves = ranked is None or (ranked.entrants_by == "winner" and "score_a" in layout.at)
        if ranked is not None and not is_by_halves:
            return ranked, sides
        teams = _as_halves(players)
    if teams is None or not teams[1] or not (teams[0] or sides.a is None):
        raise unread_players(sample, layout, players)
    a, b = teams
    if sides.a is not None and not sides.markers.kind:
        by_halves = _as_teams(players, sides) is None
        sides = Sides(a[0], b[0], sides.markers) if by_halves else sides_of(a[0], b[0])
    is_own = layout.own_name is not None
    layout = layout.given(b=b[0].at, **({} if is_own else {"a": a[0].at}))
    partners = tuple(each.at for each in a[not is_own :]), tuple(each.at for each in b[1:])
    return layout._replace(partners=partners), sides


def _as_teams(players: list[Column], sides: Sides) -> tuple[list[Column], list[Column]] | None:
    """The players of each side, where the names of their columns say so."""
    markers = sides.markers
    if markers.kind == "own":
        a = [column for column in players if not column.has(OPPONENTS)]
        if all(column is sides.a or column.has(PARTNERS) or _number(column) for column in a):
            return a, [column for column in players if column not in a]
        return None
    if markers.kind:
        a, b = ([column for column in players if column.has(marks)] for marks in (markers.first, markers.second))
        if len(a) + len(b) == len({*a, *b}) == len(players):
            return a, b
    numbers = [_number(column) for column in players]
    if None in numbers or len(set(numbers)) != 2:
        return None
    lowest = min(number or 0 for number in numbers)
    a = [column for column, number in zip(players, numbers, strict=True) if number == lowest]
    return a, [column for column in players if column not in a]


def _as_halves(players: list[Column]) -> tuple[list[Column], list[Column]] | None:
    """Players 1 and 2 against 3 and 4, in a file that has one result for two sides."""
    if len(players) % 2 or not _are_numbered(players):
        return None
    ordered = sorted(players, key=lambda column: _number(column) or 0)
    return ordered[: len(players) // 2], ordered[len(players) // 2 :]


def _as_entrants(layout: Layout, players: list[Column], columns: list[Column], by_winner: bool) -> Layout | None:
    """Each on their own, where each has a rank or a score, the columns are places, or one of them is the winner."""
    base = layout.without(*_TWO_SIDED_ROLES)._replace(favoured=None, kind="", winner_first=False)
    for by, words in () if by_winner else (("rank", RANKS), ("score", SCORES)):
        marks = [mark for player in players if (mark := _own_mark(player, columns, words))]
        if len({*marks}) == len(players) and (by == "score" or min(map(_lowest, marks)) <= 1):
            entrants = tuple((player.at, mark.at) for player, mark in zip(players, marks, strict=True))
            return base._replace(entrants=entrants, entrants_by=by)
    if not _are_numbered(players):
        return None
    unmarked = tuple((player.at, None) for player in sorted(players, key=lambda column: _number(column) or 0))
    if all(_is_place(player) for player in players):
        return base._replace(entrants=unmarked, entrants_by="order")
    for column in columns:
        if column.has(("winner", "won")) and sum(map(column.equal_rows, players)) >= 0.8 * column.filled:
            return base._replace(at=base.at | {"victor": column.at}, entrants=unmarked, entrants_by="winner")
    return None


def as_own_columns(layout: Layout, marks: list[Column], by: str) -> Layout:
    """Each column is one player's, whose name is what the columns' names do not share."""
    shared = "|".join(set.intersection(*({word for word in mark.words if len(word) > 1} for mark in marks))) or "^"
    names = tuple(re.sub(f"(?i)^({shared})|({shared})$", "", mark.name).strip(" _.-()") or mark.name for mark in marks)
    entrants = tuple((mark.at, mark.at) for mark in marks)
    return layout.without(*_TWO_SIDED_ROLES, by)._replace(entrants=entrants, entrants_by=by, entrant_names=names)


def later_players(sample: Sample, layout: Layout, unread: list[Column]) -> list[Column]:
    """A column that is named like a side may be empty in the sample, as when singles come before doubles."""
    sides = [sample[layout.at[side]] for side in "ab" if side in layout.at and "b" in layout.at]
    empty = [each.at for each in unread if not each.filled and any(_is_named_like(each, side) for side in sides)]
    later = whole_columns(sample.whole, sample.header, empty).columns if empty else {}
    return [sample[at] for at, column in later.items() if Column(at, sample.header[at], column.cells).is_name]


def unread_players(sample: Sample, layout: Layout, players: list[Column]) -> LayoutError:
    """Sides are suggested only where the columns' initials tell them, or one more column follows the last side."""
    read = [sample[at] for at in layout.player_columns()]
    unread = [column for column in players if column not in read]
    teams: dict[str, list[str]] = {}
    for column in sorted({*read, *players}, key=lambda column: column.at):
        teams.setdefault(column.choice[0].lower(), []).append(column.choice)
    remedies = []
    if len(teams) == 2 and len({*map(len, teams.values())}) == 1:
        fields = [{"w": "winner", "l": "loser"}[initial] for initial in teams] if teams.keys() == {"w", "l"} else "ab"
        remedies.append(dict(zip(fields, map("+".join, teams.values()), strict=True)))
    elif len(unread) == 1 and read[-1].at == max(column.at for column in read) == unread[0].at - 1:
        remedies.append({"loser" if layout.winner_first else "b": f"{read[-1].choice}+{unread[0].choice}"})
    names, verb = quoted(column.name for column in unread), "look" if unread[1:] else "looks"
    advice = "join each to its side with --column a=NAME+NAME --column b=NAME+NAME, or leave it out with --ignore NAME"
    return LayoutError(f"{names} would be left unread, but {verb} like more players", advice, remedies)


def _number(column: Column) -> int | None:
    """The number or letter of the side that a column belongs to: 2 for `team2_player1`, `player1_team2` and `b1`."""
    words = column.words
    numbered = [(at, number) for at, word in enumerate(words) if (number := _as_number(word)) is not None]
    after_team = [number for at, number in numbered if at and words[at - 1] in TEAMS]
    return next(iter(after_team or [number for _, number in numbered]), 1 if "winner" in words else None)


def _as_number(word: str) -> int | None:
    return int(word[:9].rstrip("stndrh")) if word[0] in "0123456789" else _NUMBERS.get(word)


def _are_numbered(players: list[Column]) -> bool:
    numbers = {_number(column) for column in players}
    return None not in numbers and len(numbers) == len(players)


def _is_place(column: Column) -> bool:
    rest = [word for word in column.words if word not in NOUNS]
    is_ordinal = len(rest) == 1 and (rest[0] in _ORDINALS or rest[0][1:] in ("st", "nd", "rd", "th"))
    return is_ordinal or column.has((*RANKS, "winner"))


def _stem(column: Column) -> set[str]:
    """What is left of a name without the words that say whose it is."""
    words = {word for word in column.words if _as_number(word) is None} - POSITIONS - headers.MARKER_WORDS
    return words - TEAMS - PERSONS | {"player"} if words & PERSONS else words


def _is_named_like(column: Column, side: Column) -> bool:
    if column.has(PARTNERS | OPPONENTS) and _stem(column) - {"player"} == _stem(side) - {"player"}:
        return True
    is_counted = column.has(POSITIONS) or any(_as_number(word) is not None for word in column.words)
    return is_counted and _stem(column) == _stem(side) and column.words != side.words


def _holds_names_of(column: Column, players: list[Column]) -> bool:
    known = set().union(*(player.counts for player in players))
    return column.share(known.__contains__) >= 0.6


def _own_mark(player: Column, columns: list[Column], words: tuple[str, ...]) -> Column | None:
    marks = [each for each in columns if each.has(words) and {*each.words} - NOUNS - {*words} <= {*player.words}]
    marks = [column for column in marks if column.is_number or not column.is_name]
    own = [column for column in marks if _number(column) is not None and _number(column) == _number(player)]
    own = own or [column for column in marks if {*player.words} - NOUNS and {*player.words} - NOUNS <= {*column.words}]
    return next(iter(own or [column for column in marks if column.at == player.at + 1]), None)


def _lowest(column: Column) -> float:
    return min((number for number in column.numbers if number is not None), default=0)
