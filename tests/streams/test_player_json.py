"""The kernel's JSON for the ratings and snapshots topics is what the API gives."""

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ladderline.games.events import parse_event
from ladderline_streams.journal import records
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.player_json import aged_players, rating_messages
from ladderline_streams.pool.rows import describe

NOW_MS = 1_800_000_000_000
names = st.text(min_size=1, max_size=20).filter(str.strip)
numbers = st.floats(-1e6, 1e6, width=32) | st.sampled_from([np.nan, np.inf, -0.0004, -0.5, 0.05, 1500.0])


def pool_of(players, time_ms):
    partition = Partition("ladderline", 0)
    partition.settings = records.SettingsChange("", {"glicko2.tau": 0.5}, {})
    events = [
        {"type": "seed", "player": players[0], "rating": -20, "games": 7},
        {"type": "hide", "player": players[1]},
        {"id": "game", "sides": players[1:], "time": time_ms},
    ]
    for data in records.encode_events([parse_event(each, NOW_MS) for each in events], NOW_MS)["default"]:
        partition.apply(records.Entry(partition.offset + 1, data), records.decode(data))
    return partition.pools["default"]


@pytest.mark.filterwarnings("ignore:invalid value encountered")
@settings(max_examples=60)
@given(st.lists(names, min_size=3, max_size=5, unique=True), st.integers(10**11, NOW_MS), numbers)
def test_any_names_times_and_ratings(players, time_ms, number):
    pool = pool_of(players, time_ms)
    pool.take_change()
    summary, ledger = pool.summary(), pool.history.ledger
    rows = pool.view.rows.copy()
    rows["whr"][-1, 0] = rows["glicko2_volatility"][-1] = number
    plain, aged = (
        orjson.loads(orjson.dumps(describe(rows, ledger.players, summary, aged=each))) for each in (False, True)
    )
    assert [each.get("hidden", False) for each in plain].count(True) == 1
    assert [
        (key.decode(), orjson.loads(value)) for key, value in rating_messages(rows, ledger.names.arrays(), summary)
    ] == [(f"default/{each['player']}", each) for each in plain]
    assert orjson.loads(aged_players(rows, ledger.names.arrays(), summary)) == aged
    assert aged_players(rows[:0], ledger.names.arrays(), summary) == b"[]"
