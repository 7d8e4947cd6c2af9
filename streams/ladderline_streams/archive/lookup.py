"""Finding the sealed games among a batch's ids. A hash only nominates one: its id is then read from the archive."""

from bisect import bisect_right
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from ladderline.games.batch import SEPARATOR
from ladderline.games.growing_table import GrowingTable
from ladderline.games.table import Games
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.id_runs import MappedRun, hashes_of
from ladderline_streams.archive.segments import BLOCK_GAMES, game_block
from ladderline_streams.journal.sealing import Catalog, Segment


class ArchivedIds:
    """The `SealedIds` of an archive."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._mapped: WeakKeyDictionary[Catalog, list[MappedRun]] = WeakKeyDictionary()

    @classmethod
    def of(cls, archive: Archive | None) -> "ArchivedIds | None":
        return None if archive is None else cls(archive)

    def may_hold(self, catalog: Catalog, ids: bytes) -> bool:
        return bool(self._candidates(catalog, ids))

    def find(self, catalog: Catalog, ids: bytes) -> tuple[np.ndarray, Games | None]:
        if not (candidates := self._candidates(catalog, ids)):
            return np.zeros(0, np.intp), None
        given, by_block = ids.split(SEPARATOR), dict[tuple[int, int], list[tuple[int, int]]]()
        for position, row in candidates:
            at = bisect_right(catalog.segments, row, key=lambda each: each.first) - 1
            number, within = divmod(row - catalog.segments[at].first, BLOCK_GAMES)
            by_block.setdefault((at, number), []).append((position, within))
        positions, table = list[int](), GrowingTable(())
        for (at, number), pairs in by_block.items():
            stored = _ids_of(self._archive, catalog.segments[at], number)
            if same := [(position, row) for position, row in pairs if stored[row] == given[position]]:
                games = game_block(self._archive, catalog.segments[at], number).games
                games = games.take(np.array([row for _, row in same]))
                positions += [position for position, _ in same]
                table.append(games, games.members)
        return np.array(positions, np.intp), table.view() if positions else None

    def _candidates(self, catalog: Catalog, ids: bytes) -> list[tuple[int, int]]:
        if (runs := self._mapped.get(catalog)) is None:
            runs = self._mapped[catalog] = [MappedRun.of(self._archive, catalog, run) for run in catalog.id_runs]
        hashes = hashes_of(ids)
        found = (run.find(hashes) for run in runs)
        return [pair for positions, rows in found for pair in zip(positions.tolist(), rows.tolist(), strict=True)]


@lru_cache(maxsize=4)
def _ids_of(archive: Archive, segment: Segment, number: int) -> list[bytes]:
    return game_block(archive, segment, number).ids.split(SEPARATOR)
