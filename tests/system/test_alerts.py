"""The alerts in deploy/, run by `promtool` on series that are scraped from a real worker and a real API.

Most faults are brought about. Two scrapes are then drawn out to hours: gauges keep the later value, and counters go on
rising as they did. The three that would take hours, or a flood, are set in the healthy scrape's own series.
"""

import asyncio
import json
import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest
import yaml
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from confluent_kafka import Producer
from prometheus_client.parser import text_string_to_metric_families

from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import admin_client
from tests.datasets import ROOT, unavailable
from tests.kafka_admin import Operator
from tests.schema_registry import Registry
from tests.servers import Service, wait_until
from tests.system.remote_pool import RemotePool, won
from tests.system.sealed_pools import OPTIONS, season, settled
from tests.system.topics import produce

pytestmark = pytest.mark.extended

RULES_FILE = ROOT / "deploy/prometheus/alerts.yml"
RULES = {rule["alert"]: rule for rule in yaml.safe_load(RULES_FILE.read_text())["groups"][0]["rules"]}
STEP_MINUTES = 2


def scrape(**services):
    """Each series' value, and whether it is a gauge."""
    found = {}
    for instance, service in services.items():
        for family in text_string_to_metric_families(service.http.get("/metrics").text):
            for name, labels, value, *_ in family.samples if family.name.startswith("ladderline_") else ():
                written = ",".join(
                    f"{key}={json.dumps(text)}" for key, text in (labels | {"instance": instance}).items()
                )
                found[f"{name}{{{written}}}"] = value, family.type == "gauge"
    return found


def drawn_out(*stages):
    """A stage is a scrape, a later one, and the minutes for which to go on so."""
    for name in {name for _, after, _ in stages for name in after}:
        values, total = [], 0.0
        for before, after, minutes in stages:
            value, is_gauge = after.get(name, (None, True))
            for _ in range(minutes // STEP_MINUTES):
                total += 0 if is_gauge else value - before.get(name, (0,))[0]
                values.append("stale" if value is None else f"{value if is_gauge else total:f}")
        yield {"series": name, "values": " ".join(values)}


def firing(selector, minutes, *names):
    samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in names]
    query = f'group by (alertname) (max_over_time(ALERTS{{alertstate="firing"{selector}}}[{minutes}m]))'
    return {"expr": query, "eval_time": f"{minutes - 1}m", "exp_samples": samples}


def promtool_test(alert, healthy, fault, healthy_minutes, fault_minutes):
    # The labels that the summary names must be there.
    labels = re.findall(r"\$labels\.(\w+)", RULES[alert]["annotations"]["summary"])
    selector = f',alertname="{alert}"' + "".join(f',{label}!=""' for label in labels)
    return {
        "name": alert,
        "interval": f"{STEP_MINUTES}m",
        "input_series": list(drawn_out((*healthy, healthy_minutes), (*fault, fault_minutes))),
        "promql_expr_test": [firing("", healthy_minutes), firing(selector, healthy_minutes + fault_minutes, alert)],
    }


