"""The receipt log as messages of the receipts topic. A kernel writes the JSON that `layout.describe` gives."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline_streams import limits
from ladderline_streams.encoding.json_kernels import (
    put_byte,
    put_digits,
    put_escaped,
    put_instant,
    put_integer,
    put_text,
)
from ladderline_streams.encoding.packed_messages import PackedMessages
from ladderline_streams.journal.ladder_steps import REASONS
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.entries import read_field
from ladderline_streams.receipts.layout import ENTRY_BYTES, HEADER_BYTES

_PHRASES = (
    '{"id":"',
    '","pool":"',
    '","time":"',
    'Z","version":',
    ',"players":[',
    '{"player":"',
    '","side":',
    ',"rank":',
    ',"before":',
    ',"after":',
    ',"change":',
    ',"expected":',
    ',"player_count":',
    ',"games":["',
    '","',
    ',"why":{"result":',
    ',"catch_up":',
    ',"penalty":',
    ',"status":"counted"',
    *(f',"status":"adjustment","reason":"{reason}"' for reason in REASONS),
)
_ID, _POOL, _TIME, _VERSION, _PLAYERS, _PLAYER, _SIDE, _RANK, _BEFORE, _AFTER, _CHANGE, _EXPECTED = range(12)
_PLAYER_COUNT, _GAMES, _NEXT_GAME, _RESULT, _CATCH_UP, _PENALTY, _STATUS = range(12, 19)
_PHRASE_TEXT = np.frombuffer("".join(_PHRASES).encode(), np.uint8)
_PHRASE_STARTS = np.cumsum([0, *map(len, _PHRASES)])
_QUOTE, _COMMA, _POINT, _SLASH, _HASH, _END_LIST, _END_OBJECT = b'",./#]}'
_SPARE_BYTES = 16_384
"""More than one entry can take."""
_MESSAGES_AT_ONCE = 2000
_why_of = kernel_inline(layout.why_of)


class _Source(NamedTuple):
    log: np.ndarray
    pool: np.ndarray
    name_text: np.ndarray
    name_starts: np.ndarray


class ReceiptMessages:
    """Turns a stretch of the log into keys and values. A receipt too large for one message is sent as several."""

    def __init__(self, pool: str, log: bytes, names: tuple[np.ndarray, np.ndarray]) -> None:
        """`log` starts with a receipt. If it ends inside one, that one is left."""
        self._source = _Source(np.frombuffer(log, np.uint8), np.frombuffer(pool.encode(), np.uint8), *names)
        self.used = 0
        """The bytes of the receipts that are done."""
        self._entry = 0

    def take(self) -> PackedMessages:
        """The next messages, or none at the end."""
        out, cuts = np.empty(2 * limits.RECORD_BYTES, np.uint8), np.zeros(2 * _MESSAGES_AT_ONCE + 1, np.int64)
        count, self.used, self._entry = _write(self._source, self.used, self._entry, limits.RECORD_BYTES, out, cuts)
        return PackedMessages(out, cuts[: 2 * count + 1])


@kernel_no_alloc
def _write(
    source: _Source, start: int, entry: int, most: int, out: np.ndarray, cuts: np.ndarray
) -> tuple[int, int, int]:
    """Returns the number of messages, and the receipt and the entry in it to go on from."""
    log, count, at = source.log, 0, 0
    while start + HEADER_BYTES <= len(log) and 2 * count + 1 < len(cuts) and at + most <= len(out):
        players, kind, first = read_field(log, start, layout.COUNT), read_field(log, start, layout.KIND), entry
        entries = start + HEADER_BYTES + read_field(log, start, layout.ID_BYTES)
        if entries + players * ENTRY_BYTES > len(log):
            break
        id_end = _text_end(log, start + HEADER_BYTES, entries)
        game_id = log[start + HEADER_BYTES : id_end]
        at = put_text(out, put_byte(out, put_text(out, at, source.pool), _SLASH), game_id)
        cuts[2 * count + 1] = at = put_integer(out, put_byte(out, at, _HASH), entry) if entry else at
        at = put_escaped(out, _phrase(out, at, _ID), game_id)
        at = put_text(out, _phrase(out, at, _POOL), source.pool)
        at = put_instant(out, _phrase(out, at, _TIME), _signed(log, start, layout.TIME))
        at = put_integer(out, _phrase(out, at, _VERSION), read_field(log, start, layout.VERSION))
        at = _phrase(out, at, _STATUS + kind % layout.EXPLAINED)
        at = _phrase(out, _games(out, at, log, id_end, entries), _PLAYERS)
        while entry < players and (entry == first or at - cuts[2 * count] < most - _SPARE_BYTES):
            at = _player(
                out, put_byte(out, at, _COMMA) if entry > first else at, source, entries + entry * ENTRY_BYTES, kind
            )
            entry += 1
        at = put_byte(out, at, _END_LIST)
        if entry - first < players:
            at = put_integer(out, _phrase(out, at, _PLAYER_COUNT), players)
        count += 1
        cuts[2 * count] = at = put_byte(out, at, _END_OBJECT)
        if entry == players:
            start, entry = entries + players * ENTRY_BYTES, 0
    return count, start, entry


@kernel_no_alloc
def _games(out: np.ndarray, at: int, log: np.ndarray, first: int, last: int) -> int:
    """An adjustment's list of games, which is log[first:last]."""
    mark = first
    while mark < last:
        end = _text_end(log, mark + 1, last)
        at = put_escaped(out, _phrase(out, at, _GAMES if mark == first else _NEXT_GAME), log[mark + 1 : end])
        mark = end
    return put_byte(out, put_byte(out, at, _QUOTE), _END_LIST) if first < last else at


