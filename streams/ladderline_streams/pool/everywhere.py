"""What holds in every pool, later ones too: erasures, and the bans, restores and profiles sent with `"pool": "*"`.

A pool is told of a player's only once it meets the id. They are kept under the id's digest, so that an erased
player's can stay.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgspec

from ladderline.games.corrections import Ban, Erase, Profile, RestorePlayer
from ladderline.games.erasures import Erasures, digest_of
from ladderline_streams.journal.notes import Note, redacted

Standing = Ban | RestorePlayer | Profile | Erase
Noted = tuple[Standing, Note | None]
_KINDS: dict[str, Any] = {"ban": Ban, "restore": RestorePlayer, "profile": Profile, "erase": Erase}
_NAMES = {kind: name for name, kind in _KINDS.items()}


class _Kept(NamedTuple):
    offset: int
    """Of its record. A pool that is behind its partition must not be told sooner than one that keeps up."""
    kind: str
    time: int
    fields: list[Any]
    note: Note | None = None


_DECODE = msgspec.msgpack.Decoder(list[_Kept]).decode


def decode_events(data: bytes | None, pool: str, player: str, before: float = float("inf")) -> list[Noted]:
    """From one value of `Everywhere.by_digest`, in order of arrival."""
    kept = _DECODE(data) if data else []
    return [
        (_KINDS[each.kind](pool, each.time, player, *each.fields), each.note) for each in kept if each.offset < before
    ]


class Everywhere:
    def __init__(self, by_digest: dict[bytes, bytes] | None = None) -> None:
        self.by_digest = by_digest or {}

    def add(self, offset: int, event: Standing, note: Note | None = None) -> dict[bytes, bytes]:
        """Returns what must be stored."""
        key, new = (
            digest_of(event.player.encode()),
            _Kept(offset, _NAMES[type(event)], event.time, list(event[3:]), note),
        )
        kept = _DECODE(self.by_digest[key]) if key in self.by_digest else []
        profiles, rules = ([each for each in kept if (each.kind == "profile") == own] for own in (True, False))
        if isinstance(event, Profile):
            if not self.is_erased(event) and all(each.time <= new.time for each in profiles):
                profiles = [new]
        elif rules and rules[-1].kind != "erase" and (rules[-1].kind, rules[-1].fields) == (new.kind, new.fields):
            rules[-1] = new._replace(offset=min(offset, rules[-1].offset), time=max(new.time, rules[-1].time))
        elif all(each[:4] != new[:4] for each in rules):
            rules.append(new)
        if isinstance(event, Erase):
            profiles = [each for each in profiles if each.offset > offset]
        self.by_digest[key] = msgspec.msgpack.encode(rules + profiles)
        changed = self._redact(event.player) if self.is_erased(event) else {}
        return changed | {key: self.by_digest[key]}

    def _redact(self, player: str) -> dict[bytes, bytes]:
        """Take an id out of every reason. Returns the values that have changed."""
        changed, lowered = {}, player.encode().lower()
        for key, data in self.by_digest.items():
            if lowered in data.lower():
                kept = [
                    each._replace(note=each.note._replace(reason=redacted(each.note.reason, [player])))
                    if each.note and each.note.reason
                    else each
                    for each in _DECODE(data)
                ]
                changed[key] = msgspec.msgpack.encode(kept)
        self.by_digest |= changed
        return changed

    def is_erased(self, event: Standing) -> bool:
        """Whether it is dated up to an erasure of its player."""
        return any(type(each) is Erase and event.time <= each.time for each, _ in self.of("", event.player))

    def of(self, pool: str, player: str, before: float = float("inf")) -> list[Noted]:
        """The player's events from the records before an offset, as that pool's own."""
        return decode_events(self.by_digest.get(digest_of(player.encode())), pool, player, before)

    def untold(self, pool: str, players: Iterable[str], erasures: Erasures, before: int) -> Iterator[Noted]:
        """For players whose ids the pool does not know. It may have known them, and been told, before an erasure."""
        for player in players:
            own: list[Noted] = []
            for event, note in self.of(pool, player, before):
                if erasures.made_up_id(player.encode(), event.time) is None:
                    own.append((event, note))
                elif isinstance(event, Erase):
                    own.clear()
            yield from own
