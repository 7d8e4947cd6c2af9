"""What each game did to each of its players, and whether that is still in force.

Games are described by CLAIM records, which hold all that a refund, a reversal or a correction needs. So they can be
made from the archive as well as from memory, and outlast the sealing of their games.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ladderline.arrays import table_columns, table_from_columns
from ladderline.games.batch import SEPARATOR
from ladderline.games.table import Games
from ladderline_streams.journal.ladder_steps import STAKE
from ladderline_streams.limits import PLAYERS_PER_POOL
from ladderline_streams.receipts import layout

if TYPE_CHECKING:
    from ladderline.games.ledger import Ledger

OFF_RECORD, UNDONE, WAIVED = 1, 2, 4
"""The bits of an entry's mark: it is not in the season's record; its change has been taken back; that is for good."""
VOID, REVERSED, CULPRIT, SUPERSEDED, REPLACES, NO_RECEIPT = (1 << bit for bit in range(6))
"""The bits of a claim's `facts`. A CULPRIT is a player whose own games were voided, or who met themselves."""
CLAIM = np.dtype([("key", "<i8"), ("origin", "<i8"), ("outcome", "i1"), ("facts", "u1"), ("stake", STAKE)])
"""One player in one game. `origin` is the row of the game as it was first sent."""
_RELEASED_LOSS = np.dtype([("row", "<i8"), ("player", "<i4"), ("points", "<i2"), ("defeat", "?")])
_PART_BYTES = 400_000


def entry_keys(rows: np.ndarray, players: np.ndarray) -> np.ndarray:
    """`players` are as they were sent."""
    return rows.astype(np.int64) * PLAYERS_PER_POOL + players


def split_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.divmod(keys, PLAYERS_PER_POOL)


class Claims(NamedTuple):
    records: np.ndarray
    ids: dict[int, bytes]
    """Of the games, by row."""

    @classmethod
    def joined(cls, parts: Iterable["Claims"]) -> "Claims":
        """In order of key. Of two claims with one key, the later is kept."""
        records, ids = [np.zeros(0, CLAIM)], dict[int, bytes]()
        for each in parts:
            records.append(each.records)
            ids |= each.ids
        newest_first = np.concatenate(records)[::-1]
        return cls(newest_first[np.unique(newest_first["key"], return_index=True)[1]], ids)

    def packed_ids(self, records: np.ndarray) -> bytes:
        return b"".join(self.ids.get(row, b"") + SEPARATOR for row in _rows_of(records["key"]))

    def sizes(self, records: np.ndarray) -> np.ndarray:
        """No journal record takes more bytes for each of these."""
        return np.array([64 + len(self.ids.get(row, b"")) for row in split_keys(records["key"])[0].tolist()], np.int64)

    def pack(self) -> Iterator[tuple[bytes, bytes]]:
        """In parts that fit into a journal record."""
        for part in in_parts(self.records, self.sizes(self.records), self.records["key"]):
            yield part.tobytes(), self.packed_ids(part)

    @classmethod
    def unpack(cls, data: bytes, ids: bytes | None) -> "Claims":
        """With no `ids`, `data` is of version 4 or older, which kept only losses."""
        if ids is not None:
            return cls(records := np.frombuffer(data, CLAIM), unpack_ids(records["key"], ids))
        losses = np.frombuffer(data, _RELEASED_LOSS)
        records = np.zeros(len(losses := losses[(losses["points"] > 0) | losses["defeat"]]), CLAIM)
        records["key"], records["origin"] = entry_keys(losses["row"], losses["player"]), losses["row"]
        records["outcome"], records["facts"] = -1, VOID | NO_RECEIPT * losses["defeat"]
        records["stake"]["change"] = -losses["points"]
        return cls(records, {})


def unpack_ids(keys: np.ndarray, packed: bytes) -> dict[int, bytes]:
    return dict(zip(_rows_of(keys), packed.split(SEPARATOR), strict=False))


def in_parts(records: np.ndarray, sizes: np.ndarray, groups: np.ndarray) -> Iterator[np.ndarray]:
    """Runs that fit into a journal record. One of the rising `groups` is split only if it is too large by itself."""
    ends, first = sizes.cumsum(), 0
    while first < len(records):
        last = int(np.searchsorted(ends, ends[first] + _PART_BYTES))
        if last < len(records) and groups[last] != groups[first]:
            last = int(np.searchsorted(groups, groups[last]))
        yield records[first:last]
        first = last


