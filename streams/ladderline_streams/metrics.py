"""Prometheus metrics of this process, or of all the API processes behind one port."""

import os
from collections.abc import Callable, Iterator
from functools import partial

import prometheus_client
from prometheus_client import REGISTRY, Counter, Histogram, Metric, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
"""In a process that starts with it, the library keeps the values in files there, for any of the others to add up."""
Gauge = partial(prometheus_client.Gauge, multiprocess_mode="livemax")

_READY = "ladderline_worker_ready"
_FAST_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_SLOW_S = (0.1, 0.5, 1, 5, 15, 30, 60, 120, 300, 900)

GAMES = Counter("ladderline_games", "Games committed, without resends.")
REJECTED = Counter("ladderline_rejected", "Events set aside, by the intake or by their pool.", ["stage"])
INTAKE_LAG = Gauge("ladderline_intake_lag_messages", "Messages waiting on this worker's share of the games topic.")
INTAKE_STALLED = Gauge("ladderline_intake_stalled", "1 while the intake cannot read its topic, or takes nothing.")
INTAKE_EXPIRED = Gauge(
    "ladderline_intake_expired_messages", "Messages that expired unread, as noticed in the last day."
)
UNSAFE_TOPICS = Gauge("ladderline_unsafe_topics", "Kafka topics whose settings could lose data, and need not.")
JOURNAL_LAG = Gauge("ladderline_journal_lag_records", "Journal records not yet committed.", ["partition"])
COMMIT_SECONDS = Histogram("ladderline_commit_seconds", "Time taken by a commit to Redis.", buckets=_FAST_S)
FENCED = Counter("ladderline_fenced", "Writes refused because the worker was replaced or Redis lost data.", ["cause"])
REDIS_MAY_EVICT = Gauge(
    "ladderline_redis_may_evict",
    "1 while Redis is set to evict any key when it is full.",
    multiprocess_mode="livemostrecent",
)
REFIT_SECONDS = Histogram("ladderline_refit_seconds", "Time taken by a refit.", buckets=_SLOW_S)
REFIT_FAILURES = Counter("ladderline_refit_failures", "Refits that failed.")
REFIT_AGE = Gauge("ladderline_refit_age_seconds", "How long a pool has had changes that no refit covers.", ["pool"])
FORECAST_LOSS = Gauge("ladderline_forecast_log_loss", "Log-loss of a pool's recent forecasts.", ["pool"])
QUARANTINED = Gauge("ladderline_quarantined", "1 for a pool that is quarantined, with the cause.", ["pool", "cause"])
STORED_GAMES = Gauge("ladderline_stored_games", "A pool's games in memory and in the archive.", ["pool", "place"])
ARCHIVE_FAULTS = Counter(
    "ladderline_archive_faults", "Faults of the archive, whether or not they were mended.", ["cause"]
)
ARCHIVE_FAILING = Gauge("ladderline_archive_failing", "1 while work on the archive fails.", ["pool", "work", "cause"])
CHECKPOINT_TIME = Gauge("ladderline_checkpoint_time_seconds", "When this worker last archived one.", ["partition"])
READY = Gauge(_READY, "1 while the worker is committing and has nothing to rebuild.")
BY_POOL = (REFIT_AGE, FORECAST_LOSS, QUARANTINED, STORED_GAMES, ARCHIVE_FAILING)

HTTP_REQUESTS = Counter("ladderline_http_requests", "Requests answered.", ["route", "status"])
HTTP_SECONDS = Histogram("ladderline_http_seconds", "Time until an answer began.", ["route"], buckets=_FAST_S)
EVENT_STREAMS = Gauge("ladderline_event_streams", "Open streams of server-sent events.", multiprocess_mode="livesum")
SLOW_READERS = Counter("ladderline_slow_readers", "Streams and downloads dropped for reading too slowly.")

for _label in ("intake", "pool"):
    REJECTED.labels(_label)
for _label in ("replaced", "lost"):
    FENCED.labels(_label)
for _label in ("away", "slow", "full", "denied", "damaged", "missing", "stray"):
    ARCHIVE_FAULTS.labels(_label)


before_scrape: list[Callable[[], None]] = []
"""They set the gauges that would cost time for every pool if they were kept up to date."""


def exposition() -> bytes:
    for measure in before_scrape:
        measure()
    return generate_latest(_Exported())


class _Exported(Collector):
    def collect(self) -> Iterator[Metric]:
        source = MultiProcessCollector(None) if FOLDER_VARIABLE in os.environ else REGISTRY
        # An API is no worker that is not ready. Only a worker measures before a scrape.
        return (each for each in source.collect() if before_scrape or each.name != _READY)
