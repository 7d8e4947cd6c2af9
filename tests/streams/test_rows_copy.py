"""A snapshot's rows are copied while commits go on."""

import pytest

from ladderline.games.events import parse_event
from ladderline_streams.journal import records
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.view import RowsCopy


def play(partition, pairs):
    events = [parse_event({"id": f"{a}-{b}", "a": a, "b": b, "result": "a"}, 10**12) for a, b in pairs]
    for data in records.encode_events(events, 10**12)["default"]:
        partition.apply(records.Entry(partition.offset + 1, data), records.decode(data))
    return partition.pools["default"].update().changes.rows


@pytest.mark.parametrize("newcomers", [0, 3, 6000])
def test_the_copy_takes_in_the_games_that_came_meanwhile(newcomers):
    partition = Partition("ladderline", 0)
    play(partition, [("ana", "bo"), ("cy", "di")])
    view = partition.pools["default"].view
    copy, before = RowsCopy(view), view.rows.tobytes()
    changed = play(partition, [("ana", "cy"), *(("ana", f"new-{each}") for each in range(newcomers))])
    assert copy.exact(view, changed).tobytes() == view.rows.tobytes() != before
