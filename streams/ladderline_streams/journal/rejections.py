"""Messages for the rejected topic."""

import base64
from collections.abc import Iterator, Sequence

import orjson

from ladderline.games.events import event_fields
from ladderline_streams import limits
from ladderline_streams.journal.records import EventBatch, decode_corrections

_TEXT_BYTES = 16 * 1024


def rejection(reason: str, topic: str, partition: int, offset: int, original: bytes | None) -> bytes:
    original = original or b""
    message = {
        "reason": reason,
        "topic": topic,
        "partition": partition,
        "offset": offset,
        "original": original[:_TEXT_BYTES].decode(errors="replace"),
        "original_base64": base64.b64encode(original[: limits.REJECTED_BYTES]).decode(),
        "original_size": len(original),
    }
    return orjson.dumps(message)


def names_any(message: bytes, players: Sequence[tuple[str | None, str]]) -> bool:
    """Whether a rejected event has one of these players' ids as a value. Each comes after a pool, or None for all."""
    original = base64.b64decode(orjson.loads(message)["original_base64"])
    return any(
        orjson.dumps(player) in original and orjson.dumps(pool or player) in original for pool, player in players
    )


def refusals(
    record: EventBatch, refused: list[tuple[int, str]], prefix: str, partition: int, offset: int
) -> Iterator[bytes]:
    """For games refused by their pool. The journal keeps fields, not bytes, so each game is serialised again."""
    positions = record.positions()
    games = record.batch().games(record.pool, [row for row, _ in refused])
    for (row, reason), game in zip(refused, games, strict=True):
        source = (f"{prefix}.games", *positions[row]) if positions else (f"{prefix}.journal", partition, offset)
        yield rejection(reason, *source, orjson.dumps(event_fields(game)))


def refused_corrections(record: EventBatch, reason: str, prefix: str, partition: int, offset: int) -> Iterator[bytes]:
    """For the voids, seeds and hides of a record that was refused whole. Only their place in the journal is known."""
    for correction in decode_corrections(record.pool, record.corrections):
        yield rejection(reason, f"{prefix}.journal", partition, offset, orjson.dumps(event_fields(correction)))