def faults(site):
    """Brings each fault about, and yields its alert with a pattern for the line of /metrics that shows it."""
    pool, redis, games = site.pool, site.redis.client, f"{site.prefix}.games"
    # The settings of topics are read only twice a minute, so this one is looked for last.
    Operator(site.kafka).configure(f"{site.prefix}.journal", "retention.ms", "86400000")

    produce(site.kafka, games, [b"no game"])
    yield "RejectsMany", r'rejected_total{stage="intake"} 1'

    redis.config_set("maxmemory", "10gb", "maxmemory-policy", "allkeys-lru")
    yield "RedisMayEvict", "redis_may_evict 1"
    redis.config_set("maxmemory", "0", "maxmemory-policy", "noeviction")

    def commit_slowly():
        redis.client_pause(1000, all=False)
        pool.rate(won("ana", "bo"))
        seconds = "ladderline_commit_seconds"
        return site.worker.metric(f"{seconds}_count") > site.worker.metric(f'{seconds}_bucket{{le="0.5"}}')

    wait_until(commit_slowly)
    yield "SlowCommits", ""

    redis.flushall()
    yield "RedisLostData", r'fenced_total{cause="lost"} [1-9]'
    wait_until(lambda: site.api.ready() and site.api.pool(pool.name))
    pool.refit()

    for segment in site.archive.glob(f"{pool.name}/*/*.segment"):
        segment.write_bytes(b"damaged")
    site.api.http.post(f"{pool.path}/refit", params={"depth": "full"})
    yield "ArchiveDamaged", r'archive_faults_total{cause="damaged"} [1-9]'
    site.api.http.post(f"{pool.path}/refit", params={"depth": "full"})
    yield "RefitFailing", "refit_failures_total [1-9]"
    yield "ArchiveFailing", r"archive_failing{.*} 1"
    site.api.post([site.games[0] | {"pool": pool.name}])
    yield "PoolQuarantined", r"quarantined{.*} 1"

    site.registry.fault = 500
    producer = Producer({"bootstrap.servers": site.kafka, "queue.buffering.max.messages": 0})
    for _ in range(120_000):
        producer.produce(games, b"\0\0\0\0\1x")
    producer.flush()
    yield "IntakeStalled", "intake_stalled 1"
    yield "IntakeBehind", r"intake_lag_messages 120\d\d\d"

    async def expire():
        async with admin_client(KafkaAccess(site.kafka)) as admin:
            await admin.delete_records({TopicPartition(games, 0): RecordsToDelete(100)})

    asyncio.run(expire())
    yield "GamesExpired", "intake_expired_messages [1-9]"
    yield "UnsafeTopic", "unsafe_topics 1"

    site.redis.kill()
    yield "WorkerNotReady", "worker_ready 0"


def test_each_alert_is_silent_when_all_is_well_and_fires_for_its_fault(kafka, prefix, redis_server, tmp_path):
    if shutil.which("promtool") is None:
        unavailable("promtool, of Prometheus, is not on the PATH")
    archive, games = tmp_path / "archive", season(1500)
    where = "--kafka", kafka, "--prefix", prefix, "--partitions", 1, "--redis", redis_server.url, "--archive", archive
    with (
        Registry() as registry,
        Service(tmp_path, "worker", *where, *OPTIONS, "--schema-registry", registry.url) as worker,
        Service(tmp_path, "api", *where) as api,
    ):
        pool = RemotePool(api, "club")
        pool.rate(*games)
        settled(pool)
        # A healthy commit can be slow on a busy machine, so a stretch without one is chosen.
        healthy = wait_until(lambda: healthy_stretch(pool, worker))
        assert not any("worker_ready" in name for name in scrape(api=api))
        scraped, before = {"HasNoWorker": (scrape(api=api),) * 2}, healthy[1]
        site = {"kafka": kafka, "prefix": prefix, "redis": redis_server, "archive": archive, "games": games}
        for alert, line in faults(SimpleNamespace(**site, registry=registry, worker=worker, api=api, pool=pool)):
            wait_until(lambda line=line: re.search(f"\nladderline_{line}", worker.http.get("/metrics").text), 90, alert)
            # A counter may have risen during an earlier fault, so each is measured from the healthy scrape.
            scraped[alert] = before, scrape(worker=worker, api=api)
        worker.kill()
    for alert, metric, change in (
        ("RatingBehind", "journal_lag_records", lambda _: 600),
        ("RefitOverdue", "refit_age_seconds", lambda age: age + 7300),
        ("ForecastWorse", "forecast_log_loss", lambda loss: 1.5 * loss),
    ):
        changed = {name: (change(value), True) for name, (value, _) in before.items() if metric in name}
        scraped[alert] = healthy[0], before | changed
    assert {f"Ladderline{alert}" for alert in scraped} == RULES.keys()
    minutes = {"ForecastWorse": (600, 380)}
    tests = [
        promtool_test(f"Ladderline{name}", healthy, fault, *minutes.get(name, (30, 30)))
        for name, fault in scraped.items()
    ]
    file = {"rule_files": [str(RULES_FILE)], "evaluation_interval": f"{STEP_MINUTES}m", "tests": tests}
    (tmp_path / "tests.json").write_text(json.dumps(file))
    done = subprocess.run(["promtool", "test", "rules", tmp_path / "tests.json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def healthy_stretch(pool, worker):
    first = scrape(worker=worker, api=pool.service)
    pool.rate(won("p1", "p2"))
    second = scrape(worker=worker, api=pool.service)
    quick, every = (f'ladderline_commit_seconds_bucket{{le="{le}",instance="worker"}}' for le in ("0.5", "+Inf"))
    return second[quick][0] - first[quick][0] == second[every][0] - first[every][0] > 0 and (first, second)
