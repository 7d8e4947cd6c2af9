"""What the cells of a row say of who won, and of who was at home."""

import re
from typing import Any

from ladderline.errors import EventError
from ladderline.files.cells import EMPTY, NESTED, CellReader
from ladderline.files.layout import OUTCOME_ROLES, Layout, simplify
from ladderline.files.spellings import GAPS, Outcome, is_gap, read_truth, sets_won, word_result
from ladderline.files.statuses import NoGame, no_game_in_result, read_status
from ladderline.files.table import Cells

OTHER_SIDE = {"a": "b", "b": "a", "draw": "draw", None: None}
_NOTHING: Outcome = (None, None, None)
_ADVANTAGES = {"a": "a", "b": "b", "home": "a", "away": "b", "white": "a", "black": "b", "neutral": None}
_VENUES = dict.fromkeys(("home", "h", "vs", "v", "white", "heim", "local"), "a")
_VENUES |= dict.fromkeys(("away", "a", "@", "at", "road", "visitor", "black", "auswärts", "visitante"), "b")
_VENUES |= dict.fromkeys(("neutral", "n"), "neutral")
_MATCHUP = re.compile(r"(?:(\S.{0,60}) )?(vs|@)\.? (\S.{0,60})")


def read_outcome(reader: CellReader, layout: Layout, cells: Cells, a: Any, b: Any) -> Outcome | NoGame:
    statuses = [read_status(cells[position]) for position in layout.statuses]
    # A chess player who leaves the board loses.
    left = layout.kind == "white" and NoGame.NO_RESULT in statuses
    for status in statuses:
        if isinstance(status, NoGame) and not (left and status is NoGame.NO_RESULT):
            return status
    said = _said(reader, layout, cells, a, b)
    if isinstance(said, NoGame):
        return said
    result, (score_a, score_b) = said[0], _scores(reader, layout, cells, said[0])
    if score_a is None and score_b is None:
        score_a, score_b = said[1:]
    if result is None and score_a is None and score_b is None:
        return ("draw", None, None) if "draw" in statuses else NoGame.NO_RESULT if left else NoGame.UNPLAYED
    if result is not None and layout.spare_scores and (scored := result_of(score_a, score_b)) != result:
        if scored == "draw" and layout.spare_scores == "tie":
            return "draw", score_a, score_b
        if scored == "draw" or layout.spare_scores == "any":
            return result, None, None
    return result, score_a, score_b


def result_of(score_a: Any, score_b: Any) -> str | None:
    if type(score_a) not in (int, float) or type(score_b) not in (int, float):
        return None
    return "a" if score_a > score_b else "b" if score_a < score_b else "draw"


def read_advantage(reader: CellReader, layout: Layout, cells: Cells, a: Any, b: Any) -> Any:
    at = layout.at
    if "neutral" in at and read_truth(cells[at["neutral"]], "neutral"):
        return None
    if "venue" in at:
        venue = read_venue(cell := cells[at["venue"]])
        if venue is None and not layout.kind and not is_gap(cell):
            raise EventError("venue", f"{str(cell)[:40]!r} is not home, away or neutral")
        return None if venue == "neutral" else layout.favoured if layout.kind or venue is None else venue
    if "advantage" not in at:
        return layout.favoured
    cell = cells[at["advantage"]]
    if (word := str(cell).strip().lower()) in _ADVANTAGES or word in GAPS:
        return _ADVANTAGES.get(word)
    return "a" if reader.side(cell) == a else "b" if reader.side(cell) == b else cell


def read_venue(cell: Any) -> str | None:
    """ "a" if the row's own side is at home, "b" if it is away, or "neutral". `BRI @ AST` is away."""
    # V is for visitor, and v for versus.
    word = "visitor" if str(cell).strip() == "V" else str(cell).strip().lower().removesuffix(".")
    return _VENUES.get(matchup[2] if (matchup := _MATCHUP.fullmatch(word)) else word)


def matched_sides(cell: Any) -> list[str]:
    """Both sides of a cell such as `BRI @ AST`, sorted, or none."""
    matchup = _MATCHUP.fullmatch(str(cell).strip().lower())
    return sorted(matchup.group(1, 3)) if matchup and matchup[1] else []


def _scores(reader: CellReader, layout: Layout, cells: Cells, result: str | None) -> tuple[Any, Any]:
    at = layout.at
    if layout.sets:
        sets = [score for columns in layout.sets if (score := _set(reader, [cells[each] for each in columns]))]
        return sets_won(sets) if sets else (None, None)
    if "score_a" not in at:
        return None, None
    try:
        return reader.number(cells[at["score_a"]], "score_a"), reader.number(cells[at["score_b"]], "score_b")
    except EventError:
        if result is not None and layout.spare_scores == "any":
            return None, None
        raise


def _set(reader: CellReader, cells: Cells) -> tuple[float, float] | None:
    if all(map(is_gap, cells)):
        return None
    if len(cells) == 2:
        score = [reader.number(cell, "set") for cell in cells]
    else:
        score = [*(reader.spellings.outcome(str(cells[0]), "score", "home", False) or _NOTHING)[1:]]
    if result_of(*score) is None:
        raise EventError("set", f"{'-'.join(map(str, cells))[:40]!r} is not the score of a set")
    return score[0], score[1]


