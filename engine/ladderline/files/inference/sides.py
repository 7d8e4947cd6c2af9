"""Which two columns name the sides."""

from itertools import combinations
from typing import NamedTuple

from ladderline.files.inference.headers import NOUNS, OPPONENTS, OWN, PERSONS, POSITIONS, Markers, contrast, differences
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.layout import Layout, RowPer, simplify

_MOST_CANDIDATES = 40
_PLAIN_WORDS = NOUNS | POSITIONS | {"neutral", "tie", "1", "2"}
LIKELY, SURE = 2, 6
"""Degrees of evidence."""


class Sides(NamedTuple):
    a: Column | None
    """None in one player's own log."""
    b: Column
    markers: Markers
    evidence: float = SURE

    def owners(self, one: Column, other: Column) -> tuple[Column, Column] | None:
        """Two like columns as A's and B's, if their names say whose is whose."""
        turns = ((one, other), (other, one))
        for first, second in turns:
            if self.markers.tell(first.words, second.words):
                return first, second
        for first, second in turns:
            if (markers := contrast(first.words, second.words)) and markers.kind != "winner":
                by_order = markers.kind == "" and self.markers.kind == "home" and self.is_b_first
                return (second, first) if by_order else (first, second)
        return None

    @property
    def is_b_first(self) -> bool:
        return self.a is not None and self.b.at < self.a.at

    def placed_in(self, layout: Layout) -> Layout:
        kind = self.markers.kind
        at = {"b": self.b.at} if self.a is None else {"a": self.a.at, "b": self.b.at}
        favoured = kind in ("home", "white") or ("neutral" in layout.at and kind != "winner")
        return layout._replace(
            at={role: position for role, position in layout.at.items() if position not in at.values()} | at,
            winner_first=kind == "winner",
            kind=kind if kind in ("home", "white") else "",
            favoured="a" if favoured else None,
        )

    def result_words(self) -> dict[str, str]:
        """A result may call a side by its column's name, or by its colour."""
        words: dict[str, str] = {}
        for side, column, marks in (("a", self.a, self.markers.first), ("b", self.b, self.markers.second)):
            words |= {mark: side for mark in marks if self.markers.kind == "colour" or len(mark) > 3}
            if column is not None and len(column.name) > 1:
                words[simplify(column.name)] = side
        return words


def sides_of(a: Column, b: Column) -> Sides:
    """With these columns as A and B, whichever their names make the first."""
    markers = contrast(a.words, b.words)
    if markers is None and (turned := contrast(b.words, a.words)):
        markers = Markers("colour" if turned.kind == "colour" else "", turned.second, turned.first)
    if markers is None:
        own = differences(a.words, b.words)
        markers = Markers("", *(frozenset(words | {word[0] for word in words}) for words in own))
    return Sides(a, b, markers)


def sides_in(sample: Sample, layout: Layout) -> Sides:
    """Of a ranked game in one row, the first two."""
    if layout.own_name is not None or layout.row_per == RowPer.PLAYER:
        return Sides(None, sample[layout.at["b" if "b" in layout.at else "player"]], OWN)
    a, b = layout.player_columns()[:2] if layout.entrants else (layout.at["a"], layout.at["b"])
    return sides_of(sample[a], sample[b])


def find_sides(columns: list[Column]) -> Sides | None:
    """The two columns of names with the most evidence of being opponents, however little that is."""
    names = [column for column in columns if column.is_name]
    # Beside an `Opp` of names, an `Opp` of numbers is the score.
    worded = {column.words for column in names if not column.is_number}
    names = [column for column in names if not (column.is_number and column.words in worded)]
    names = sorted(names, key=lambda column: not column.has(NOUNS | OPPONENTS))[:_MOST_CANDIDATES]
    pairs = combinations(sorted(names, key=lambda column: column.at), 2)
    found = [_weighed(left, right, names) for left, right in pairs if left.equal_rows(right) <= 0.05 * left.filled]
    return max(found, key=lambda sides: sides.evidence, default=None)


def find_opponent(columns: list[Column]) -> Sides | None:
    """The sides of a log that does not name its owner."""
    for column in columns:
        if column.has(OPPONENTS) and set(column.words) <= OPPONENTS | _PLAIN_WORDS and column.is_name:
            return Sides(None, column, OWN)
    return None


def _weighed(left: Column, right: Column, names: list[Column]) -> Sides:
    turned = contrast(right.words, left.words)
    is_turned = turned is not None and turned.kind != "colour" and not contrast(left.words, right.words)
    sides = sides_of(right, left) if is_turned else sides_of(left, right)
    kind, first, second = sides.markers
    are_plain = {*left.words, *right.words} <= _PLAIN_WORDS | first | second
    are_shared = left.shares_names(right)
    evidence = 2.0 * are_shared
    if (turned or contrast(left.words, right.words)) and (kind != "own" or are_shared or are_plain):
        evidence += 6 if are_plain else 1
    evidence += 3 * any(_is_one_of(column, left, right) for column in names if column not in (left, right))
    if left.is_number != right.is_number or min(left.filled, right.filled) < max(left.filled, right.filled) / 2:
        evidence -= 5
    evidence += 0.5 * (not left.is_number) + 0.1 * left.has({"name", *PERSONS}) - 0.2 * bool(left.equal_rows(right))
    return sides._replace(evidence=evidence)


def _is_one_of(column: Column, left: Column, right: Column) -> bool:
    if column.counts.keys().isdisjoint(left.counts.keys() | right.counts.keys()):
        return False
    counts = column.equal_rows(left), column.equal_rows(right)
    return sum(counts) >= 0.6 * column.filled and (min(counts) > 0 or column.filled < 5)
