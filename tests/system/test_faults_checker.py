"""The checker must fail when a guarantee is really broken."""

import json
import subprocess

import pytest

from tests.servers import RedisServer, wait_until
from tests.system import checker, faults, sabotage
from tests.system.deployment import Deployment
from tests.system.load import librdkafka

pytestmark = pytest.mark.extended


def test_it_finds_doubled_games_when_deduplication_is_off(tmp_path):
    with Deployment(tmp_path, workers=0, pools=2, program=sabotage.program("deduplication")) as site:
        site.load.burst(300)
        assert site.audit().doubled >= site.load.resent > 0


def test_it_finds_changed_receipts_when_a_rebuild_does_not_take_them_from_the_journal(tmp_path):
    options = {"workers": 0, "pools": 1, "refit_every": "1d", "program": sabotage.program("unkept_receipts")}
    with Deployment(tmp_path, **options) as site:
        for _ in range(3):
            site.load.burst(100)
            site.load.rest()
            site.api.refit(site.pools[0])
        site.spectator.note_receipts(site.pools[0], "p1")
        assert site.audit().problems == []
        site.api.stop()
        (tmp_path / "lost").touch()
        subprocess.run([*options["program"], "replay", *site.route], cwd=tmp_path, check=True, timeout=240)
        site.api.start()
        assert any("has become" in each for each in site.audit().problems)


@pytest.fixture
def unfenced(kafka, tmp_path):
    folder, options = tmp_path, {"workers": 0, "pools": 2, "refit_every": "1d"}
    with (
        RedisServer(folder / "redis", *faults.DURABLE) as redis,
        Deployment(folder, kafka, redis, program=sabotage.program("fencing"), **options) as site,
    ):
        yield site


def test_it_finds_a_stale_value_on_the_ratings_topic(unfenced):
    site, pool = unfenced, unfenced.pools[0]
    assert site.audit().problems == []
    old = site.subscriber.ratings[f"{pool}/p0"]
    assert site.audit().problems == []
    producer = librdkafka(site.kafka)
    producer.produce(f"{site.prefix}.ratings", json.dumps(old), f"{pool}/p0")
    assert producer.flush(60) == 0
    wait_until(lambda: site.subscriber.stale(site.api, pool, site.load.acknowledged[pool]))
    assert "was published after" in site.subscriber.problems[0]


def test_it_finds_ratings_that_are_not_those_of_the_acknowledged_games(unfenced):
    site, pool = unfenced, unfenced.pools[0]
    site.audit(patience_s=0)
    site.api.refit(pool)
    events = site.load.acknowledged[pool]
    assert not list(checker.differences_from_batch(site.api, pool, events))
    key, game = next(iter(events.items()))
    assert list(checker.differences_from_batch(site.api, pool, events | {key: game | {"result": "draw"}}))


def test_it_finds_lost_games_when_fencing_is_off_and_redis_is_restored(unfenced):
    unfenced.wait_until_current()
    faults.restore_older_redis(unfenced)
    assert unfenced.audit(patience_s=0).lost > 0
