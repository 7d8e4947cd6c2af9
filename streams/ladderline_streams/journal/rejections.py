"""Messages for the rejected topic."""

import base64
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import orjson

from ladderline.games.events import event_fields
from ladderline_streams import limits
from ladderline_streams.journal.records import EventBatch
from ladderline_streams.journal.rejected_names import pools_and_players

if TYPE_CHECKING:
    from ladderline.games.ledger import Ledger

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
    """Whether a rejected event names one of these players. Each comes after a pool, or None for all."""
    original = base64.b64decode(orjson.loads(message)["original_base64"])
    pools, named = pools_and_players(original)
    return any(player in named and (pool is None or pool in pools) for pool, player in players)


def refusals(
    record: EventBatch, refused: list[tuple[int, str]], ledger: "Ledger", prefix: str, partition: int, offset: int
) -> Iterator[bytes]:
    """For events refused by their pool, each given by its place among the games and then the corrections.

    The journal keeps fields, not bytes, so each is serialised again. Of a correction, only its place there is known.
    """
    positions, batch = record.positions() or [], record.batch()
    games = batch.games(record.pool, [row for row, _ in refused if row < len(batch)])
    for row, reason in refused:
        event = next(games) if row < len(batch) else batch.corrections[row - len(batch)]
        in_journal = f"{prefix}.journal", partition, offset
        source = (f"{prefix}.games", *positions[row]) if row < len(positions) else in_journal
        yield rejection(reason, *source, orjson.dumps(event_fields(ledger.without_erased(event))))
