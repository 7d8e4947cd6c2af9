"""Which two columns name the sides."""

from itertools import combinations
from typing import NamedTuple

from ladderline.files.inference.headers import (
    NO_MARKERS,
    NOUNS,
    OPPONENTS,
    OWN,
    PERSONS,
    POSITIONS,
    Markers,
    contrast,
    differences,
)
from ladderline.files.inference.sample import Column
from ladderline.files.layout import Layout, simplify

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
        first, second = differences(a.words, b.words)
        markers = Markers(
            "", frozenset(first | {word[0] for word in first}), frozenset(second | {word[0] for word in second})
        )
    return Sides(a, b, markers)


def find_sides(columns: list[Column]) -> Sides | None:
    """The two columns of names with the most evidence of being opponents, however little that is."""
    names = [column for column in columns if column.is_name]
    # Beside an `Opp` of names, an `Opp` of numbers is the score.
    names = [
        each
        for each in names
        if not (each.is_number and any(each.words == other.words and not other.is_number for other in names))
    ]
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


def names_a_side(column: Column, a: list[Column], b: list[Column]) -> tuple[int, int]:
    """In how many rows the column equals a player of side A, and of side B."""
    return sum(map(column.equal_rows, a)), sum(map(column.equal_rows, b))


def _weighed(left: Column, right: Column, names: list[Column]) -> Sides:
    turned = contrast(right.words, left.words)
    is_turned = turned is not None and turned.kind != "colour" and not contrast(left.words, right.words)
    sides = sides_of(right, left) if is_turned else sides_of(left, right)
    markers = ((turned or contrast(left.words, right.words)) and sides.markers) or NO_MARKERS
    is_plain = [set(column.words) <= _PLAIN_WORDS | markers.first | markers.second for column in (left, right)]
    are_shared = left.shares_names(right)
    evidence = 2.0 * are_shared
    if markers is not NO_MARKERS and (markers.kind != "own" or are_shared or all(is_plain)):
        evidence += 6 if all(is_plain) else 1
    evidence += 3 * any(_is_one_of(column, left, right) for column in names if column not in (left, right))
    if left.is_number != right.is_number or min(left.filled, right.filled) < max(left.filled, right.filled) / 2:
        evidence -= 5
    return sides._replace(
        evidence=evidence
        + 0.5 * (not left.is_number)
        + 0.1 * left.has({"name", *PERSONS})
        - 0.2 * bool(left.equal_rows(right))
    )


def _is_one_of(column: Column, left: Column, right: Column) -> bool:
    return not column.counts.keys().isdisjoint(left.counts.keys() | right.counts.keys()) and (
        sum(counts := names_a_side(column, [left], [right])) >= 0.6 * column.filled
        and (min(counts) > 0 or column.filled < 5)
    )
