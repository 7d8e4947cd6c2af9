"""Every event that a partition has no room for is set aside. The limits are lowered, so that they can be reached."""

import json

import pytest

from ladderline.games.events import event_fields, parse_event
from ladderline_streams import limits
from ladderline_streams.journal import records
from ladderline_streams.pool.partition import Partition

NOW_MS = 1_700_000_000_000
GAME = {"id": "second", "a": "ana", "b": "cy", "result": "b"}
MARKS = [
    {"type": "void", "id": "first"},
    {"type": "seed", "player": "di", "rating": 1700},
    {"type": "hide", "player": "bo", "hidden": True},
]


def send(partition, pool, fields):
    events = [parse_event(each, NOW_MS, pool) for each in fields]
    (data,) = records.encode_events(events, NOW_MS)[pool]
    partition.apply(records.Entry(partition.offset + 1, data), records.decode(data))
    return [event_fields(each) for each in events]


@pytest.fixture
def partition():
    partition = Partition("ladderline", 0)
    send(partition, "old", [{"id": "first", "a": "ana", "b": "bo", "result": "a"}])
    return partition


@pytest.mark.parametrize(
    ("limit", "pool", "cause"),
    [
        ("POOLS_PER_PARTITION", "new", "pools at most"),
        ("PLAYERS_PER_POOL", "old", "players"),
        ("PLACES_PER_POOL", "old", "places"),
    ],
)
def test_games_voids_seeds_and_hides_past_a_limit_are_all_set_aside(partition, monkeypatch, limit, pool, cause):
    monkeypatch.setattr(limits, limit, 1)
    sent = send(partition, pool, [GAME, *MARKS])
    rejected = [json.loads(each) for each in partition.pending.rejections]
    assert [json.loads(each["original"]) for each in rejected] == sent
    assert all(cause in each["reason"] for each in rejected)
    assert {name: len(each.history.ledger.games()) for name, each in partition.pools.items()} == {"old": 1}


def test_a_pool_that_is_full_of_games_still_takes_a_void_sent_alone(partition, monkeypatch):
    monkeypatch.setattr(limits, "PLACES_PER_POOL", 1)
    send(partition, "old", MARKS[:1])
    assert not partition.pending.rejections
    assert len(partition.pools["old"].history.ledger.games()) == 0
