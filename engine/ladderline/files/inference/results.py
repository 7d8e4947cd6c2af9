"""Which column says who won: a result, a winner's name or a scoreline. Each is held against the others."""

from collections.abc import Iterator
from itertools import combinations

from ladderline.files.dates import SEASON
from ladderline.files.inference.headers import (
    DRAWS,
    SCORES,
    are_alike,
    set_number,
    vocabulary,
)
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.scores import ScoreFinder
from ladderline.files.inference.sides import Sides, names_a_side
from ladderline.files.inference.trial import Trial
from ladderline.files.layout import Layout
from ladderline.files.options import ReadOptions
from ladderline.files.outcomes import OUTCOME_ROLES
from ladderline.files.spellings import is_result_word, is_scoreline, word_result

_WINNERS = vocabulary("winner winners winning won win wins victor victory sieger gewinner ganador vainqueur vencedor")
_LOSERS = vocabulary("loser losers losing lost verlierer perdedor")
_RESULTS = vocabulary("result results outcome res decision verdict ergebnis resultado resultat risultato uitslag")
_OF_SOMETHING_ELSE = vocabulary(
    "toss favorite favourite fav underdog predicted prediction pred pick expected proj projected prob odds half ht "
    "halftime record streak previous prev last next first serve server spread series season penalty penalties pens"
)


