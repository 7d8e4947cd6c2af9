"""Whether a file has each game twice, once as each side saw it."""

from collections import Counter
from difflib import SequenceMatcher

import numpy as np

from ladderline.files.inference.sample import Column
from ladderline.files.layout import TIME_ROLES, Layout, RowPer
from ladderline.files.spellings import word_result
from ladderline.files.table import Header, Table
from ladderline.files.whole_columns import WholeColumn, combined, numbered, whole_columns

_SIGNS = {"a": 1, "b": -1}


def as_side_rows(table: Table, header: Header, layout: Layout, least_share: float = 0.98) -> Layout | None:
    """`layout` for a row to each side, if nearly all rows whose opponent has rows are mirrored by one of them."""
    at = layout.at
    days = [role for role in at if role in TIME_ROLES and role != "time"]
    when = ["id"] if "id" in at else days or (["time"] if "time" in at else [])
    roles = [role for role in ("a", "b", *when, "result", "score_a", "score_b") if role in at]
    found = whole_columns(table, header, [at[role] for role in roles]).columns
    columns = {role: found[at[role]] for role in roles}
    numbers: dict[str, int] = {}
    own, other = (numbered(columns[side], numbers) for side in "ab")
    times = combined([np.zeros_like(own), *(columns[role].codes for role in when)])
    times, names = np.unique(times, return_inverse=True)[1], list(numbers)
    # With an id or a venue, two rows on a day are one game. Otherwise they may be two, so the results must match.
    is_sure = bool(when) and ("id" in at or "venue" in at)
    signs = np.zeros_like(own) if is_sure else _signs(columns)
    aliases = _aliases(times, own, other, names, "id" in at) if is_sure else {}
    renamed = np.arange(len(names))
    renamed[list(aliases)] = list(aliases.values())
    other = renamed[other]
    if _share_mirrored(times, own, other, signs) < (0.8 if is_sure else least_share):
        return None
    return layout._replace(row_per=RowPer.SIDE, aliases={names[alias]: names[name] for alias, name in aliases.items()})


def _signs(columns: dict[str, WholeColumn]) -> np.ndarray:
    """1 where the row's own side won, -1 where it lost."""
    if "result" in columns:
        codes, cells = columns["result"]
        return np.array([_SIGNS.get(word_result(cell) or "", 0) for cell in cells], np.int64)[codes]
    if "score_a" not in columns:
        return np.zeros(len(columns["a"].codes), np.int64)
    scores = columns["score_a"], columns["score_b"]
    a, b = (np.array(Column(0, "", cells).numbers, float)[codes] for codes, cells in scores)
    return (a > b).astype(np.int64) - (a < b)


def _share_mirrored(times: np.ndarray, own: np.ndarray, other: np.ndarray, signs: np.ndarray) -> float:
    rows = np.flatnonzero(np.isin(other, own) & (own != other))
    times, own, other, signs = times[rows], own[rows], other[rows], signs[rows]
    is_lower = own < other
    keys = combined([times, np.minimum(own, other), np.maximum(own, other), np.where(is_lower, signs, -signs) + 1])
    games = np.unique(keys, return_inverse=True)[1]
    lower, higher = (np.bincount(games[side], minlength=len(rows)) for side in (is_lower, ~is_lower))
    return 2 * int(np.minimum(lower, higher).sum()) / max(len(rows), 1)


def _aliases(times: np.ndarray, own: np.ndarray, other: np.ndarray, names: list[str], by_id: bool) -> dict[int, int]:
    """A name that is only ever an opponent's, to the name under which that side has its own rows."""
    unknown, unmet = ~np.isin(other, own), ~np.isin(own, other)
    # A row's mirror has the same id, or else the same time and the row's own side as its opponent.
    mirrors: dict[tuple[int, int], list[int]] = {}
    for time, name, opponent in zip(*(each[unmet].tolist() for each in (times, own, other)), strict=True):
        mirrors.setdefault((time, -1 if by_id else opponent), []).append(name)
    votes: Counter[tuple[int, int]] = Counter()
    for time, name, alias in zip(*(each[unknown].tolist() for each in (times, own, other)), strict=True):
        votes.update((alias, found) for found in mirrors.get((time, -1 if by_id else name), [])[:4] if found != name)
    aliases: dict[int, int] = {}
    rows, taken = np.bincount(other, minlength=len(names)), set()
    for (alias, name), count in votes.most_common():
        is_alike = by_id or count >= 3 or _look_alike(names[alias][:100].lower(), names[name][:100].lower())
        if is_alike and 2 * count >= rows[alias] and alias not in aliases and name not in taken:
            aliases[alias] = name
            taken.add(name)
    return aliases


def _look_alike(one: str, other: str) -> bool:
    return one[:3] == other[:3] or SequenceMatcher(None, one, other).ratio() >= 0.6