def _said(reader: CellReader, layout: Layout, cells: Cells, a: Any, b: Any) -> Outcome | NoGame:
    """The outcome by every column but those of the scores."""
    at = layout.at
    if "draw" in at and str(cells[at["draw"]]).strip().lower() in ("true", "yes", "y", "x", "1"):
        return "draw", None, None
    if layout.winner_first:
        return _said_of_winner(reader, layout, cells)
    if "won_a" in at:
        return _said_by_each(cells[at["won_a"]], cells[at["won_b"]])
    role = next((role for role in OUTCOME_ROLES[:5] if role in at), None)
    if role is None or (role == "score" and "score_a" in at):
        marks = [cells[at[role]] for role in ("score_a", "score_b") if role in at]
        return next(filter(None, map(no_game_in_result, marks)), _NOTHING)
    said = _said_in(reader, layout, role, cells[at[role]], a, b)
    is_of_b = role in ("defeated", "result_b")
    if layout.owner is not None and word_result(cells[at[role]]):
        if (own := _named(layout.owner, a, b)) is None:
            raise EventError("result", f"{layout.owner[:40]!r}, whose result it is, is on neither side")
        is_of_b = own == "b"
    if is_of_b and not isinstance(said, NoGame):
        return OTHER_SIDE[said[0]], said[2], said[1]
    return said


def _said_of_winner(reader: CellReader, layout: Layout, cells: Cells) -> Outcome | NoGame:
    for role in ("result", "score"):
        if role in layout.at and isinstance(status := read_status(cells[layout.at[role]]), NoGame):
            return status
    if "result" not in layout.at:
        return "a", None, None
    said = reader.spellings.outcome(str(cells[layout.at["result"]]), "result", "", False)
    drawn = said is not None and (said[0] == "draw" or (said[1] is not None and said[1] == said[2]))
    return "draw" if drawn else "a", None, None


def _said_by_each(of_a: Any, of_b: Any) -> Outcome | NoGame:
    """Each side has a column that says whether it won. If neither did, it is a draw."""
    if is_gap(of_a) and is_gap(of_b):
        return _NOTHING
    if no_game := no_game_in_result(of_a):
        return no_game
    won = word_result(of_a) == "a", word_result(of_b) == "a"
    if all(won) or not (any(won) or (word_result(of_a) and word_result(of_b))):
        raise EventError("result", f"{str(of_a)[:40]!r} and {str(of_b)[:40]!r} do not say who won")
    return "a" if won[0] else "b" if won[1] else "draw", None, None


def _said_in(reader: CellReader, layout: Layout, role: str, cell: Any, a: Any, b: Any) -> Outcome | NoGame:
    by_name = role in ("victor", "defeated")
    if by_name and cell not in EMPTY and (named := _named(reader.side(cell), a, b)):
        return named, None, None
    if reader.table.is_json and cell in ("a", "b") and not layout.kind:
        return cell, None, None
    if layout.side_words and type(cell) is str and (side := layout.side_words.get(simplify(cell[:80]))):
        return side, None, None
    if (no_game := no_game_in_result(cell)) and not _named(reader.side(cell), a, b):
        return no_game
    if role == "victor" and str(cell).strip().lower() == "none" and "score_a" not in layout.at:
        raise EventError("result", "'none' is ambiguous: write draw, or leave the cell empty for a game not played")
    if not isinstance(cell, NESTED):
        said = reader.spellings.outcome(cell, "victor" if by_name else role, layout.kind, layout.turned)
        if said is not None:
            return _by_column_order(said, layout)
    if named := _named(reader.side(cell), a, b):
        return named, None, None
    if read_status(cell) == "draw" and by_name:
        return "draw", None, None
    if role in ("result", "result_b") and len(str(cell).strip()) > 1 and (own := word_result(cell)):
        return own, None, None
    if layout.names_loosely and (is_a := name_words(cell) <= name_words(a)) != (name_words(cell) <= name_words(b)):
        return "a" if is_a else "b", None, None
    column = f" in the column {reader.header[layout.at[role]][:40]!r}" if reader.layout else ""
    advice = "write a/b/draw, 1-0, H/D/A, 1/0.5/0 or the winner's name"
    raise EventError("result", f"{str(cell)[:40]!r} is not a result{column}: {advice}")


def name_words(name: Any) -> set[str]:
    return {*re.findall(r"[^\W_]+", str(name)[:200].casefold())}


def _named(name: Any, a: Any, b: Any) -> str | None:
    """The side that is called so, or that has a player who is."""
    if name in (a, b):
        return "a" if name == a else "b"
    return "a" if type(a) is list and name in a else "b" if type(b) is list and name in b else None


def _by_column_order(said: Outcome, layout: Layout) -> Outcome:
    """Where the away side's column comes first, so does its score."""
    away_first = layout.kind == "home" and (layout.at["a"] > layout.at["b"]) != layout.turned
    return (said[0], said[2], said[1]) if away_first else said
