"""Which columns hold the two sides' scores, or those of their sets."""

from collections.abc import Iterator
from itertools import combinations, pairwise

from ladderline.files.inference.headers import DRAWS, MEASURES, NOUNS, RANKS, SCORES, are_alike, set_number, vocabulary
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.sides import Sides
from ladderline.files.inference.trial import disagreement, results_by
from ladderline.files.layout import OUTCOME_ROLES, Layout, Remedy
from ladderline.files.spellings import is_scoreline

_FILLERS = NOUNS | vocabulary("ft full time fulltime final total for of my our us own match game neutral")
_BETTER_LOW = vocabulary("time seconds strokes losses lost conceded errors faults fouls deaths") | {*RANKS}
# The words of a column that is read and of its rival, the range of their disagreement, and the rows needed to judge.
# Goals may be only a part of the points, a score may be better low, and a position may be a seat.
_RIVALS = (
    [
        (("goals",), ("points", "pts"), 0, 0.15, 20),
        ((), SCORES[:4], 0.1, 2, 2),
        (("points", "pts"), ("sets", "games"), 0, 0.25, 20),
    ],
    [(SCORES, RANKS, 0.9, 2, 6), (("position", "pos"), (*SCORES[:2], "vp"), 0.25, 0.9, 12)],
)


class ScoreFinder:
    def __init__(self, sample: Sample, sides: Sides, columns: list[Column]) -> None:
        """`columns` are those that may yet get a role."""
        self._sample, self._sides, self._columns, self._chosen = sample, sides, columns, sample.chosen

    def completed(self, layout: Layout, searches: bool, has_result: bool) -> Layout:
        """Scores with the usual names are checked. With `searches`, others are looked for."""
        if "score_a" in layout.at:
            return self._checked_usual_scores(layout) if has_result else layout
        if not searches or {"score_a", "score_b"} & self._chosen:
            return layout
        if "score" in layout.at and not layout.winner_first:
            return layout
        columns = [column for column in self._columns if column.at not in layout.read_columns()]
        for a, b in self._score_pairs(columns, has_result):
            scored = layout.given(score_a=a.at, score_b=b.at)
            if not has_result and (set_number(a.words) or None) != set_number(b.words):
                return scored
            if has_result and self._agree(scored):
                is_tie = layout.winner_first and self._sides.b.has(DRAWS)
                return scored._replace(spare_scores="tie" if is_tie else "any")
        return layout if has_result else layout._replace(sets=self._sets(columns))

    def _checked_usual_scores(self, layout: Layout) -> Layout:
        """Points may be those of a ranking, but a column called score or goals is one."""
        if "score_a" in self._chosen:
            return layout
        if not self._sample[layout.at["score_a"]].has(("points", "pts")):
            return layout._replace(spare_scores="level" if "victor" in layout.at and not layout.winner_first else "")
        return layout._replace(spare_scores="any") if self._agree(layout) else layout.without("score_a", "score_b")

    def rivals(self, layout: Layout, bare: Layout) -> Iterator[tuple[Layout, Remedy]]:
        """Marks that often name other winners than `layout` does, though not so often as to be of something else."""
        read = self._sample[layout.outcome_columns()[0]]
        for of, words, least, most, rows in _RIVALS["b" not in layout.at]:
            columns = [column for column in self._columns if column.has(words) and column.is_number]
            if len(self._sample) < rows or not (read.has(of) if of else "score_a" not in layout.at):
                continue
            pairs = [{"score_a": a, "score_b": b} for a, b in self._score_pairs(columns, has_result=False)]
            singles = [{"rank" if words is RANKS else "score": column} for column in columns]
            for marks in pairs if "b" in layout.at else singles:
                rival = bare.given(**{role: column.at for role, column in marks.items()})
                if least < disagreement(self._sample, layout, rival) < most:
                    yield rival, {role: column.choice for role, column in marks.items() if of == ("goals",)}

    def _agree(self, layout: Layout) -> bool:
        by_scores = layout.without(*OUTCOME_ROLES)._replace(winner_first=False)
        has_any = any(result in ("a", "b", "draw") for result in results_by(self._sample, by_scores))
        return has_any and disagreement(self._sample, by_scores, layout.without("score_a", "score_b")) <= 0.02

    def _score_pairs(self, columns: list[Column], has_result: bool) -> Iterator[tuple[Column, Column]]:
        numbers = [column for column in columns if column.is_number and not column.has((*MEASURES - {"time"}, "id"))]
        markers = self._sides.markers.first | self._sides.markers.second
        named = []
        for one, other in combinations(numbers[:60], 2):
            pair = self._by_position(one, other) if one.words == other.words else self._sides.owners(one, other)
            shared = {*one.words} & {*other.words}
            rest = {*one.words, *other.words} - _FILLERS - markers
            if pair and shared - _FILLERS <= {*SCORES} and all(len(word) == 1 or word in SCORES for word in rest):
                named.append((min((SCORES.index(word) for word in shared & {*SCORES}), default=len(SCORES)), pair))
        named.sort(key=lambda each: each[0])
        yield from (pair for sureness, pair in named if sureness < len(SCORES) or _are_small(pair))
        # Names that mean nothing here are enough, if the columns lie where scores do and no others might be scores.
        placed = [pair for both in pairwise(numbers) if (pair := self._by_position(*both)) and _are_small(pair)]
        if len(placed) == 1 and (has_result or len(numbers) == 2 or are_alike(*(column.words for column in placed[0]))):
            yield self._sides.owners(*placed[0]) or placed[0]

    def _by_position(self, left: Column, right: Column) -> tuple[Column, Column] | None:
        """As A's and B's, if each stands next to its side, or both just after the sides."""
        if self._sides.a is None:
            return None
        first, second = sorted((self._sides.a.at, self._sides.b.at))
        beside = abs(left.at - first) == 1 == abs(right.at - second)
        if not beside and (left.at, right.at) != (second + 1, second + 2):
            return None
        return (right, left) if self._sides.is_b_first else (left, right)

    def _sets(self, columns: list[Column]) -> tuple[tuple[int, ...], ...]:
        by_number: dict[str, list[Column]] = {}
        for column in columns:
            if number := set_number(column.words):
                by_number.setdefault(number, []).append(column)
        sets: list[tuple[int, ...]] = []
        for own in by_number.values():
            if len(own) == 1 and own[0].share(is_scoreline) >= 0.8:
                sets.append((own[0].at,))
            elif len(own) == 2 and own[0].is_number and (pair := self._sides.owners(*own)):
                sets.append((pair[0].at, pair[1].at))
        return tuple(sets)


def _are_small(pair: tuple[Column, Column]) -> bool:
    """Whether they are counts such as goals, and not ratings, odds or what is better low."""
    is_better_low = pair[0].has(_BETTER_LOW) and not pair[0].has(("full",))
    numbers = [number for column in pair for number in column.numbers if number is not None]
    return not is_better_low and all(0 <= number <= 500 and (2 * number).is_integer() for number in numbers)
