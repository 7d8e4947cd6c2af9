"""Which column says who won: a result, a winner's name or a scoreline. Each is held against the others."""

from collections.abc import Iterable, Iterator
from itertools import combinations

from ladderline.files.dates import SEASON
from ladderline.files.inference.headers import DRAWS, MARKER_WORDS, NOUNS, SCORES, are_alike, set_number, vocabulary
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.scores import ScoreFinder
from ladderline.files.inference.sides import Sides
from ladderline.files.inference.trial import disagreement, fails_less, reads, results_of_every_kind
from ladderline.files.layout import OUTCOME_ROLES, Layout, Remedy, RowPer
from ladderline.files.outcomes import name_words
from ladderline.files.spellings import is_result_word, is_scoreline, word_result

VICTORS = vocabulary("winner winners winning victor sieger gewinner ganador vainqueur gagnant vencedor vincitore")
_WINNERS = VICTORS | vocabulary("won win wins victory")
_LOSERS = vocabulary("loser losers losing lost verlierer perdedor rejected pinned eliminated")
_RESULTS = vocabulary("result results outcome res decision verdict ergebnis resultado resultat risultato uitslag")
_OF_SOMETHING_ELSE = vocabulary(
    "toss favorite favourite fav underdog predicted prediction pred pick expected proj projected prob odds half ht "
    "halftime record streak previous prev last next first serve server spread series season penalty penalties pens "
    "shootout aggregate agg ats bet cover starter started starting opener batting bowling"
)
_OF_A_PART = vocabulary("set map frame leg round period quarter inning point rally hand lane tournament league title")
VERDICTS = _WINNERS | _LOSERS | _RESULTS | {"choice", "preference", "preferred"}
_PLAIN = VERDICTS | NOUNS | MARKER_WORDS | vocabulary("is of has who match game bout fight final ft full time official")
_METHODS = vocabulary("by method decision reason termination")


def may_tell_result(column: Column, sides: Iterable[Column] = ()) -> bool:
    plain = _PLAIN.union(*(side.words for side in sides))
    return column.has(VERDICTS) and {*column.words} <= plain and not column.has(_OF_SOMETHING_ELSE)


