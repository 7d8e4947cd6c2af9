"""What a pool makes of the priors that its batches carry, and how writers bear with a Redis that is away."""

import asyncio
import itertools
import signal
import time
from contextlib import aclosing
from types import SimpleNamespace

import pytest

from ladderline.errors import InputError
from ladderline.games.corrections import Seed
from ladderline.games.events import parse_event
from ladderline_streams import limits
from ladderline_streams.archive import names
from ladderline_streams.journal import records
from ladderline_streams.journal.priors import encode_with_priors, players_of, priors_of, whole_batches
from ladderline_streams.journal.records import Drop, PoolOverrides
from ladderline_streams.settings import load_settings
from ladderline_streams.store.connection.client import connect
from ladderline_streams.store.reads.links import Links
from ladderline_streams.store.reads.reader import Reader
from tests.streams.journalled import won
from tests.streams.played import SHAPES, Played
from tests.streams.sealing_simulator import SealingRun
from tests.streams.simulator import Run
from tests.suites import extended_after

LINK = {"newcomers.from": "duels"}


def encoded(events, clock_ms, pool="default"):
    return records.encode_events([parse_event(each, clock_ms, pool) for each in events], clock_ms)[pool]


def carrying(run, priors):
    return [data for batch, _ in whole_batches(run) for data in encode_with_priors(batch, priors)]


class Linked(Played):
    """Its writer gives these priors with every game, as one does that is far ahead of the pool."""

    def __init__(self, priors, shape="duel", settings=LINK):
        self.priors = priors
        super().__init__(settings, shape)

    def post(self, clock_ms, *events):
        for data in carrying(encoded(events, clock_ms), self.priors):
            self.apply(data)

    def seeds(self):
        return {each.player: (each.rating, each.linked) for each in self.history.ledger.accounts.seeds.values()}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_prior_counts_before_the_first_game_as_a_seed_would_and_only_then(shape):
    linked, seeded = Linked({"ana": (1900.4, 150.0)}, shape), Played(shape=shape)
    seeded.send({"type": "seed", "player": "ana", "rating": 1900.4, "deviation": 150})
    for pool in (linked, seeded):
        pool.play("ana", "bo", "WL")
        pool.priors = {"ana": (1000.0, 50.0), "bo": (1000.0, 50.0)}
        pool.play("ana", "bo", "W")
    assert [each["after"] for each in linked.own("ana")] == [each["after"] for each in seeded.own("ana")]
    assert linked.whr("ana") == seeded.whr("ana") > 1750
    assert not linked.pool.summary().restating
    assert linked.history.audit.count == 0
    for pool in (linked, seeded):
        pool.refit()
    assert linked.whr("ana") == pytest.approx(seeded.whr("ana"))


def test_a_seed_of_the_platform_wins_before_with_or_after_the_first_game():
    pool = Linked(dict.fromkeys(("before", "with", "after"), (1900.0, 150.0)))
    seed = {"type": "seed", "rating": 1200, "time": 5}
    pool.send(seed | {"player": "before"})
    pool.send(pool.game("before", "with"), pool.game("after", "bo"), seed | {"player": "with"})
    assert pool.seeds()["after"] == (1900, True)
    pool.settle(seed | {"player": "after"})
    assert pool.seeds() == dict.fromkeys(pool.priors, (1200, False))
    assert pool.ladder("after") == round(pool.whr("after")) < 1400


def test_a_resend_a_conflict_or_a_pool_that_is_not_linked_takes_no_prior():
    pool = Linked({})
    pool.send(won("g"))
    pool.priors, version = dict.fromkeys(("ana", "cy"), (1900.0, 150.0)), pool.history.version
    pool.send(won("g"), won("g", "cy"))
    assert (pool.seeds(), pool.history.version) == ({}, version)
    pool.configure({"newcomers.from": "none"})
    pool.send(won("h", "cy"))
    assert pool.seeds() == {}


