"""Ladderline's topics, declared on someone else's Faust app."""

from collections.abc import Callable
from typing import Any, NamedTuple

import faust
import orjson
from faust.exceptions import ValueDecodeError
from faust.types import Message

from ladderline.errors import FormatError
from ladderline_streams.downstream.consumer import read_only_committed
from ladderline_streams.downstream.events import read_event
from ladderline_streams.downstream.published import Flag, RatedPlayer, Receipt, read_snapshot_part
from ladderline_streams.transport.kafka.access import check_prefix

Reader = Callable[[dict[str, Any]], Any]


class Unreadable(NamedTuple):
    """A message of the games topic that is no bare event: one in an envelope, of a newer kind, or invalid."""

    value: bytes
    reason: str


class Topics:
    """The topics of the service that runs with this `prefix`. A message with no value arrives as None.

    It makes `app` read only committed messages, from all of its topics, so make it before the app starts.
    """

    def __init__(self, app: faust.App, prefix: str = "ladderline") -> None:
        check_prefix(prefix)
        read_only_committed(app)

        def topic(name: str, schema: faust.Schema) -> faust.TopicT:
            return app.topic(f"{prefix}.{name}", schema=schema, allow_empty=True)

        self.games = topic("games", _GamesSchema(read_event, key_type=bytes))
        """An `Event`, or `Unreadable`. Keys are whatever their senders chose."""
        self.ratings = topic("ratings", _Schema(RatedPlayer.from_data))
        """A `RatedPlayer` under the key `pool/player`."""
        self.receipts = topic("receipts", _Schema(Receipt.from_data))
        """A `Receipt` under the key `pool/id`."""
        self.snapshots = topic("snapshots", _Schema(read_snapshot_part))
        """A `Chunk` under the key `pool/index`, or a `Manifest` under `pool/manifest`."""
        self.flags = topic("flags", _Schema(Flag.from_data))
        """A `Flag` under the key `pool/number/kind`, or None once it has closed."""


class _Schema(faust.Schema):
    def __init__(self, read: Reader, key_type: type = str) -> None:
        super().__init__(key_type=key_type, key_serializer="raw", value_serializer="json", allow_empty=True)
        self._read = read

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        try:
            if type(fields := orjson.loads(message.value or b"")) is not dict:
                raise ValueError("not a JSON object")
            return self._read(fields)
        except (ValueError, TypeError, FormatError) as error:
            raise ValueDecodeError(f"{message.topic}, offset {message.offset}: {error}") from error


class _GamesSchema(_Schema):
    """Anyone may write to the games topic, and Faust answers a message that it cannot decode by crashing the agent."""

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        try:
            return super().loads_value(app, message)
        except ValueDecodeError as error:
            return Unreadable(message.value or b"", str(error.__cause__))
