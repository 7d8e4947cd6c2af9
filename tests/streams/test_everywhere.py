"""Bans, restores, profiles and erasures for every pool reach the pools that meet the player later too."""

from types import SimpleNamespace

import pytest

from ladderline.errors import EventError
from ladderline.games.events import parse_event
from ladderline.games.table import Games
from ladderline_streams.agents.erasure import is_refitted
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.archive.replay import replay_history
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry, Erasure
from ladderline_streams.pool.checkpoint import pack_history
from ladderline_streams.pool.partition import Partition
from tests.streams.journalled import won

NOW = 1_800_000_000_000
BAN, PROFILE = {"type": "ban", "player": "eve", "pool": "*"}, {"type": "profile", "player": "eve", "pool": "*"}


class Pools:
    def __init__(self):
        self.partition, self.journal = Partition("test", 0), []

    def apply(self, data):
        self.journal.append(Entry(len(self.journal), data))
        self.partition.apply(self.journal[-1], records.decode(data))

    def post(self, *events):
        for event in events:
            now_ms = NOW + len(self.journal)
            (run,) = records.encode_events([parse_event(event, now_ms)], now_ms).values()
            self.apply(*run)

    def erase(self, player, version=records.FORMAT):
        data = records.encode(Erasure("", player, NOW + len(self.journal)))
        self.apply(data[:2] + bytes([version]) + data[3:])

    def shown(self, pool):
        """The games that count, and each player's name. The pool's own log must give the same."""
        assert not self.partition.pending.failures
        history = self.partition.pools[pool].history
        assert pack_history(replay_history(None, self.partition.pending.logs[pool], ArchivedIds(None))) == pack_history(
            history
        )
        names = {
            player: (history.people.profile(at) or {}).get("name") for at, player in enumerate(history.ledger.players)
        }
        return len(history.ledger.games()), names


def test_a_ban_and_a_profile_hold_in_pools_old_and_new_and_touch_no_other():
    pools = Pools()
    pools.post(won("g", "eve", pool="old"), won("g", pool="apart"), won("g", pool="later"))
    pools.post(BAN, PROFILE | {"name": "First"}, PROFILE | {"name": "Eve"}, PROFILE | {"name": "Stale", "time": NOW})
    pools.post(won("h", "eve", pool="later"), {"type": "correct", "pool": "new", "game": won("g", "eve")})
    assert pools.shown("old") == pools.shown("new") == (0, {"eve": "Eve", "bo": None})
    assert pools.shown("later") == (1, {"ana": None, "bo": None, "eve": "Eve"})
    assert pools.partition.pools["apart"].history.version == 1
    pools.post({"type": "restore", "player": "eve", "pool": "old"})
    assert [pools.shown(each)[0] for each in ("old", "new")] == [1, 0]
    pools.post(BAN | {"type": "restore"}, won("g", "eve", pool="last"))
    assert [pools.shown(each)[0] for each in ("old", "new", "last")] == [1, 1, 1]


def test_a_pool_that_meets_an_erased_id_gives_earlier_games_a_made_up_one():
    pools = Pools()
    pools.post(BAN, PROFILE | {"name": "Zqeve"})
    pools.erase("eve")
    pools.post(PROFILE | {"name": "Zqeve", "time": NOW})
    assert pools.partition.erased_at == 3
    assert not any(b"eve" in key + data for key, data in pools.partition.everywhere.by_digest.items())
    pools.post(won("g", "eve", pool="p", time=NOW), won("h", "eve", pool="p", time=NOW))
    assert pools.shown("p") == (0, {"erased-0": None, "bo": None})
    pools.post(won("newcomer", "eve", pool="p"), won("newcomer", "eve", pool="q"), won("g", "eve", pool="q", time=NOW))
    assert pools.shown("p") == (1, {"erased-0": None, "bo": None, "eve": None})
    assert pools.shown("q") == (1, {"erased-0": None, "bo": None, "eve": None})


def test_an_erasure_is_not_through_while_a_new_pool_that_holds_the_id_has_yet_to_be_committed():
    pools = Pools()
    pools.erase("eve")
    loop = SimpleNamespace(partition=pools.partition, writer=SimpleNamespace(pools={}, erased_until=0))
    pools.post(won("g", "eve", pool="p", time=NOW))
    assert not is_refitted(loop, pools.partition.erased_at)


def test_an_erasure_by_an_earlier_release_is_replayed_as_that_release_applied_it():
    pools = Pools()
    pools.erase("eve", version=4)
    pools.post(won("g", "eve", pool="p", time=NOW))
    assert pools.shown("p") == (1, {"eve": None, "bo": None})


def test_a_pool_that_leaves_quarantine_ends_as_one_that_kept_up():
    events = [won("g", "ana", "eve"), BAN, PROFILE | {"name": "A"}, BAN | {"player": "cy"}, won("h", "di", "cy")]
    events += [
        PROFILE | {"player": "flo", "name": "F"},
        won("i", "gus", "flo"),
        PROFILE | {"player": "flo", "name": "G"},
    ]
    kept_up, waited = Pools(), Pools()
    kept_up.post(*events)
    waited.partition.quarantine("default", 0, RuntimeError())
    waited.partition.pending.failures.clear()
    waited.post(*events)
    for entry in waited.journal:
        assert waited.partition.apply_waiting("default", entry, records.decode(entry.data))
    assert repr(waited.shown("default")) == repr(kept_up.shown("default"))
    assert [each.statuses for each in waited.partition.pools["default"].history.ladder.tasks.due] == [
        b"\0",
        b"\2",
        b"\0",
    ]


@pytest.mark.parametrize("event", [won("g"), {"type": "restore", "id": "g"}, {"type": "erase", "player": "eve"}])
def test_no_other_event_may_name_every_pool(event):
    with pytest.raises(EventError, match="only on a ban, a profile or the restore of a player"):
        parse_event(event | {"pool": "*"}, NOW)


def test_a_batch_fit_takes_them_as_its_pools_own():
    assert len(Games.from_records([won("g", "eve", pool="p"), won("h", pool="p"), BAN])) == 1
