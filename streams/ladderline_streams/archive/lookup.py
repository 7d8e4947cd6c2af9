"""Finding the sealed games among a batch's ids. A hash only nominates one: its id is then read from the archive."""

from bisect import bisect_right
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from ladderline.games.batch import SEPARATOR
from ladderline.games.growing_table import GrowingTable
from ladderline.games.resends import SealedResends
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.id_runs import MappedRun, hashes_of
from ladderline_streams.archive.segments import BLOCK_GAMES, game_block
from ladderline_streams.errors import no_archive
from ladderline_streams.journal.sealing import Catalog, Segment
from ladderline_streams.pool.sealed import Prefetched, SealedQuery


class ArchivedIds:
    def __init__(self, archive: Archive | None) -> None:
        self._archive = archive
        self._mapped: WeakKeyDictionary[Catalog, list[MappedRun]] = WeakKeyDictionary()

    def prefetch(self, query: SealedQuery | None) -> Prefetched | None:
        if query is None:
            return None
        if (archive := self._archive) is None:
            raise no_archive()
        corrects_sealed = bool(query.corrected_ids and self._candidates(archive, query.catalog, query.corrected_ids))
        return Prefetched(self._resends(archive, query.catalog, query.game_ids), corrects_sealed)

    def _resends(self, archive: Archive, catalog: Catalog, ids: bytes) -> SealedResends | None:
        if not ids or not (candidates := self._candidates(archive, catalog, ids)):
            return None
        given, by_block = ids.split(SEPARATOR), dict[tuple[int, int], list[tuple[int, int]]]()
        for position, row in candidates:
            at = bisect_right(catalog.segments, row, key=lambda each: each.first) - 1
            number, within = divmod(row - catalog.segments[at].first, BLOCK_GAMES)
            by_block.setdefault((at, number), []).append((position, within))
        positions, rows, table = list[int](), list[int](), GrowingTable(())
        for (at, number), pairs in by_block.items():
            stored = _ids_of(archive, catalog.segments[at], number)
            if same := [(position, row) for position, row in pairs if stored[row] == given[position]]:
                block = game_block(archive, catalog.segments[at], number)
                games = block.games.take(np.array([row for _, row in same]))
                positions += [position for position, _ in same]
                rows += [block.first + row for _, row in same]
                table.append(games, games.members)
        found = b"".join(given[position] + SEPARATOR for position in positions)
        return SealedResends(np.array(positions, np.intp), table.view(), np.array(rows), found) if positions else None

    def _candidates(self, archive: Archive, catalog: Catalog, ids: bytes) -> list[tuple[int, int]]:
        if (runs := self._mapped.get(catalog)) is None:
            runs = self._mapped[catalog] = [MappedRun.of(archive, catalog, run) for run in catalog.id_runs]
        hashes = hashes_of(ids)
        found = (run.find(hashes) for run in runs)
        return [pair for positions, rows in found for pair in zip(positions.tolist(), rows.tolist(), strict=True)]


@lru_cache(maxsize=4)
def _ids_of(archive: Archive, segment: Segment, number: int) -> list[bytes]:
    return game_block(archive, segment, number).ids.split(SEPARATOR)
