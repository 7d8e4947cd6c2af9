"""Segments: a range of a pool's games and receipts as its worker held them. Players are only numbers here."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ladderline.games.table import Games
from ladderline_streams.archive import names
from ladderline_streams.archive.blocks import BlockWriter, open_blocks
from ladderline_streams.archive.files import Archive
from ladderline_streams.encoding import packing
from ladderline_streams.journal.sealing import Segment
from ladderline_streams.pool.game_arrays import game_arrays, games_from_arrays
from ladderline_streams.pool.ladder.stakes import stake_arrays, stakes_from

if TYPE_CHECKING:
    from ladderline_streams.pool.history import History

BLOCK_GAMES = 16_384
_LOG_BLOCK_BYTES = 65_536
_WHAT = "a segment of the archive"


class GameBlock(NamedTuple):
    first: int
    games: Games
    """As they were sent, whether they count or not."""
    ids: bytes
    pointers: np.ndarray
    stakes: np.ndarray
    """These two are as in `Ladder`."""


def unsealed_block(history: "History", first: int, last: int) -> GameBlock:
    ledger, ladder = history.ledger, history.ladder
    begin, end = first - ledger.first_row, last - ledger.first_row
    stakes = ladder.stakes[ledger.table.first_entry(begin) : ledger.table.first_entry(end)]
    return GameBlock(first, ledger.view(first, last), ledger.ids.packed(begin, end), ladder.pointers[begin:end], stakes)


def write_segment(archive: Archive, history: "History", rows: range, log_start: int, log: bytes) -> Segment:
    """`log` is the receipt log from `log_start` on."""
    members, players = history.ledger.view(rows.start, rows.stop).members, len(history.ledger.players)
    with archive.draft() as draft:
        writer = BlockWriter(draft)
        for number, first in enumerate(rows[::BLOCK_GAMES]):
            block = unsealed_block(history, first, min(first + BLOCK_GAMES, rows.stop))
            own = {"pointer_steps": np.diff(block.pointers, prepend=0)} | stake_arrays(block.stakes)
            own["ids"] = np.frombuffer(block.ids, np.uint8)
            writer.add(f"games:{number}", packing.pack(None, game_arrays(block.games) | own))
        for number, start in enumerate(range(0, len(log), _LOG_BLOCK_BYTES)):
            writer.add(f"log:{number}", packing.compress(log[start : start + _LOG_BLOCK_BYTES]))
        writer.add("players", packing.compress(np.packbits(_named(members, log, log_start, players)).tobytes()))
        writer.finish()
        file = archive.store(names.new_name(names.pool_folder(history.pool), history.version, "segment"), draft)
    return Segment(rows.start, rows.stop, len(members), log_start, log_start + len(log), file)


def _named(members: np.ndarray, log: bytes, log_start: int, players: int) -> np.ndarray:
    from ladderline_streams.receipts.entries import Entries

    named = np.zeros(players, np.bool_)
    named[members] = named[Entries(log, log_start).players] = True
    return named


def holds_any(archive: Archive, segment: Segment, players: Sequence[int]) -> bool:
    """Whether one of these players is in a game or a receipt of the segment."""
    bits = packing.decompress(open_blocks(archive, segment.file).read(["players"])[0])
    return any(each // 8 < len(bits) and bits[each // 8] & 0x80 >> each % 8 for each in players)


def game_blocks(archive: Archive, segment: Segment) -> Iterator[GameBlock]:
    firsts = range(segment.first, segment.last, BLOCK_GAMES)
    packed = open_blocks(archive, segment.file).read([f"games:{number}" for number in range(len(firsts))])
    return map(_unpacked, firsts, packed)


@lru_cache(maxsize=16)
def game_block(archive: Archive, segment: Segment, number: int) -> GameBlock:
    (data,) = open_blocks(archive, segment.file).read([f"games:{number}"])
    return _unpacked(segment.first + number * BLOCK_GAMES, data)


def _unpacked(first: int, data: bytes) -> GameBlock:
    _, arrays = packing.unpack(data, _WHAT)
    pointers = arrays["pointer_steps"].cumsum()
    return GameBlock(first, games_from_arrays(arrays), arrays["ids"].tobytes(), pointers, stakes_from(arrays))


def read_log(archive: Archive, segment: Segment, start: int | None = None, stop: int | None = None) -> bytes:
    """The part of the receipt log from `start` to `stop` that the segment holds."""
    start = 0 if start is None else start - segment.log_start
    stop = min(segment.log_stop, segment.log_stop if stop is None else stop) - segment.log_start
    numbers = range(start // _LOG_BLOCK_BYTES, -(-stop // _LOG_BLOCK_BYTES))
    if len(numbers) > 2:
        packed = open_blocks(archive, segment.file).read([f"log:{number}" for number in numbers])
        text = b"".join(map(packing.decompress, packed))
    else:
        text = b"".join(_log_block(archive, segment, number) for number in numbers)
    skipped = numbers.start * _LOG_BLOCK_BYTES
    return text[start - skipped : stop - skipped]


@lru_cache(maxsize=256)
def _log_block(archive: Archive, segment: Segment, number: int) -> bytes:
    return packing.decompress(open_blocks(archive, segment.file).read([f"log:{number}"])[0])
