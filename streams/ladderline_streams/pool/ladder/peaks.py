"""A player's highest ratings, as they would be had some past games given other points."""

import numpy as np

from ladderline.games.ledger import Ledger
from ladderline.models.ladder.rules import RETENTION, START, UNBOUNDED
from ladderline_streams.pool.ladder.stakes import UNDONE, entry_keys
from ladderline_streams.pool.ladder.state import Ladder


class Peaks:
    """It walks these players' unsealed games. A peak that was reached in a sealed game stands."""

    def __init__(self, ledger: Ledger, ladder: Ladder, players: np.ndarray) -> None:
        self._ladder, table = ladder, ledger.table.view(0, (ladder.rows - ledger.first_row) * (len(players) > 0))
        self._has_sealed_season = ladder.seasons.first_row < ledger.first_row
        people = ladder.people(table.members)
        entries = np.flatnonzero(np.isin(people, players))
        rows = np.searchsorted(table.entry_bounds(), entries, "right") - 1
        kept, rows = ladder.pointers[rows] > 0, ledger.first_row + rows
        kept &= (ladder.stakes["ordinal"][entries] > 0) & ladder.lineage.holds(table.members[entries], rows)
        is_undone = np.isin(entry_keys(rows, table.members[entries]), ladder.marks.keys_with(UNDONE, UNDONE))
        order = np.flatnonzero(kept)[np.argsort(people[entries[kept]], kind="stable")]
        self._people, self._rows, self._is_undone = people[entries[order]], rows[order], is_undone[order]
        self._stakes = ladder.stakes[entries[order]]

    def revised(
        self, player: int, standing: np.void, rows: np.ndarray, shifts: np.ndarray, amount: int
    ) -> tuple[int, int]:
        """The peak of all time and of the season. The games `rows` gave `shifts` more, which comes to `amount` now."""
        own = slice(*np.searchsorted(self._people, [player, player + 1]))
        shift_at, shift, points = dict[int, float](), 0.0, list[tuple[int, int, float]]()
        for row, each in zip(rows.tolist(), shifts.tolist(), strict=True):
            shift_at[row] = shift_at.get(row, 0.0) + each
        first = min(shift_at)
        for row, (change, before, _, _, ordinal), is_undone in zip(
            self._rows[own].tolist(), self._stakes[own].tolist(), self._is_undone[own].tolist(), strict=True
        ):
            # A newcomer's 1500 is no peak.
            if ordinal > 1 or before != START:
                points.append((2 * row, before, before + shift))
            if row in shift_at:
                shift += shift_at[row]
            elif row > first:
                shift = amount + RETENTION * (shift - amount)
            if not is_undone:
                points.append((2 * row + 1, before + change, before + change + shift))
        points.append((2 * self._ladder.rows, int(standing["rating"]), standing["rating"] + amount))
        sealed, season_row = int(self._ladder.sealed_peaks[player]), self._ladder.seasons.first_row
        peak = _highest(int(standing["peak"]), points, 2 * first, sealed)
        if max(shift_at) < season_row:
            return peak, min(peak, int(standing["season_peak"]))
        in_season = [each for each in points if each[0] >= 2 * season_row]
        sealed = sealed if self._has_sealed_season else -UNBOUNDED
        return peak, _highest(int(standing["season_peak"]), in_season, 2 * first, sealed)


def _highest(recorded: int, points: list[tuple[int, int, float]], changed_after: int, sealed: int) -> int:
    """Each point is its place in order, the rating that was shown, and the one that should have been."""
    later = [each for each in points if each[0] > changed_after]
    earlier = max([sealed, *(shown for place, shown, _ in points if place <= changed_after)])
    if recorded > max(shown for _, shown, _ in later):
        earlier = recorded
    return round(max(min(earlier, recorded), *(right for _, _, right in later)))
