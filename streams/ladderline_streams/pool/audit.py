"""A pool's audit log. Entries hold players as numbers, and leave memory with the next commit."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from ladderline.games.batch import Batch, pack_strings
from ladderline.games.correcting import is_from_row, offered_id
from ladderline.games.corrections import (
    Correct,
    Correction,
    Erase,
    Hide,
    Profile,
    RestoreGame,
    RowDeleted,
    Seed,
    VoidGame,
)
from ladderline.games.erasures import named_players
from ladderline.games.ledger import AddResult, Ledger
from ladderline_streams import limits
from ladderline_streams.journal.notes import Note, redacted
from ladderline_streams.journal.records import EventBatch, encode_corrections
from ladderline_streams.pool.audit_entries import AuditEntry, names_of, with_ids


class Unwritten(NamedTuple):
    number: int
    entry: AuditEntry
    reason: str | None
    places: list[int]
    """Its number among the entries of each of its players."""


class AuditLog:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.count = 0
        self.counts: Counter[int] = Counter()
        """By player."""
        self.unwritten: list[Unwritten] = []

    def add_settings(self, note: Note | None, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
        changed = {name: after.get(name) for name in sorted({*before, *after}) if before.get(name) != after.get(name)}
        if note is not None and changed:
            self._append(AuditEntry(note.time_ms or 0, note.by, settings=changed), note.reason)

    def add_events(self, record: EventBatch, sent: Batch, admitted: Batch, added: AddResult) -> None:
        """Those that had an effect, so a resend leaves no second entry. Call it once the ledger has them."""
        leaving = {name: number for each in added.erased for number, name in each.ids.items()}
        # Platforms send these at each sign-in, or for all players at once.
        routine = (Profile, Seed, Hide) if added.only_renewed else (Profile, Seed)
        noted = {
            id(event): note
            for event, note in zip(sent.corrections, record.notes or (), strict=False)
            if note is not None and (note.reason or not isinstance(event, routine))
        }
        kinds = {type(event) for event in admitted.corrections if id(event) in noted}
        fresh = {_packed(self._numbered(event, leaving)) for event in added.corrections if type(event) in kinds}
        effective, replaced = set(added.corrected.effective), set(added.corrected.ids)
        for position, event in enumerate(admitted.corrections, len(admitted)):
            if (note := noted.get(id(event))) is None:
                continue
            if isinstance(event, Correct | RowDeleted):
                # Most changes of a database row leave its game as it was.
                if position in effective and (offered_id(event) in replaced or not is_from_row(event)):
                    self._add_event(event, note, record.received_ms, leaving)
            elif (packed := _packed(self._numbered(event, leaving))) in fresh or isinstance(event, Erase):
                fresh.discard(packed)
                self._add_event(event, note, record.received_ms, leaving)
        if added.erased:
            names = [name for each in added.erased for name in names_of(each)]
            self.unwritten = [
                each._replace(reason=each.reason and redacted(each.reason, names)) for each in self.unwritten
            ]

    def pack(self) -> list[Any]:
        return [self.count, sorted(self.counts.items())]

    def restore(self, count: int, counts: list[tuple[int, int]]) -> None:
        self.count, self.counts = count, Counter(dict(counts))

    def _add_event(self, event: Correction, note: Note, received_ms: int, leaving: Mapping[str, int]) -> None:
        ledger, numbered, reason = self._ledger, self._numbered(event, leaving), note.reason
        players = list(map(int, named_players(numbered)))
        if reason:
            gone = [name for name, at in zip(named_players(event), players, strict=True) if ledger.players[at] != name]
            reason = redacted(reason, gone) if gone else reason
        game_id = event.id if isinstance(event, VoidGame | RestoreGame | RowDeleted) else None
        if game_id and (row := int(ledger.ids.find(pack_strings([game_id]))[0])) >= 0:
            players = ledger.table.view(row, row + 1).members.tolist()
        players = list(dict.fromkeys(players))[: limits.AUDITED_PLAYERS]
        (encoded,) = encode_corrections([numbered])
        self._append(AuditEntry(note.time_ms or received_ms, note.by, encoded, players, bool(note.time_ms)), reason)

    def _append(self, entry: AuditEntry, reason: str | None) -> None:
        self.unwritten.append(Unwritten(self.count, entry, reason, [self.counts[each] for each in entry.players]))
        self.count += 1
        self.counts.update(entry.players)

    def _numbered(self, event: Correction, leaving: Mapping[str, int]) -> Correction:
        """`leaving` are the ids that the same batch has erased."""
        ledger = self._ledger
        time_ms = event.game.time if isinstance(event, Correct) else event.time

        def number(name: str) -> str:
            if name in leaving:
                return str(leaving[name])
            known = ledger.erasures.made_up_id(name.encode(), time_ms) or name
            found = int(ledger.names.find(pack_strings([known]))[0])
            return str(found if found >= 0 else [-1, *ledger.erasures.numbers(name)][-1])

        return with_ids(event._replace(name=None, tags=None) if isinstance(event, Profile) else event, number)


def _packed(event: Correction) -> bytes:
    return msgspec.msgpack.encode(encode_corrections([event]))
