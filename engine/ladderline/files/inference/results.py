"""Which columns say who won: a result, a winner's name, scores or sets. Each is held against the others."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from shlex import quote

from ladderline.errors import EventError
from ladderline.files.cells import CellReader
from ladderline.files.dates import SEASON
from ladderline.files.inference.headers import MEASURES, NOUNS, SCORES, differences, vocabulary
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.sides import Sides, names_a_side
from ladderline.files.layout import Layout, LayoutError
from ladderline.files.options import ReadOptions
from ladderline.files.outcomes import OUTCOME_ROLES, result_of
from ladderline.files.rows import two_sided_game
from ladderline.files.spellings import is_result_word, is_scoreline, word_result
from ladderline.files.statuses import NoGame

_WINNERS = vocabulary("winner winners winning won win wins victor victory sieger gewinner ganador vainqueur vencedor")
_LOSERS = vocabulary("loser losers losing lost verlierer perdedor")
_RESULTS = vocabulary("result results outcome res decision verdict ergebnis resultado resultat risultato uitslag")
_DRAWS = vocabulary("draw drawn tie tied")
_OF_SOMETHING_ELSE = vocabulary(
    "toss favorite favourite fav underdog predicted prediction pred pick expected proj projected prob odds half ht "
    "halftime record streak previous prev last next first serve server spread series season penalty penalties pens"
)
_FILLERS = NOUNS | vocabulary("ft full time fulltime final total for of my our us own match game neutral")
_SET_WORDS = ("set", "game", "s", "g")
_ROWS_TRIED = 300
Results = list[str | NoGame | EventError]


class ResultFinder:
    def __init__(self, sample: Sample, options: ReadOptions, sides: Sides, columns: list[Column]) -> None:
        """`columns` are those that may yet get a role."""
        self._sample, self._options, self._sides = sample, options, sides
        foreign = _OF_SOMETHING_ELSE - {*sides.b.words, *(sides.a.words if sides.a else ())}
        self._columns = [column for column in columns if not column.has(foreign)]
        self._chosen = options.columns.keys()

    def completed(self, layout: Layout, adds_scores: bool) -> Layout | None:
        """`layout` with a reading of the outcome that the sample bears out. None if there is none."""
        if layout.winner_first:
            return self._with_scores(layout, adds_scores, has_result=True)
        bare = _without(layout, *OUTCOME_ROLES[:5], "score_a", "score_b")
        said = self._usual_result(layout, bare)
        is_complete = said is not None or ("score_a" in layout.at and not {"result", "victor"} & layout.at.keys())
        tried = {layout.at[role] for role in ("result", "score_a", "score_b") if role in layout.at}
        if said is None and not is_complete and "result" not in self._chosen:
            said = next((each for each in self._results(bare, tried) if self._reads(each)), None)
        scores = {role: layout.at[role] for role in ("score_a", "score_b") if role in layout.at}
        found = said or bare
        found = self._with_scores(
            found._replace(at=found.at | scores), adds_scores or not is_complete, said is not None
        )
        return found if said or "score_a" in found.at or found.sets else None

    def _results_by(self, layout: Layout) -> Results:
        reader = CellReader(self._sample.table, self._options, self._sample.header, layout)
        results: Results = []
        for cells in self._sample.cells[:_ROWS_TRIED]:
            try:
                game = two_sided_game(reader, layout._replace(statuses=()), cells)
            except EventError as error:
                results.append(error)
            else:
                if isinstance(game, NoGame):
                    results.append(game)
                else:
                    results.append(game["result"] or result_of(game["score_a"], game["score_b"]) or NoGame.UNPLAYED)
        return results

    def _usual_result(self, layout: Layout, bare: Layout) -> Layout | None:
        """The first column with a usual name that reads as a result, unless the winners' names say otherwise."""
        roles = [role for role in ("result", "victor", "score") if role in layout.at]
        if "score_a" in layout.at and "score" in roles:
            roles.remove("score")
        if self._chosen & {"result", "winner", "score"} and roles:
            return self._with(bare, roles[0], layout.at[roles[0]])
        readings = {role: self._with(bare, role, layout.at[role]) for role in roles}
        readings = {role: reading for role, reading in readings.items() if self._reads(reading)}
        if "result" in readings and (self._is_margin(layout) or self._is_one_sides_score(layout.at["result"])):
            del readings["result"]
        if {"result", "victor"} <= readings.keys() and self._is_worse(readings["result"], readings["victor"]):
            del readings["result"]
        if (
            "result" in roles
            and "result" not in readings
            and "victor" in readings
            and not self._sample[layout.at["result"]].is_number
        ):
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
            if not pair[0].has(_LOSERS) and _are_alike(*pair):
                yield bare._replace(at=bare.at | {"won_a": pair[0].at, "won_b": pair[1].at})
        a, b = ([self._sample[at] for at in bare.side_columns(side)] for side in "ab")
        for column in named:
            is_of_b = column.has(self._sides.markers.second - _LOSERS) and not column.has(self._sides.markers.first)
            if column.has(_LOSERS):
                yield self._with(bare, "defeated", column.at)
            elif sum(names_a_side(column, a, b)) > column.filled / 2:
                yield self._with(bare, "victor", column.at)
            elif not column.has(_DRAWS):
                yield self._with(bare, "result_b" if is_of_b else "result", column.at)
        others = [column for column in columns if column not in named and not _set_number(column)]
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
        return worded if is_colour or self._failures(worded) < self._failures(layout) else layout

    def _failures(self, layout: Layout) -> int:
        return sum(isinstance(result, EventError) for result in self._results_by(layout))

    def _reads(self, layout: Layout) -> bool:
        """Whether half or more of the rows that say anything give a result, be it an ambiguous one."""
        results = [result for result in self._results_by(layout) if not isinstance(result, NoGame)]
        failures = [each for each in results if isinstance(each, EventError) and "ambiguous" not in each.reason]
        return bool(results) and 2 * len(failures) <= len(results)

    def _disagreement(self, one: Layout, other: Layout) -> float:
        """Among rows in which both name a winner."""
        pairs = [
            pair for pair in zip(self._results_by(one), self._results_by(other), strict=True) if {*pair} <= {"a", "b"}
        ]
        return sum(first != second for first, second in pairs) / max(len(pairs), 1)

    def _is_worse(self, result: Layout, victor: Layout) -> bool:
        return self._failures(result) > self._failures(victor) or self._disagreement(result, victor) > 0.1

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
            _are_alike(column, other) and self._sides.owners(column, other) for other in self._columns
        )

    def _with_scores(self, layout: Layout, searches: bool, has_result: bool) -> Layout:
        if "score_a" in layout.at:
            return self._checked_usual_scores(layout) if has_result else self._unrivalled(layout)
        if not searches or {"score_a", "score_b"} & self._chosen:
            return layout
        if "score" in layout.at and not layout.winner_first:
            return layout
        columns = [column for column in self._columns if column.at not in layout.read_columns()]
        for a, b in self._score_pairs(columns, has_result):
            scored = layout._replace(at=layout.at | {"score_a": a.at, "score_b": b.at})
            if not has_result:
                return scored
            if self._scores_agree(scored):
                is_tie = layout.winner_first and self._sides.b.has(_DRAWS)
                return scored._replace(spare_scores="tie" if is_tie else "any")
        return layout if has_result else layout._replace(sets=self._sets(columns))

    def _checked_usual_scores(self, layout: Layout) -> Layout:
        """Points may be those of a ranking, but a column called score or goals is one."""
        if "score_a" in self._chosen:
            return layout
        if not self._sample[layout.at["score_a"]].has(("points", "pts")):
            return (
                layout._replace(spare_scores="level") if "victor" in layout.at and not layout.winner_first else layout
            )
        return (
            layout._replace(spare_scores="any")
            if self._scores_agree(layout)
            else _without(layout, "score_a", "score_b")
        )

    def _unrivalled(self, layout: Layout) -> Layout:
        """Goals may be only a part of the points, which then mostly name the same winner, but not always."""
        goals = self._sample[layout.at["score_a"]]
        if "score_a" in self._chosen or not goals.has(("goals",)) or len(self._sample) < 20:
            return layout
        points = [column for column in self._columns if column.has(("points", "pts"))]
        for a, b in self._score_pairs(points, has_result=False):
            by_points = layout._replace(at=layout.at | {"score_a": a.at, "score_b": b.at})
            if 0 < self._disagreement(layout, by_points) < 0.15:
                raise LayoutError(
                    f"{goals.name!r} and {a.name!r} both look like scores, and now and then name different winners",
                    f"choose, as in --column {quote(f'score_a={a.name}')} --column {quote(f'score_b={b.name}')}",
                )
        return layout

    def _scores_agree(self, layout: Layout) -> bool:
        by_scores = _without(layout, *OUTCOME_ROLES)._replace(winner_first=False)
        has_any = any(result in ("a", "b", "draw") for result in self._results_by(by_scores))
        return has_any and self._disagreement(by_scores, _without(layout, "score_a", "score_b")) <= 0.02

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
        yield from (
            pair
            for sureness, pair in sorted(named, key=lambda each: each[0])
            if sureness < len(SCORES) or _are_small(pair)
        )
        # Names that mean nothing here are enough, if the columns lie where scores do and no others might be scores.
        placed = [
            pair for one, other in pairwise(numbers) if (pair := self._by_position(one, other)) and _are_small(pair)
        ]
        if len(placed) == 1 and (has_result or len(numbers) == 2 or _are_alike(*placed[0])):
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
            if number := _set_number(column):
                by_number.setdefault(number, []).append(column)
        sets: list[tuple[int, ...]] = []
        for own in by_number.values():
            if len(own) == 1 and own[0].share(is_scoreline) >= 0.8:
                sets.append((own[0].at,))
            elif len(own) == 2 and own[0].is_number and (pair := self._sides.owners(*own)):
                sets.append((pair[0].at, pair[1].at))
        return tuple(sets)


def _set_number(column: Column) -> str:
    return next((after for word, after in pairwise(column.words) if word in _SET_WORDS and after.isdigit()), "")


def _without(layout: Layout, *roles: str) -> Layout:
    return layout._replace(at={role: position for role, position in layout.at.items() if role not in roles})


def _are_alike(one: Column, other: Column) -> bool:
    """Whether their names differ in one word at most."""
    return bool({*one.words} & {*other.words}) and max(map(len, differences(one.words, other.words))) <= 1


def _are_small(pair: tuple[Column, Column]) -> bool:
    """Whether they are counts such as goals, and not ratings or odds."""
    numbers = [number for column in pair for number in column.numbers if number is not None]
    return all(0 <= number <= 500 and (2 * number).is_integer() for number in numbers)