class ResultFinder:
    def __init__(self, sample: Sample, options: ReadOptions, sides: Sides, columns: list[Column]) -> None:
        """`columns` are those that may yet get a role."""
        self._sample, self._sides, self._trial = sample, sides, Trial(sample, options)
        foreign = _OF_SOMETHING_ELSE - {*sides.b.words, *(sides.a.words if sides.a else ())}
        self._columns = [column for column in columns if not column.has(foreign)]
        self._chosen, self._scores = options.columns.keys(), ScoreFinder(sample, options, sides, self._columns)

    def completed(self, layout: Layout, adds_scores: bool) -> Layout | None:
        """`layout` with a reading of the outcome that the sample bears out. None if there is none."""
        if layout.winner_first:
            return self._scores.completed(layout, adds_scores, has_result=True)
        bare = layout.without(*OUTCOME_ROLES[:5], "score_a", "score_b")
        said = self._usual_result(layout, bare)
        is_complete = said is not None or ("score_a" in layout.at and not {"result", "victor"} & layout.at.keys())
        tried = {layout.at[role] for role in ("result", "score_a", "score_b") if role in layout.at}
        if said is None and not is_complete and "result" not in self._chosen:
            said = next((each for each in self._results(bare, tried) if self._trial.reads(each)), None)
        scores = {role: layout.at[role] for role in ("score_a", "score_b") if role in layout.at}
        found = said or bare
        found = self._scores.completed(
            found._replace(at=found.at | scores), adds_scores or not is_complete, said is not None
        )
        return found if said or "score_a" in found.at or found.sets else None

    def _usual_result(self, layout: Layout, bare: Layout) -> Layout | None:
        """The first column with a usual name that reads as a result, unless the winners' names say otherwise."""
        roles = [role for role in ("result", "victor", "score") if role in layout.at]
        if "score_a" in layout.at and "score" in roles:
            roles.remove("score")
        if self._chosen & {"result", "winner", "score"} and roles:
            return self._with(bare, roles[0], layout.at[roles[0]])
        readings = {role: self._with(bare, role, layout.at[role]) for role in roles}
        readings = {role: reading for role, reading in readings.items() if self._trial.reads(reading)}
        if "result" in readings and (self._is_margin(layout) or self._is_one_sides_score(layout.at["result"])):
            del readings["result"]
        if {"result", "victor"} <= readings.keys() and self._is_worse(readings["result"], readings["victor"]):
            del readings["result"]
        # In a club's list of its own fixtures, W is the club's win, at home or away.
        is_rivalled = layout.kind == "home" and {"result", "score"} <= readings.keys()
        if is_rivalled and self._trial.disagreement(readings["result"], readings["score"]) > 0.1:
            del readings["result"]
        is_worded = "result" in roles and not self._sample[layout.at["result"]].is_number
        if is_worded and "result" not in readings and "victor" in readings:
            # Beside a winner, such a column says how the game ended: by runs, in a tie, with no result.
            return readings["victor"]._replace(statuses=(*bare.statuses, layout.at["result"]))
        return next(iter(readings.values()), None)

    def _results(self, bare: Layout, tried: set[int]) -> Iterator[Layout]:
        """Readings that the names and the kinds of the cells allow, the likeliest first."""
        columns = [column for column in self._columns if column.at not in tried | bare.read_columns()]
        named = [column for column in columns if column.has(_WINNERS | _LOSERS | _RESULTS)]
        named = [column for column in named if not self._is_one_sides_score(column.at)]
        own = [column for column in named if column.share(word_result) >= 0.8]
        for pair in filter(None, (self._sides.owners(*pair) for pair in combinations(own[:20], 2))):
            if not pair[0].has(_LOSERS) and are_alike(pair[0].words, pair[1].words):
                yield bare._replace(at=bare.at | {"won_a": pair[0].at, "won_b": pair[1].at})
        a, b = ([self._sample[at] for at in bare.side_columns(side)] for side in "ab")
        for column in named:
            is_of_b = column.has(self._sides.markers.second - _LOSERS) and not column.has(self._sides.markers.first)
            if column.has(_LOSERS):
                yield self._with(bare, "defeated", column.at)
            elif sum(names_a_side(column, a, b)) > column.filled / 2:
                yield self._with(bare, "victor", column.at)
            elif not column.has(DRAWS):
                yield self._with(bare, "result_b" if is_of_b else "result", column.at)
        others = [column for column in columns if column not in named and not set_number(column.words)]
        for column in sorted(others, key=lambda column: not column.has((*SCORES, "ft"))):
            is_plain = not column.is_clock and not column.is_date and column.share(SEASON.fullmatch) < 0.5
            if (is_plain or column.has(SCORES)) and column.share(is_scoreline) >= 0.6:
                yield self._with(bare, "score", column.at)
        for column in others:
            # H and A may be where it was played, and true or false anything at all.
            is_telling = column.share(lambda text: text.lower()[:1] in "wl" and word_result(text)) > 0
            if is_telling and column.share(is_result_word) >= 0.9:
                yield self._with(bare, "result", column.at)
        victors = [column for column in others if sum(counts := names_a_side(column, a, b)) and min(counts) > 0]
        if len(victors) == 1:
            yield self._with(bare, "victor", victors[0].at)

    def _with(self, bare: Layout, role: str, position: int) -> Layout:
        layout = bare._replace(at=bare.at | {role: position})
        worded = layout._replace(side_words=self._sides.result_words())
        is_colour = self._sides.markers.kind == "colour" and role != "result"
        return worded if is_colour or self._trial.failures(worded) < self._trial.failures(layout) else layout

    def _is_worse(self, result: Layout, victor: Layout) -> bool:
        return (
            self._trial.failures(result) > self._trial.failures(victor)
            or self._trial.disagreement(result, victor) > 0.1
        )

    def _is_margin(self, layout: Layout) -> bool:
        """Whether the result is the difference of the scores, and not 1, 0 or -1 alone."""
        if "score_a" not in layout.at:
            return False
        rows = zip(*(self._sample[layout.at[role]].numbers for role in ("result", "score_a", "score_b")), strict=True)
        margins = [(said, a - b) for said, a, b in rows if said is not None and a is not None and b is not None]
        return any(abs(said) > 1 for said, _ in margins) and all(said == margin for said, margin in margins)

    def _is_one_sides_score(self, position: int) -> bool:
        """As `result1` is, beside a `result2`, when it goes above 1."""
        column = self._sample[position]
        is_count = column.is_number and any((number or 0) > 1 for number in column.numbers)
        return is_count and any(
            are_alike(column.words, other.words) and self._sides.owners(column, other) for other in self._columns
        )
