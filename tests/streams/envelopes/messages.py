"""Messages as the wrapping tools write them, and what the intake makes of them."""

import json
from types import SimpleNamespace

from ladderline.times import parse_time
from ladderline_streams.agents.intake import parse_messages
from ladderline_streams.journal import records

NOW_MS = parse_time("2026-03-01")
STAMP_MS = NOW_MS - 5
TIME = "2026-02-01T10:00:00Z"
TIME_MS = parse_time(TIME)
GAME = {"id": "g", "time": TIME, "a": "ana", "b": "bo", "result": "a"}


def encoded(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def message(value, headers=(), offset=0, key=None):
    return SimpleNamespace(
        key=encoded(key),
        value=encoded(value),
        headers=headers,
        topic="games",
        partition=0,
        offset=offset,
        timestamp=STAMP_MS,
    )


def batches(outcome):
    return [(pool, records.decode(data).batch()) for pool, run in outcome.records.items() for data in run]


def events(outcome):
    found = batches(outcome)
    return [each for pool, batch in found for each in (*batch.games(pool, range(len(batch))), *batch.corrections)]


def reasons(outcome):
    return [json.loads(each)["reason"] for each in outcome.rejections]


def taken(value, headers=()):
    return parse_messages([message(value, headers)], NOW_MS)


def without(fields, *names):
    return {name: value for name, value in fields.items() if name not in names}


def cloud_event(data, **attributes):
    return {
        "specversion": "1.0",
        "type": "com.example.game",
        "source": "/arena",
        "id": "ce-1",
        "data": data,
    } | attributes


def cloud_headers(**attributes):
    attributes = {"specversion": "1.0", "type": "com.example.game", "source": "/arena", "id": "ce-1"} | attributes
    return [(f"ce_{name}", value.encode()) for name, value in attributes.items()]


def struct(**logical):
    return {"type": "struct", "fields": [{"field": name, **schema} for name, schema in logical.items()]}


def connect(payload, **logical):
    return {"schema": struct(**logical), "payload": payload}


def change(op, before, after, at_ms=TIME_MS):
    return {"before": before, "after": after, "source": {"ts_ms": at_ms}, "op": op, "ts_ms": at_ms + 700}


def framed(value, schema_id=7):
    return b"\0" + schema_id.to_bytes(4) + encoded(value)
