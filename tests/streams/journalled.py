"""One pool of a bare partition, fed record by record, with its receipts given at once."""

import json
from types import SimpleNamespace

from msgspec import msgpack

from ladderline.games.events import parse_event
from ladderline_streams.agents.intake import parse_messages
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, SettingsChange
from ladderline_streams.pool.partition import Partition
from ladderline_streams.receipts import layout


def won(game_id, a="ana", b="bo", **more):
    return {"id": game_id, "a": a, "b": b, "result": "a", **more}


class Journalled:
    def __init__(self, settings=None):
        self.partition, self.journal = Partition("test", 0), []
        self.apply(records.encode(SettingsChange("", settings or {}, {})))

    @property
    def pool(self):
        return self.partition.pools["default"]

    @property
    def history(self):
        return self.pool.history

    def apply(self, data):
        self.journal.append(data)
        self.partition.apply(Entry(len(self.journal) - 1, data), records.decode(data))
        for error in self.partition.pending.failures.values():
            raise error
        self.propose()

    def propose(self):
        while self.partition.pools and self.history.ladder.tasks.due and not self.pool.rebuilding:
            for record in self.pool.proposer.propose(self.pool.view, 1, 0):
                self.journal.append(data := records.encode(record))
                self.partition.apply(Entry(len(self.journal) - 1, data), record)

    def post(self, clock_ms, *events, version=records.FORMAT):
        """As over HTTP. With `version` 3, as the last release wrote them."""
        for data in records.encode_events([parse_event(each, clock_ms) for each in events], clock_ms)["default"]:
            self.apply(data if version == records.FORMAT else as_released(records.decode(data)))

    def fetch(self, clock_ms, *stamped):
        """One fetch from Kafka, of events that each follow their timestamp. Returns the records."""
        messages = [
            SimpleNamespace(value=json.dumps(event).encode(), partition=0, offset=row, timestamp=stamp_ms, headers=())
            for row, (stamp_ms, event) in enumerate(stamped)
        ]
        for data in (found := parse_messages(messages, clock_ms).records["default"]):
            self.apply(data)
        return found

    def statuses(self):
        return [layout.STATUSES[each] for each in layout.statuses(self.history.ladder.pointers)]

    def receipts(self):
        log, names = b"".join(self.history.ladder.unwritten_pages.values())[1:], self.history.ledger.players
        while log:
            yield layout.describe("default", log[: layout.receipt_bytes(log)], names)
            log = log[layout.receipt_bytes(log) :]


def as_released(record):
    """Version 3 lacks the field that version 4 added to a record, its notes, and a batch's `format` and `priors`."""
    lacking = 4 if isinstance(record, records.EventBatch) else 2
    return b"LL\3\0" + msgpack.encode(msgpack.decode(msgpack.encode(record))[:-lacking])