class Marks:
    """The entries that a void, a restore or a correction has touched."""

    def __init__(self) -> None:
        self._table = np.zeros(0, [("key", "i8"), ("mark", "u1")])
        self.repaid = np.zeros(0, np.int64)
        """The games that were refunded up to version 4, which kept nothing else of them."""

    def of(self, claims: np.ndarray) -> np.ndarray:
        """A replacement is undone until its first correction."""
        marks = np.where(claims["facts"] & REPLACES, OFF_RECORD | UNDONE, 0).astype(np.uint8)
        marks[np.isin(split_keys(claims["key"])[0], self.repaid)] = OFF_RECORD | WAIVED
        known, at = self.find(claims["key"])
        marks[known] = self._table["mark"][at[known]]
        return marks

    def find(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at = np.searchsorted(stored := self._table["key"], keys)
        return (np.append(stored, -1)[at] == keys), at

    def set(self, keys: np.ndarray, marks: np.ndarray) -> None:
        added = np.zeros(len(keys), self._table.dtype)
        added["key"], added["mark"] = keys, marks
        table = np.concatenate((added, self._table))
        self._table = table[np.unique(table["key"], return_index=True)[1]]

    def keys_with(self, bits: int, wanted: int) -> np.ndarray:
        return self._table["key"][self._table["mark"] & bits == wanted]

    def is_pending(self, claims: np.ndarray) -> np.ndarray:
        """Whether each claim has changed since it was marked."""
        marks, facts = self.of(claims), claims["facts"]
        to_undo = (marks & (UNDONE | WAIVED) == 0) & (facts & (REVERSED | SUPERSEDED) > 0)
        return ((facts & VOID > 0) != (marks & OFF_RECORD > 0)) | to_undo

    def arrays(self) -> dict[str, np.ndarray]:
        return table_columns("marks", self._table) | {"repaid": self.repaid}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.repaid = arrays.get("repaid", self.repaid)
        if "marks.key" in arrays:
            self._table = table_from_columns("marks", arrays, self._table.dtype)


def stake_arrays(stakes: np.ndarray) -> dict[str, np.ndarray]:
    return table_columns("stakes", stakes)


def stakes_from(arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Up to version 4, only the changes were stored."""
    if "changes" not in arrays:
        return table_from_columns("stakes", arrays, STAKE)
    stakes = np.zeros(len(arrays["changes"]), STAKE)
    stakes["change"] = arrays["changes"]
    return stakes


def claims_in(
    ledger: "Ledger",
    games: Games,
    rows: np.ndarray,
    ids: bytes,
    voided: np.ndarray,
    pointers: np.ndarray,
    stakes: np.ndarray,
) -> Claims:
    """Of these games, as they were sent. One that was void when it came never moved the ladder, and has none."""
    statuses, people, numbers = layout.statuses(pointers), ledger.merged(games), rows.tolist()
    seats = entry_keys(games.per_entry(rows), people.members)
    _, seat, taken = np.unique(seats, return_inverse=True, return_counts=True)
    superseded = np.isin(rows, np.fromiter(ledger.replaces.values(), np.int64))
    by_game = VOID * voided | REVERSED * ledger.reversed(games, ids) | SUPERSEDED * superseded
    by_game |= REPLACES * (statuses == layout.REPLACEMENT) | NO_RECEIPT * (statuses == layout.HISTORY)
    # Whoever turns out to have played against themselves keeps no gain from it.
    facts = games.per_entry(by_game) | CULPRIT * ledger.accounts.voided_entries(people)
    facts |= (CULPRIT | REVERSED) * (taken[seat] > 1)
    claims, scores = np.zeros(len(seats), CLAIM), games.entry_scores()
    claims["key"], claims["facts"], claims["stake"] = entry_keys(games.per_entry(rows), games.members), facts, stakes
    claims["origin"] = games.per_entry(np.array([_origin(ledger, row) for row in numbers], np.int64))
    claims["outcome"] = (scores == 1).astype(np.int8) - (scores == 0)
    return Claims(
        claims[games.per_entry(statuses != layout.VOID)], dict(zip(numbers, ids.split(SEPARATOR), strict=False))
    )


def sealed_claims(
    ledger: "Ledger", marks: Marks, voided: np.ndarray, block: tuple[int, Games, bytes, np.ndarray, np.ndarray]
) -> Claims:
    """Of those games of the archive's `GameBlock` that are pending."""
    first, games, all_ids, pointers, all_stakes = block
    marked = split_keys(marks.keys_with(OFF_RECORD, OFF_RECORD))[0] - first
    at = np.union1d(np.flatnonzero(voided), marked[(marked >= 0) & (marked < len(voided))])
    if not len(at):
        return Claims.joined([])
    names, stakes = all_ids.split(SEPARATOR), all_stakes[games.select(at)[1]]
    ids = b"".join(names[each] + SEPARATOR for each in at.tolist())
    found = claims_in(ledger, games.take(at), first + at, ids, voided[at], pointers[at], stakes)
    rows = split_keys(found.records["key"])[0]
    return found._replace(records=found.records[np.isin(rows, rows[marks.is_pending(found.records)])])


def _origin(ledger: "Ledger", row: int) -> int:
    while row in ledger.replaces:
        row = ledger.replaces[row]
    return row


def _rows_of(keys: np.ndarray) -> list[int]:
    return np.unique(split_keys(keys)[0]).tolist()