def test_a_resent_game_of_an_erased_player_brings_back_neither_the_id_nor_a_prior():
    pool = Linked({"ana": (1900.0, 150.0)})
    pool.send(game := won("g", time=pool.now_ms // 1000))
    pool.send({"type": "erase", "player": "ana"})
    pool.priors = {"ana": (1000.0, 150.0)}
    pool.settle(game, game | {"id": "as old"})
    assert (pool.history.ledger.players, pool.seeds()) == (["erased-0", "bo"], {"erased-0": (1900, True)})


def test_a_merged_id_is_a_newcomer_only_if_its_account_is():
    pool = Linked(dict.fromkeys(("alt", "new id"), (1900.0, 150.0)))
    pool.send(won("g"), {"type": "merge", "player": "ana", "into": "new id"})
    pool.send({"type": "merge", "player": "alt", "into": "main"})
    pool.send(won("h", "alt", "new id"))
    assert pool.seeds() == {"main": (1900, True)}


def test_a_voided_first_game_leaves_the_prior_and_no_player_of_the_pool():
    pool = Linked({"ana": (1900.0, 150.0)})
    pool.send(won("g", "bo", "ana"))
    pool.settle({"type": "void", "id": "g"})
    pool.pool.take_change()
    assert (pool.ladder("ana"), round(pool.whr("ana")), pool.pool.summary().players) == (1900, 1900, 0)


def test_an_adjustment_before_the_first_game_stays_and_a_corrected_game_brings_priors_too():
    pool = Linked(dict.fromkeys(("ana", "cy"), (1900.0, 150.0)))
    pool.send({"type": "adjust", "id": "a", "player": "ana", "rating": 1234})
    pool.send(won("g"), {"type": "correct", "game": won("h", "cy")})
    assert (pool.own("ana", None)[0]["before"], pool.own("cy", None)[0]["before"]) == (1234, 1900)


def test_points_before_the_first_game_are_added_to_the_prior():
    pool = Linked({"ana": (1900.0, 150.0)})
    pool.send({"type": "adjust", "id": "a", "player": "ana", "points": 10})
    pool.send(won("g"))
    assert pool.own("ana", None)[0]["before"] == 1910


def test_priors_may_make_a_record_too_large_and_go_with_a_game_in_fragments(monkeypatch):
    field = {"id": "race", "sides": [f"{number**7:x}" for number in range(1500)]}
    priors = {name: (1000.0 + at * 7 % 997, 150.0) for at, name in enumerate(field["sides"])}
    for most_bytes in (len(encoded([field], 0)[0]) + 100, 3000):
        monkeypatch.setattr(limits, "RECORD_BYTES", most_bytes)
        run = carrying(encoded([field], 0), priors)
        assert len(run) > 1
        assert max(map(len, run)) <= most_bytes
        assert [priors_of(batch) for batch, _ in whole_batches(run)] == [priors]


@pytest.mark.parametrize("value", ["5", "true", '""', '"a b"', '"*"', '["duels"]', '"teams"'])
def test_a_link_must_name_another_pool(value, tmp_path):
    (tmp_path / "settings.toml").write_text(f"[pools.teams]\nnewcomers.from = {value}")
    with pytest.raises(InputError, match=r"newcomers\.from must"):
        load_settings(tmp_path / "settings.toml")


async def test_a_silent_redis_is_waited_for_once_and_is_asked_again_when_it_answers(run, redis_server, monkeypatch):
    run.journal += [*encoded([won("g")], run.clock_ms, "duels"), records.encode(PoolOverrides("teams", LINK))]
    run.interleaving = 0
    await run.catch_up()
    links = Links(Reader(run.redis, run.keys.prefix), lambda: 1)
    games = {pool: encoded([won("h")], run.clock_ms, pool) for pool in ("teams", "other")}
    linked = await links.with_priors(games)
    assert (linked["teams"] != games["teams"], linked["other"] is games["other"]) == (True, True)

    monkeypatch.setattr(limits, "LINK_WAIT_S", 0.05)
    redis_server.process.send_signal(signal.SIGSTOP)
    assert await links.with_priors(games) == games
    monkeypatch.setattr(limits, "LINK_WAIT_S", 600)
    with pytest.raises(StopIteration) as at_once:
        links.with_priors(games).send(None)
    assert at_once.value.value == games
    redis_server.process.send_signal(signal.SIGCONT)
    async with asyncio.timeout(60):
        while await links.with_priors(games) != linked:
            await asyncio.sleep(0.01)


@pytest.mark.slow
async def test_a_stall_of_the_writer_itself_costs_no_prior(run):
    run.journal += [*encoded([won("g")], run.clock_ms, "duels"), records.encode(PoolOverrides("teams", LINK))]
    run.interleaving = 0
    await run.catch_up()
    games = {"teams": encoded([won("h")], run.clock_ms, "teams")}
    asyncio.get_running_loop().call_soon(time.sleep, 1.1 * limits.LINK_WAIT_S)
    assert await Links(Reader(run.redis, run.keys.prefix), lambda: 1).with_priors(games) != games


async def test_writers_see_each_link_through_a_restart_until_it_is_taken_back_or_its_pool_is_dropped(run):
    async def linked_after(*journalled):
        await run.restart()
        run.journal += map(records.encode, journalled)
        await run.catch_up()
        links = Links(Reader(run.redis, run.keys.prefix))
        return [pool for pool in "abc" if LINK.items() <= (await links.settings(pool)).items()]

    run.interleaving = 0
    assert await linked_after(PoolOverrides("a", LINK), PoolOverrides("b", LINK)) == ["a", "b"]
    assert await linked_after(PoolOverrides("c", LINK)) == ["a", "b", "c"]
    assert await linked_after(PoolOverrides("a", dict.fromkeys(LINK)), Drop("b")) == ["c"]


class WithPriors:
    """For a simulated run: most players are offered another prior with every batch."""

    def _ladder_settings(self):
        return super()._ladder_settings() | LINK

    def encoded(self, pool, events):
        run = super().encoded(pool, events)
        players = [name for batch, _ in whole_batches(run) for name in players_of(batch) if self.random.random() < 0.8]
        return carrying(run, {name: (self.random.randint(1100, 1900), 140.0) for name in players})

    def counting_events(self, pool):
        taken = [each for each in self.pools[pool].history.ledger.corrections if type(each) is Seed and each.linked]
        assert taken or not self.pools[pool].history.ledger.rows
        return [*super().counting_events(pool), *taken]


class LinkedRun(WithPriors, Run):
    pass


class LinkedSealingRun(WithPriors, SealingRun):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("seed", extended_after(1, range(1, 5)))
async def test_a_chaotic_run_with_priors_gives_the_batch_result_and_the_same_receipts_when_rebuilt(
    seed, redis_server, tmp_path, monkeypatch
):
    monkeypatch.setattr(limits, "FEWEST_HOT_GAMES", 1)
    tokens = itertools.count()
    monkeypatch.setattr(names, "secrets", SimpleNamespace(token_hex=lambda _: f"{next(tokens):08x}"))
    async with aclosing(await connect(redis_server.url)) as redis:
        given = seed, redis, redis_server.url
        run = LinkedSealingRun(*given, tmp_path) if seed % 2 else LinkedRun(*given)
        await run.play(steps=40)
        await run.finish()
