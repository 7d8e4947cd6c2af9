"""What a commit tells listeners through Redis's publish and subscribe."""

import msgspec

MOST_PLAYERS = 2000


class Notice(msgspec.Struct, array_like=True, frozen=True):
    version: int
    previous: int
    """The version of the commit before, by which a listener knows that it has missed none."""
    players: list[str] | None
    """Whose rows changed. None when too many did to list, as after a refit."""
    refit: bool
    closed: bool
    """Whether a period closed."""
    dropped: bool = False


def encode_notice(notice: Notice) -> bytes:
    return msgspec.msgpack.encode(notice)


def decode_notice(data: bytes) -> Notice:
    return msgspec.msgpack.decode(data, type=Notice)
