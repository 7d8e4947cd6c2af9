"""The kernel's JSON for the receipts topic is what the API gives."""

import orjson
from hypothesis import given, settings
from hypothesis import strategies as st

from ladderline.games.events import parse_event
from ladderline_streams import limits
from ladderline_streams.journal import records
from ladderline_streams.pool.partition import Partition
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.messages import ReceiptMessages

names = st.text(min_size=1, max_size=20).filter(str.strip)
instants = st.integers(-30_000_000_000_000, -(10**11)) | st.integers(10**11, 2**47 - 1)
"""The log has six bytes for a time, which last until the year 6429."""


def both_ways(events, time_ms):
    partition = Partition("ladderline", 0)
    for data in records.encode_events([parse_event(each, time_ms) for each in events], time_ms)["default"]:
        partition.apply(records.Entry(partition.offset + 1, data), records.decode(data))
    pool = partition.pools["default"]
    for record in pool.proposer.propose(pool.view, 1, 0):
        partition.apply(records.Entry(partition.offset + 1, records.encode(record)), record)
    log, ledger, described = b"".join(pool.take_change().pages.values())[1:], pool.history.ledger, []
    source, messages = ReceiptMessages("default", log, ledger.names.arrays()), []
    while some := source.take():
        messages += some
    while log:
        size = layout.receipt_bytes(log)
        described.append(layout.describe("default", log[:size], dict(enumerate(ledger.players))))
        log = log[size:]
    return messages, described


@settings(max_examples=60)
@given(st.lists(names, min_size=2, max_size=5, unique=True), names, instants, st.integers(-10_000, 13_000))
def test_any_names_times_and_ratings(players, game_id, time_ms, rating):
    events = [{"type": "seed", "player": players[0], "rating": rating}, {"id": game_id, "sides": players}]
    messages, described = both_ways(events, time_ms)
    assert [each["status"] for each in described] == ["adjustment", "counted"]
    assert [(key.decode(), orjson.loads(value)) for key, value in messages] == [
        (f"default/{each['id']}", each) for each in described
    ]


def test_a_receipt_too_large_for_a_message_is_sent_in_parts():
    messages, (whole,) = both_ways([{"id": "contest", "sides": [f"player-{number}" for number in range(20_000)]}], 0)
    parts = [orjson.loads(value) for _, value in messages]
    assert len(dict(messages)) == len(messages) > 1 and messages[0][0] == b"default/contest"
    assert all(len(value) < limits.RECORD_BYTES for _, value in messages)
    assert [entry for part in parts for entry in part["players"]] == whole["players"]
    assert {part["player_count"] for part in parts} == {20_000}