class ResultFinder:
    def __init__(self, sample: Sample, sides: Sides, columns: list[Column]) -> None:
        """`columns` are those that may yet get a role."""
        self._sample, self._sides, self._chosen = sample, sides, sample.chosen
        foreign = _OF_SOMETHING_ELSE - {*sides.b.words, *(sides.a.words if sides.a else ())}
        # What came of a probability is a result.
        self._columns = [each for each in columns if not each.has(foreign - {"prob" * each.has(("outcome",))})]
        self._scores = ScoreFinder(sample, sides, self._columns)

    def completed(self, layout: Layout, adds_scores: bool) -> Layout | None:
        """`layout` with a reading of the outcome that the sample bears out. None if there is none."""
        if layout.winner_first:
            return self._scores.completed(layout, adds_scores, has_result=True)
        bare = layout.without(*OUTCOME_ROLES[:5], "score_a", "score_b")
        said = self._usual_result(layout, bare)
        is_complete = said is not None or ("score_a" in layout.at and not {"result", "victor"} & layout.at.keys())
        tried = {layout.at[role] for role in ("result", "score_a", "score_b") if role in layout.at}
        if said is None and not is_complete and "result" not in self._chosen:
            said = next((each for each in self._results(bare, tried) if reads(self._sample, each)), None)
        if said is None and "score_a" in layout.at and not self._chosen & {"result", "winner", "score_a"}:
            said = self._tie_breaker(layout)
        scores = {role: layout.at[role] for role in ("score_a", "score_b") if role in layout.at}
        found = self._scores.completed((said or bare).given(**scores), adds_scores or not is_complete, said is not None)
        return found if said or "score_a" in found.at or found.sets else None

    def rivals(self, layout: Layout, with_scores: bool) -> Iterator[tuple[Layout, Remedy]]:
        """Readings by the columns that `layout` leaves unread. Only a winner's name counts against a winner's name."""
        bare = layout.without(*OUTCOME_ROLES, "score_a", "score_b", "rank")
        bare = bare._replace(winner_first=False, sets=(), owner=None, entrants_by="winner" * bool(layout.entrants))
        read = [self._sample[at] for at in layout.outcome_columns()]
        is_by_name = layout.winner_first or any(each.has(VERDICTS) and self._holds_names(each, layout) for each in read)
        # Where each row is a map or a set, the match may have another winner.
        is_part = any(each.has(_OF_A_PART) and each.has(VERDICTS) and not each.has(("1", "2")) for each in read)
        for column in (each for each in self._columns if each.has(VERDICTS) and not (is_part or each.has(_OF_A_PART))):
            is_plain, has_names = may_tell_result(column), self._holds_names(column, layout)
            # In a club's list of its own fixtures, W is the club's win.
            is_worded = column.share(word_result) >= (1 if column.is_number else 0.8)
            is_own = layout.kind and is_worded and not column.has(MARKER_WORDS - VERDICTS - {"w", "l"})
            if "b" not in layout.at and column.has(_LOSERS):
                continue
            if layout.row_per == RowPer.PLAYER:
                if has_names or (is_plain and (is_worded or not column.filled)):
                    yield bare.given(result=column.at), {"result": column.choice}
            elif has_names or (is_plain and not column.filled):
                role, field = ("defeated", "loser") if column.has(_LOSERS) else ("victor", "winner")
                yield self._with(bare, role, column.at, loosely=True), {field: column.choice}
            elif is_plain and not (is_by_name or is_own or layout.entrants):
                yield from ((rival, {}) for rival in [self._by_words(bare, column)] if reads(self._sample, rival))
        if with_scores and not (is_by_name or layout.entrants):
            yield from self._scores.rivals(layout, bare)

    def _holds_names(self, column: Column, layout: Layout) -> bool:
        players = [self._sample[at] for at in layout.player_columns()]
        if column.is_number:
            return sum(map(column.equal_rows, players)) > 0.8 * column.filled
        known = {word for player in players for name in player.counts for word in name_words(name)}
        return column.share(lambda text: len(text) > 1 and set() < name_words(text) <= known) >= 0.3

    def _tie_breaker(self, layout: Layout) -> Layout | None:
        """A column that names a winner where the scores are level."""
        for rival, remedy in self.rivals(layout, with_scores=False):
            if "winner" in remedy and may_tell_result(self._sample[rival.at["victor"]]):
                kinds = results_of_every_kind(self._sample.whole, self._sample, layout, rival)
                if any(own == "draw" and other in ("a", "b") for _, (own, other) in kinds):
                    return rival
        return None

    def _usual_result(self, layout: Layout, bare: Layout) -> Layout | None:
        """The first column with a usual name that reads as a result, unless the winners' names say otherwise."""
        for field, role in (("result", "result"), ("winner", "victor"), ("loser", "defeated"), ("score", "score")):
            if field in self._chosen and role in layout.at:
                return self._with(bare, role, layout.at[role], loosely=True)
        roles = ("result", "victor") if "score_a" in layout.at else ("result", "victor", "score")
        readings = {role: self._with(bare, role, layout.at[role]) for role in roles if role in layout.at}
        readings = {role: reading for role, reading in readings.items() if reads(self._sample, reading)}
        if "result" in readings and (self._is_margin(layout) or self._is_one_sides_score(layout.at["result"])):
            del readings["result"]
        # In a club's list of its own fixtures, W is the club's win, at home or away.
        for role in ("victor", "score") if layout.kind == "home" else ("victor",):
            if (result := readings.get("result")) and (other := readings.get(role)):
                is_worse = role == "victor" and fails_less(self._sample, other, result)
                if is_worse or disagreement(self._sample, result, other) > 0.1:
                    del readings["result"]
        is_worded = "result" in layout.at and not self._sample[layout.at["result"]].is_number
        if is_worded and "result" not in readings and "victor" in readings:
            # Beside a winner, such a column says how the game ended: by runs, in a tie, with no result.
            return readings["victor"]._replace(statuses=(*bare.statuses, layout.at["result"]))
        return next(iter(readings.values()), None)

    def _results(self, bare: Layout, tried: set[int]) -> Iterator[Layout]:
        """Readings that the names and the kinds of the cells allow, the likeliest first."""
        columns = [column for column in self._columns if column.at not in tried | bare.read_columns()]
        named = [column for column in columns if column.has(VERDICTS)]
        named = [column for column in named if not self._is_one_sides_score(column.at)]
        own = [column for column in named if column.share(word_result) >= 0.8]
        for pair in filter(None, (self._sides.owners(*pair) for pair in combinations(own[:20], 2))):
            if not pair[0].has(_LOSERS) and are_alike(pair[0].words, pair[1].words):
                yield bare.given(won_a=pair[0].at, won_b=pair[1].at)
        sides = [[self._sample[at] for at in bare.side_columns(side)] for side in "ab"]
        counts = {column: [sum(map(column.equal_rows, side)) for side in sides] for column in columns}
        for column in named:
            if not column.has(_LOSERS) and sum(counts[column]) > column.filled / 2:
                yield self._with(bare, "victor", column.at)
            elif column.has(_LOSERS) or not column.has(DRAWS):
                yield self._by_words(bare, column)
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
        victors = [column for column in others if min(counts[column]) > 0]
        if len(victors) == 1:
            yield self._with(bare, "victor", victors[0].at)

    def _by_words(self, bare: Layout, column: Column) -> Layout:
        _, first, second = self._sides.markers
        role = "result_b" if column.has(second - _LOSERS) and not column.has(first) else "result"
        return self._with(bare, "defeated" if column.has(_LOSERS) > column.has(_WINNERS) else role, column.at)

    def _with(self, bare: Layout, role: str, position: int, loosely: bool = False) -> Layout:
        layout = bare._replace(at=bare.at | {role: position})
        worded = layout._replace(side_words=self._sides.result_words())
        is_colour = self._sides.markers.kind == "colour" and role != "result"
        layout = worded if is_colour or fails_less(self._sample, worded, layout) else layout
        # A game that nobody won was played if a column says how it ended.
        nones = [row for row, cells in enumerate(self._sample.cells) if str(cells[position]).strip().lower() == "none"]
        if nones and any(each.has(_METHODS) and all(each.texts[row] for row in nones) for each in self._columns):
            layout = layout._replace(side_words={**layout.side_words, "none": "draw"})
        loose = layout._replace(names_loosely=True)
        return loose if loosely and fails_less(self._sample, loose, layout) else layout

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
        alike = (other for other in self._columns if are_alike(column.words, other.words))
        return is_count and any(self._sides.owners(column, other) for other in alike)