@kernel_inline
def _text_end(log: np.ndarray, at: int, last: int) -> int:
    while at < last and log[at] != layout.GAMES_MARK:
        at += 1
    return at


@kernel_no_alloc
def _player(out: np.ndarray, at: int, source: _Source, entry: int, kind: int) -> int:
    log = source.log
    player = read_field(log, entry, layout.PLAYER)
    before, change = _signed(log, entry, layout.BEFORE), _signed(log, entry, layout.CHANGE)
    result, catch_up, penalty = _why_of(read_field(log, entry, layout.CHANGE))
    is_explained, kind = kind == layout.EXPLAINED, kind % layout.EXPLAINED
    change = result + catch_up + penalty if is_explained else change
    name = source.name_text[source.name_starts[player] : source.name_starts[player + 1] - 1]
    at = put_escaped(out, _phrase(out, at, _PLAYER), name)
    if kind:
        at = put_byte(out, at, _QUOTE)
    else:
        at = put_integer(out, _phrase(out, at, _SIDE), read_field(log, entry, layout.SIDE))
        at = put_integer(out, _phrase(out, at, _RANK), read_field(log, entry, layout.RANK))
    at = put_integer(out, _phrase(out, at, _BEFORE), before)
    at = put_integer(out, _phrase(out, at, _AFTER), before + change)
    at = put_integer(out, _phrase(out, at, _CHANGE), change)
    if not kind:
        expected = read_field(log, entry, layout.EXPECTED)
        at = put_digits(out, _phrase(out, at, _EXPECTED), expected // 1000, 1)
        at = put_digits(out, put_byte(out, at, _POINT), expected % 1000, 3)
    if is_explained:
        at = put_integer(out, _phrase(out, put_integer(out, _phrase(out, at, _RESULT), result), _CATCH_UP), catch_up)
        at = put_byte(out, put_integer(out, _phrase(out, at, _PENALTY), penalty), _END_OBJECT)
    return put_byte(out, at, _END_OBJECT)


@kernel_inline
def _signed(log: np.ndarray, start: int, where: tuple[int, int]) -> int:
    unused = 64 - 8 * (where[1] - where[0])
    return (read_field(log, start, where) << unused) >> unused


@kernel_inline
def _phrase(out: np.ndarray, at: int, phrase: int) -> int:
    return put_text(out, at, _PHRASE_TEXT[_PHRASE_STARTS[phrase] : _PHRASE_STARTS[phrase + 1]])
