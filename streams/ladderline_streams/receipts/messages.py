"""The receipt log as messages of the receipts topic. A kernel writes the JSON that `layout.describe` gives."""

from typing import NamedTuple

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.times import DAY_MS
from ladderline_streams import limits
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
    "\\u00",
    ',"status":"counted"',
    *(f',"status":"adjustment","reason":"{reason}"' for reason in REASONS),
)
_ID, _POOL, _TIME, _VERSION, _PLAYERS, _PLAYER, _SIDE, _RANK, _BEFORE, _AFTER, _CHANGE, _EXPECTED = range(12)
_PLAYER_COUNT, _ESCAPE, _STATUS = range(12, 15)
_PHRASE_TEXT = np.frombuffer("".join(_PHRASES).encode(), np.uint8)
_PHRASE_STARTS = np.cumsum([0, *map(len, _PHRASES)])
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
_QUOTE, _BACKSLASH, _COMMA, _MINUS, _POINT, _COLON, _SLASH, _HASH, _T, _ZERO, _END_LIST, _END_OBJECT = b'"\\,-.:/#T0]}'
_SPARE_BYTES = 16_384
"""More than a header and one entry can take."""
_MESSAGES_AT_ONCE = 2000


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

    def take(self) -> list[tuple[bytes | None, bytes | None]]:
        """The next messages, or none at the end."""
        out, cuts = np.empty(2 * limits.RECORD_BYTES, np.uint8), np.zeros(2 * _MESSAGES_AT_ONCE + 1, np.int64)
        count, self.used, self._entry = _write(self._source, self.used, self._entry, limits.RECORD_BYTES, out, cuts)
        text, at = out[: cuts[2 * count]].tobytes(), cuts[: 2 * count + 1].tolist()
        pieces = list(map(text.__getitem__, map(slice, at, at[1:])))
        return list(zip(pieces[::2], pieces[1::2], strict=True))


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
        game_id = log[start + HEADER_BYTES : entries]
        at = _copy(out, _byte(out, _copy(out, at, source.pool), _SLASH), game_id)
        cuts[2 * count + 1] = at = _integer(out, _byte(out, at, _HASH), entry) if entry else at
        at = _escaped(out, _phrase(out, at, _ID), game_id)
        at = _copy(out, _phrase(out, at, _POOL), source.pool)
        at = _instant(out, _phrase(out, at, _TIME), _signed(log, start, layout.TIME))
        at = _integer(out, _phrase(out, at, _VERSION), read_field(log, start, layout.VERSION))
        at = _phrase(out, _phrase(out, at, _STATUS + kind), _PLAYERS)
        while entry < players and (entry == first or at - cuts[2 * count] < most - _SPARE_BYTES):
            at = _player(
                out, _byte(out, at, _COMMA) if entry > first else at, source, entries + entry * ENTRY_BYTES, kind
            )
            entry += 1
        at = _byte(out, at, _END_LIST)
        if entry - first < players:
            at = _integer(out, _phrase(out, at, _PLAYER_COUNT), players)
        count += 1
        cuts[2 * count] = at = _byte(out, at, _END_OBJECT)
        if entry == players:
            start, entry = entries + players * ENTRY_BYTES, 0
    return count, start, entry


@kernel_no_alloc
def _player(out: np.ndarray, at: int, source: _Source, entry: int, kind: int) -> int:
    log = source.log
    player = read_field(log, entry, layout.PLAYER)
    before, change = _signed(log, entry, layout.BEFORE), _signed(log, entry, layout.CHANGE)
    name = source.name_text[source.name_starts[player] : source.name_starts[player + 1] - 1]
    at = _escaped(out, _phrase(out, at, _PLAYER), name)
    if kind:
        at = _byte(out, at, _QUOTE)
    else:
        at = _integer(out, _phrase(out, at, _SIDE), read_field(log, entry, layout.SIDE))
        at = _integer(out, _phrase(out, at, _RANK), read_field(log, entry, layout.RANK))
    at = _integer(out, _phrase(out, at, _BEFORE), before)
    at = _integer(out, _phrase(out, at, _AFTER), before + change)
    at = _integer(out, _phrase(out, at, _CHANGE), change)
    if not kind:
        expected = read_field(log, entry, layout.EXPECTED)
        at = _digits(out, _phrase(out, at, _EXPECTED), expected // 1000, 1)
        at = _digits(out, _byte(out, at, _POINT), expected % 1000, 3)
    return _byte(out, at, _END_OBJECT)


@kernel_no_alloc
def _instant(out: np.ndarray, at: int, time_ms: int) -> int:
    """As `format_time`, without the Z. Years are counted from March, in cycles of 400."""
    days, ms = time_ms // DAY_MS + 719_468, time_ms % DAY_MS
    cycle, day = days // 146_097, days % 146_097
    year = (day - day // 1460 + day // 36_524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    month = (5 * day + 2) // 153
    at = _digits(out, at, 400 * cycle + year + (month >= 10), 4)
    at = _digits(out, _byte(out, at, _MINUS), (month + 2) % 12 + 1, 2)
    at = _digits(out, _byte(out, at, _MINUS), day - (153 * month + 2) // 5 + 1, 2)
    at = _digits(out, _byte(out, at, _T), ms // 3_600_000, 2)
    at = _digits(out, _byte(out, at, _COLON), ms // 60_000 % 60, 2)
    at = _digits(out, _byte(out, at, _COLON), ms // 1000 % 60, 2)
    return _digits(out, _byte(out, at, _POINT), ms % 1000, 3) if ms % 1000 else at


@kernel_inline
def _signed(log: np.ndarray, start: int, where: tuple[int, int]) -> int:
    unused = 64 - 8 * (where[1] - where[0])
    return (read_field(log, start, where) << unused) >> unused


@kernel_inline
def _byte(out: np.ndarray, at: int, value: int) -> int:
    out[at] = value
    return at + 1


@kernel_no_alloc
def _copy(out: np.ndarray, at: int, text: np.ndarray) -> int:
    for byte in range(len(text)):
        out[at + byte] = text[byte]
    return at + len(text)


@kernel_no_alloc
def _phrase(out: np.ndarray, at: int, phrase: int) -> int:
    for byte in range(_PHRASE_STARTS[phrase], _PHRASE_STARTS[phrase + 1]):
        at = _byte(out, at, _PHRASE_TEXT[byte])
    return at


@kernel_no_alloc
def _escaped(out: np.ndarray, at: int, text: np.ndarray) -> int:
    for index in range(len(text)):
        byte = text[index]
        if byte < 0x20 or byte in (_QUOTE, _BACKSLASH):
            at = _byte(out, _byte(out, _phrase(out, at, _ESCAPE), _HEX[byte >> 4]), _HEX[byte & 15])
        else:
            at = _byte(out, at, byte)
    return at


@kernel_no_alloc
def _digits(out: np.ndarray, at: int, value: int, width: int) -> int:
    for place in range(width - 1, -1, -1):
        out[at + place], value = _ZERO + value % 10, value // 10
    return at + width


@kernel_no_alloc
def _integer(out: np.ndarray, at: int, value: int) -> int:
    width, bound = 1, 10
    while abs(value) >= bound:
        width, bound = width + 1, bound * 10
    return _digits(out, _byte(out, at, _MINUS) if value < 0 else at, abs(value), width)
