"""Pieces of JSON for kernels to write. Each takes the place in `out` to write at, and returns the next."""

import numpy as np

from ladderline.kernels import kernel_inline, kernel_no_alloc
from ladderline.times import DAY_MS

_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
_ESCAPE = np.frombuffer(b"\\u00", np.uint8)
_QUOTE, _BACKSLASH, _MINUS, _POINT, _COLON, _T, _ZERO = b'"\\-.:T0'
ESCAPED_BYTES = 6
"""The most that one byte of text can take."""


@kernel_inline
def put_byte(out: np.ndarray, at: int, value: int) -> int:
    # With an unsigned index, Numba leaves out the test for a negative one.
    out[np.uint64(at)] = value
    return at + 1


@kernel_inline
def put_text(out: np.ndarray, at: int, text: np.ndarray) -> int:
    for byte in range(len(text)):
        put_byte(out, at + byte, text[byte])
    return at + len(text)


@kernel_no_alloc
def put_escaped(out: np.ndarray, at: int, text: np.ndarray) -> int:
    for index in range(len(text)):
        byte = text[index]
        if byte < 0x20 or byte in (_QUOTE, _BACKSLASH):
            at = put_byte(out, put_byte(out, put_text(out, at, _ESCAPE), _HEX[byte >> 4]), _HEX[byte & 15])
        else:
            at = put_byte(out, at, byte)
    return at


@kernel_inline
def put_digits(out: np.ndarray, at: int, value: int, width: int) -> int:
    left, ten = np.uint64(value), np.uint64(10)
    for place in range(width - 1, -1, -1):
        put_byte(out, at + place, _ZERO + int(left % ten))
        left //= ten
    return at + width


@kernel_no_alloc
def put_integer(out: np.ndarray, at: int, value: int) -> int:
    width, bound = 1, 10
    while abs(value) >= bound:
        width, bound = width + 1, bound * 10
    return put_digits(out, put_byte(out, at, _MINUS) if value < 0 else at, abs(value), width)


@kernel_no_alloc
def put_instant(out: np.ndarray, at: int, time_ms: int) -> int:
    """As `format_time`, without the Z. Years are counted from March, in cycles of 400."""
    days, ms = time_ms // DAY_MS + 719_468, time_ms % DAY_MS
    cycle, day = days // 146_097, days % 146_097
    year = (day - day // 1460 + day // 36_524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    month = (5 * day + 2) // 153
    at = put_digits(out, at, 400 * cycle + year + (month >= 10), 4)
    at = put_digits(out, put_byte(out, at, _MINUS), (month + 2) % 12 + 1, 2)
    at = put_digits(out, put_byte(out, at, _MINUS), day - (153 * month + 2) // 5 + 1, 2)
    at = put_digits(out, put_byte(out, at, _T), ms // 3_600_000, 2)
    at = put_digits(out, put_byte(out, at, _COLON), ms // 60_000 % 60, 2)
    at = put_digits(out, put_byte(out, at, _COLON), ms // 1000 % 60, 2)
    return put_digits(out, put_byte(out, at, _POINT), ms % 1000, 3) if ms % 1000 else at


@kernel_no_alloc
def put_decimal(out: np.ndarray, at: int, value: int, places: int) -> int:
    """`value` / 10^places, with at least one digit after the point."""
    size = abs(value)
    while places > 1 and size % 10 == 0:
        size, places = size // 10, places - 1
    at = put_integer(out, put_byte(out, at, _MINUS) if value < 0 else at, size // 10**places)
    return put_digits(out, put_byte(out, at, _POINT), size % 10**places, places)
