"""Ladderline under load and under watch: the thing into which faults are injected."""

import secrets
import time
from contextlib import ExitStack, contextmanager

from ladderline_streams.journal.routing import partition_of
from tests.servers import LADDERLINE, Service, wait_until
from tests.system import checker
from tests.system.load import Load

PARTITIONS = 4
DEADLINE_S = 240
_LADDER = (
    "ladder.floor=1250",
    "ladder.leaver_penalty=20",
    "ladder.decay=200",
    "ladder.decay_every=20s",
    "season.placements=5",
)


class Deployment:
    """An API and its workers on Kafka and Redis. With no workers it is one `serve`, embedded if given no servers.

    With Kafka, `arguments` go to every process. With `hot_games` they must name an archive; the journal is trimmed.
    """

    def __init__(self, folder, kafka=None, redis=None, workers=2, session_timeout="6s", refit_every="30s", **options):
        self.kafka, self.redis, self.prefix = kafka, redis, options.pop("prefix", f"faults-{secrets.token_hex(4)}")
        self.pools = [f"pool-{number}" for number in range(options.pop("pools", 8))]
        self.route = ["--prefix", self.prefix]
        if kafka is not None:
            self.route += ["--kafka", kafka, "--redis", redis.url, "--partitions", PARTITIONS]
            self.route += ["--session-timeout", session_timeout, *options.pop("arguments", ())]
        work, program = [*self.route, "--refit-every", refit_every], options.pop("program", LADDERLINE)
        work += [part for each in _LADDER for part in ("--set", each) if options.get("moderated")]
        self.hot_games = options.pop("hot_games", None)
        if self.hot_games is not None:
            work += ["--set", f"history.hot_games={self.hot_games}", "--journal-keep", "0"]
        self.workers = [
            Service(folder, "worker", *work, program=program, environment={"LADDERLINE_SCRATCH_DIR": f"scratch-{each}"})
            for each in range(workers)
        ]
        self.api = Service(folder, "api", *self.route) if workers else Service(folder, "serve", *work, program=program)
        self.subscriber, self._load_options, self._probes = None, options, 0

    def __enter__(self):
        with ExitStack() as stack:
            for service in (self.api, *self.workers):
                stack.push(service.start(wait=False))
            wait_until(self.ready, DEADLINE_S, "the services to start")
            self.load = Load(self.api.url, self.pools, self.kafka, f"{self.prefix}.games", **self._load_options)
            stack.callback(self.load.close)
            self.spectator = checker.Spectator(self.api.url, self.pools)
            stack.callback(self.spectator.close)
            if self.kafka is not None:
                self.subscriber = checker.Subscriber(self.kafka, self.prefix)
                stack.callback(self.subscriber.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure):
        self._stack.__exit__(*failure)

    def ready(self):
        return all(service.ready() for service in (self.api, *self.workers))

    def wait_until_current(self):
        """Until a new game has gone from every partition of the games topic into every pool, and so all before it."""
        self._probes += 1
        names = [f"probe-{partition}" for partition in range(PARTITIONS)]
        for pool in self.pools:
            for partition, name in enumerate(names):
                self.load.send(self.load.game(pool, name, "p0", "ab"[self._probes % 2]), partition)

        def arrived(pool):
            response = self.api.http.get(f"/v1/pools/{pool}/players", params={"id": names})
            return response.is_success and all(each["games"] >= self._probes for each in response.json()["players"])

        for pool in self.pools:
            wait_until(lambda pool=pool: arrived(pool), DEADLINE_S, f"a new game to show in {pool}")
        wait_until(self.api.ready, DEADLINE_S, "the API to be ready")

    @contextmanager
    def under_load(self):
        """Games flow from before the block until after it, and then nothing may be amiss."""
        self.load.flow()
        self.wait_until_current()
        yield
        findings = self.audit()
        assert not findings.problems, "\n".join(findings.problems[:10])

    @contextmanager
    def surviving(self):
        """As `under_load`, and then a refit must equal the batch result, in one pool of each journal partition."""
        boards = self.spectator.boards
        with self.under_load():
            yield
        assert self.spectator.boards > boards
        assert self.differences_from_batch({partition_of(pool, PARTITIONS): pool for pool in self.pools}.values()) == []

    def audit(self, patience_s=DEADLINE_S):
        """`patience_s` is how long the topics may take to agree with Redis."""
        for step in (self.load.rest, self.wait_until_current, self.load.rest):
            step()
        # A correction of a sealed game shows in its players' counts after the next full refit.
        for pool in self.pools if self.load.moderated else ():
            self.api.refit(pool)
        findings = checker.audit_counts(self.api, self.load.acknowledged)
        findings.problems += self.spectator.problems
        if self.subscriber is not None:
            findings.problems += self._audit_topics(time.monotonic() + patience_s)
        for pool, events in self.load.acknowledged.items():
            findings.problems += checker.audit_receipts(self.api, pool, events, self.receipts_given())
        return findings

    def receipts_given(self):
        """All that were seen so far, over HTTP or on their topic."""
        return [
            *self.spectator.receipts.copy().values(),
            *(self.subscriber.receipts.values() if self.subscriber else ()),
        ]

    def differences_from_batch(self, pools=None):
        problems = []
        for pool in pools or list(self.load.acknowledged):
            self.api.refit(pool)
            problems += checker.differences_from_batch(self.api, pool, self.load.acknowledged[pool])
        return problems

    def _audit_topics(self, deadline):
        subscriber, problems = self.subscriber, []

        def lasting(look):
            while (found := look()) and time.monotonic() < deadline:
                time.sleep(0.05)
            return found

        def misplaced():
            subscriber.catch_up()
            return [f"{each} was not set aside, or wrongly so" for each in subscriber.rejected ^ self.load.malformed]

        for pool, events in self.load.acknowledged.items():
            problems += lasting(lambda pool=pool, events=events: subscriber.stale(self.api, pool, events))
        return problems + lasting(misplaced) + subscriber.problems
