"""The receipt log: bytes that only ever grow, cut into pages. Reading it needs no Numba.

A receipt is a header, the game's id, and an entry for each player. An entry points to the same player's entry before,
and a player's row to their newest, so no write is needed for a player beyond the row. Numbers are little-endian.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ladderline.times import format_time
from ladderline_streams.journal.ladder_steps import REASONS

FORMAT = 2
"""The log's first byte. So no receipt is at position 0, which stands for none. Version 2 adds EXPLAINED receipts and
lists of games, and a log that began as version 1 goes on with them."""
PAGE_BYTES = 2000

# Where each field starts and ends.
TIME, VERSION, COUNT, ID_BYTES, KIND = (0, 6), (6, 12), (12, 15), (15, 17), (17, 18)
HEADER_BYTES = 18
PLAYER, PREVIOUS, FROM_HEADER, BEFORE, CHANGE = (0, 4), (4, 10), (10, 13), (13, 17), (17, 21)
SIDE, RANK, EXPECTED = (21, 23), (23, 25), (25, 27)
ENTRY_BYTES = 27

COUNTED, HISTORY, VOID, REPLACEMENT = range(4)
STATUSES = ("counted", "history", "void", "replacement")
"""Only a counted game is in the log. A replacement is the corrected version of a game, whose own receipt stands."""
EXPLAINED = 128
"""A game's `KIND`, or 0 in version 1. An adjustment's is one more than its place in REASONS."""
WHY = ("result", "catch_up", "penalty")
PART_BITS, PART_ZERO = 11, 1024
"""An EXPLAINED entry's `CHANGE` holds these from the lowest bit up: the first two plus PART_ZERO, the last negated."""
GAMES_MARK = 0xFF
"""In an adjustment, it comes between the id and each id of a game. It never occurs in UTF-8."""


class NoSuchEntry(LookupError):
    """A position in the log is not that of one of a player's entries."""


class Place(NamedTuple):
    """What an index holds for a game."""

    pointer: int
    """Its receipt's position in the log; or if it has none, minus its status and four times its version."""
    time_ms: int


def uncounted_pointers(version: int, found: Any) -> Any:
    """The pointers of games with these statuses, which are a NumPy array."""
    return -(4 * version + found.astype("i8"))


def statuses(pointers: Any) -> Any:
    return (-pointers).clip(0) % 4


def field(data: bytes, where: tuple[int, int], start: int = 0, *, signed: bool = False) -> int:
    return int.from_bytes(data[start + where[0] : start + where[1]], "little", signed=signed)


def why_of(change: Any) -> tuple[Any, Any, Any]:
    """The parts in an EXPLAINED entry's unsigned `CHANGE`, or in an array of them."""
    mask = (1 << PART_BITS) - 1
    return (change & mask) - PART_ZERO, (change >> PART_BITS & mask) - PART_ZERO, -(change >> 2 * PART_BITS)


def receipt_bytes(data: bytes, start: int = 0) -> int:
    """The length of the receipt whose header is at `start`."""
    return HEADER_BYTES + field(data, ID_BYTES, start) + ENTRY_BYTES * field(data, COUNT, start)


def players_in(receipt: bytes) -> list[int]:
    return [field(receipt, PLAYER, start) for start in _entry_starts(receipt)]


def describe(pool: str, receipt: bytes, names: Mapping[int, str]) -> dict[str, Any]:
    """A receipt as JSON. One that was cut down to some of its entries says how many players there were."""
    (is_explained, kind), players = divmod(field(receipt, KIND), EXPLAINED), []
    for start in _entry_starts(receipt):
        before, change = field(receipt, BEFORE, start, signed=True), field(receipt, CHANGE, start, signed=True)
        place = {} if kind else {"side": field(receipt, SIDE, start), "rank": field(receipt, RANK, start)}
        expected: dict[str, Any] = {} if kind else {"expected": field(receipt, EXPECTED, start) / 1000}
        if is_explained:
            why = dict(zip(WHY, why_of(field(receipt, CHANGE, start)), strict=True))
            change, expected["why"] = sum(why.values()), why
        ratings = {"before": before, "after": before + change, "change": change}
        players.append({"player": names[field(receipt, PLAYER, start)], **place, **ratings, **expected})
    own_id, *games = receipt[HEADER_BYTES : HEADER_BYTES + field(receipt, ID_BYTES)].split(bytes([GAMES_MARK]))
    described = {
        "id": own_id.decode(),
        "pool": pool,
        "time": format_time(field(receipt, TIME, signed=True)),
        "version": field(receipt, VERSION),
        **({"status": "adjustment", "reason": REASONS[kind - 1]} if kind else {"status": STATUSES[COUNTED]}),
        **({"games": [each.decode() for each in games]} if games else {}),
        "players": players,
    }
    return described if len(players) == field(receipt, COUNT) else described | {"player_count": field(receipt, COUNT)}


def describe_uncounted(pool: str, game_id: str, place: Place) -> dict[str, Any]:
    version, status = divmod(-place.pointer, 4)
    time = format_time(place.time_ms)
    return {"id": game_id, "pool": pool, "time": time, "version": version, "status": STATUSES[status]}


def _entry_starts(receipt: bytes) -> range:
    return range(HEADER_BYTES + field(receipt, ID_BYTES), len(receipt), ENTRY_BYTES)
