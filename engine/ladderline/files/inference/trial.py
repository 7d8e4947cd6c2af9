"""Layouts tried on the sample, and compared by who they say won."""

from ladderline.errors import EventError
from ladderline.files.cells import CellReader
from ladderline.files.inference.sample import Sample
from ladderline.files.layout import Layout
from ladderline.files.options import ReadOptions
from ladderline.files.outcomes import result_of
from ladderline.files.rows import two_sided_game
from ladderline.files.statuses import NoGame

_ROWS_TRIED = 300
Results = list[str | NoGame | EventError]


class Trial:
    def __init__(self, sample: Sample, options: ReadOptions) -> None:
        self._sample, self._options = sample, options

    def results_by(self, layout: Layout) -> Results:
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

    def failures(self, layout: Layout) -> int:
        return sum(isinstance(result, EventError) for result in self.results_by(layout))

    def reads(self, layout: Layout) -> bool:
        """Whether half or more of the rows that say anything give a result, be it an ambiguous one."""
        results = [result for result in self.results_by(layout) if not isinstance(result, NoGame)]
        failures = [each for each in results if isinstance(each, EventError) and "ambiguous" not in each.reason]
        return bool(results) and 2 * len(failures) <= len(results)

    def disagreement(self, one: Layout, other: Layout) -> float:
        """Among rows in which both name a winner."""
        pairs = [
            pair for pair in zip(self.results_by(one), self.results_by(other), strict=True) if {*pair} <= {"a", "b"}
        ]
        return sum(first != second for first, second in pairs) / max(len(pairs), 1)
