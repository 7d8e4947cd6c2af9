"""Reading sealed receipts, by game and by player."""

from bisect import bisect_right
from collections.abc import Iterator

from ladderline.games.batch import SEPARATOR
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.id_layout import id_hash, rows_in_run
from ladderline_streams.archive.segments import BLOCK_GAMES, game_block, read_log
from ladderline_streams.journal.sealing import Catalog
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.layout import ENTRY_BYTES, HEADER_BYTES, Place


class SealedReceipts:
    """Positions are those of the pool's receipt log. A receipt lies within one segment."""

    def __init__(self, archive: Archive, catalog: Catalog) -> None:
        self._archive, self._catalog = archive, catalog

    def place_of(self, game_id: str) -> Place | None:
        """Of the id's first row, since one that replaced it has no receipt."""
        segments, hashed = self._catalog.segments, id_hash(game_id)
        for run in reversed(self._catalog.id_runs):
            for row in rows_in_run(self._archive, run, hashed):
                segment = segments[bisect_right(segments, row, key=lambda each: each.first) - 1]
                number, within = divmod(row - segment.first, BLOCK_GAMES)
                block = game_block(self._archive, segment, number)
                is_first = block.games.revision is None or not block.games.revision[within]
                if is_first and block.ids.split(SEPARATOR, within + 1)[within] == game_id.encode():
                    return Place(int(block.pointers[within]), int(block.games.time[within]))
        return None

    def at(self, position: int) -> bytes:
        return self._read(position, layout.receipt_bytes(self._read(position, HEADER_BYTES)))

    def of_player(self, player: int, position: int, most_players: float) -> Iterator[tuple[bytes, int]]:
        """From the entry at `position` back, each receipt and the position of the next. A large one is cut down."""
        while position:
            entry = self._read(position, ENTRY_BYTES)
            if len(entry) < ENTRY_BYTES or layout.field(entry, layout.PLAYER) != player:
                raise layout.NoSuchEntry
            start = position - layout.field(entry, layout.FROM_HEADER)
            if layout.field(header := self._read(start, HEADER_BYTES), layout.COUNT) > most_players:
                receipt = self._read(start, HEADER_BYTES + layout.field(header, layout.ID_BYTES)) + entry
            else:
                receipt = self._read(start, layout.receipt_bytes(header))
            if (previous := layout.field(entry, layout.PREVIOUS)) >= position:
                raise layout.NoSuchEntry
            yield receipt, (position := previous)

    def _read(self, position: int, length: int) -> bytes:
        segments = self._catalog.segments
        segment = segments[bisect_right(segments, position, key=lambda each: each.log_stop)]
        return read_log(self._archive, segment, position, position + length)
