"""The intake: messages of the games topic become journal records, or rejections."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ladderline.errors import EventError
from ladderline.games.events import Event, Game, decode_json, parse_event
from ladderline.times import now_ms
from ladderline_streams import metrics
from ladderline_streams.agents.plain_games import plain_records
from ladderline_streams.gateway import journal_records
from ladderline_streams.journal.records import Position, encode_events
from ladderline_streams.journal.rejections import rejection
from ladderline_streams.tasks import retry_service
from ladderline_streams.transport.contract import Transport


class Sorted(NamedTuple):
    records: dict[str, list[bytes]]
    rejections: list[bytes]


def sort_messages(messages: Sequence[Any], clock_ms: int) -> Sorted:
    stamps = [message.timestamp or 0 for message in messages]
    if min(stamps) > 0 and (plain := plain_records(messages, min(max(stamps), clock_ms), clock_ms)) is not None:
        return Sorted(plain, [])
    return validate_messages(messages, clock_ms)


def validate_messages(messages: Sequence[Any], clock_ms: int) -> Sorted:
    events: list[Event] = []
    positions: list[Position] = []
    rejections: list[bytes] = []
    received_ms = 0
    for message in messages:
        # A producer may have set the timestamp itself, to anything.
        stamp_ms = message.timestamp if 0 < (message.timestamp or 0) < clock_ms else clock_ms
        try:
            fields = decode_json(message.value)
            timed = type(fields) is dict and fields.get("time") is not None
            event = parse_event(fields, clock_ms if timed else stamp_ms)
        except EventError as error:
            rejections.append(rejection(str(error), message.topic, message.partition, message.offset, message.value))
            continue
        if event[1] is None:
            # With the timestamp, ids stay unique if the topic is made anew.
            event = Game(event[0], f"kafka:{message.partition}:{message.offset}:{message.timestamp}", *event[2:])
        if stamp_ms > received_ms:
            received_ms = stamp_ms
        events.append(event)
        positions.append((message.partition, message.offset))
    return Sorted(encode_events(events, received_ms, positions), rejections)


async def take_in(transport: Transport, messages: Sequence[Any]) -> None:
    """Returns once both writes are durable; only then does the transport commit its offset."""
    records, rejections = sort_messages(messages, now_ms())

    async def write() -> None:
        await journal_records(transport, records)
        if rejections:
            await transport.reject(rejections)

    await retry_service("the intake", write)
    metrics.REJECTED.labels("intake").inc(len(rejections))
