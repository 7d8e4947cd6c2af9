"""The intake: messages of the games topic become journal records, or rejections."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ladderline.errors import EventError
from ladderline.games.events import EVERY_POOL, NEVER_REFUSED, Event, Game, decode_json, parse_event
from ladderline.times import now_ms
from ladderline_streams import metrics
from ladderline_streams.agents.plain_games import plain_records
from ladderline_streams.envelopes.debezium import is_flattened
from ladderline_streams.envelopes.framing import FindDecoder
from ladderline_streams.envelopes.ignored import log_ignored
from ladderline_streams.envelopes.registry import BatchSchemas, SchemaPending, SchemaRegistry
from ladderline_streams.envelopes.unwrap import ADDING_HEADERS, unwrap
from ladderline_streams.journal.notes import Notes
from ladderline_streams.journal.records import encode_events
from ladderline_streams.journal.rejections import rejection
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.runtime.tasks import Trouble, retry_service
from ladderline_streams.store.reads.links import Links
from ladderline_streams.transport.contract import Transport, journal_everywhere, journal_records


class Parsed(NamedTuple):
    records: dict[str, list[bytes]]
    rejections: list[bytes]


def parse_messages(messages: Sequence[Any], clock_ms: int, find_decoder: FindDecoder | None = None) -> Parsed:
    if (plain := plain_records(messages, clock_ms)) is not None:
        return Parsed(plain, [])
    return validate_messages(messages, clock_ms, find_decoder)


def validate_messages(messages: Sequence[Any], clock_ms: int, find_decoder: FindDecoder | None = None) -> Parsed:
    """Messages whose schema is pending are left out, so the batch must be parsed again once it is there."""
    events: list[Event] = []
    sources: list[int] = []
    rejections: list[bytes] = []
    notes = Notes()
    for message in messages:
        # A producer may have set the timestamp itself, to anything.
        stamp_ms = message.timestamp if 0 < (message.timestamp or 0) < clock_ms else clock_ms
        found: Sequence[Event]
        if (bare := _bare_event(message, clock_ms, stamp_ms, notes)) is not None:
            found = (bare,)
        else:
            try:
                found = unwrap(message, clock_ms, stamp_ms, find_decoder, notes=notes)
            except SchemaPending:
                continue
            except EventError as error:
                place = message.topic, message.partition, message.offset
                rejections.append(rejection(str(error), *place, message.value))
                continue
        for event in found:
            if event[1] is None:
                # With the timestamp, ids stay unique if the topic is made anew.
                event = Game(event[0], f"kafka:{message.partition}:{message.offset}:{message.timestamp}", *event[2:])
            events.append(event)
            sources += message.partition, message.offset, stamp_ms
    return Parsed(encode_events(events, clock_ms, np.array(sources, np.int64).reshape(-1, 3), notes=notes), rejections)


def _bare_event(message: Any, clock_ms: int, stamp_ms: int, notes: Notes) -> Event | None:
    """The event, if the message is one as it stands and no header can add to it."""
    try:
        fields = decode_json(message.value)
        if type(fields) is not dict or is_flattened(fields):
            return None
        timed = fields.get("time") is not None
        if (
            (not timed or fields.get("id") is None)
            and message.headers
            and ADDING_HEADERS & dict(message.headers).keys()
        ):
            return None
        event = parse_event(fields, clock_ms if timed else stamp_ms)
        if type(event) is not Game:
            return notes.read(event, fields)
        if not NEVER_REFUSED.isdisjoint(fields):
            log_ignored(fields, event)
        return event
    except EventError:
        return None


async def parse_with_schemas(
    messages: Sequence[Any], registry: SchemaRegistry | None, trouble: Trouble | None = None
) -> Parsed:
    """Waits for as long as the registry is away."""
    if registry is None:
        return parse_messages(messages, now_ms())
    schemas = BatchSchemas(registry, topic=messages[0].topic if messages else None)
    while True:
        outcome = parse_messages(messages, now_ms(), schemas.find)
        if not schemas.missing:
            return outcome
        await retry_service("the intake", schemas.fetch_missing, trouble)


async def take_in(
    transport: Transport,
    messages: Sequence[Any],
    registry: SchemaRegistry | None = None,
    trouble: Trouble | None = None,
    *,
    links: Links | None = None,
) -> dict[int, int]:
    """Returns once both writes are durable, with the last offset on each partition. The transport then commits."""
    records, rejections = await parse_with_schemas(messages, registry, trouble)

    everywhere = records.pop(EVERY_POOL, [])
    records = await links.with_priors(records) if links else records

    async def write() -> list[tuple[int, int]]:
        offsets = list((await journal_everywhere(transport, everywhere)).items())
        for pool, own in (await journal_records(transport, records)).items():
            offsets.append((partition_of(pool, transport.partitions), own[-1]))
        if rejections:
            await transport.reject(rejections)
        return offsets

    offsets = await retry_service("the intake", write, trouble)
    metrics.REJECTED.labels("intake").inc(len(rejections))
    return dict(sorted(offsets))
