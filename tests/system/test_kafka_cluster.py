"""Three brokers, of which one is frozen or away, and topics that are not safe on them."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import pytest
from aiokafka import AIOKafkaClient
from aiokafka.errors import NotLeaderForPartitionError, OffsetOutOfRangeError, for_code
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from prometheus_client import REGISTRY

from deploy.kafka.broker import Broker, BrokerError, Cluster
from ladderline_streams.check import kafka as kafka_check
from ladderline_streams.check.kafka import check_kafka
from ladderline_streams.client.kafka_source import KafkaSource
from ladderline_streams.errors import Refused
from ladderline_streams.runtime.tasks import retry_service
from ladderline_streams.transport.kafka import internals, monitor
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.consumers import consumer
from ladderline_streams.transport.kafka.producer import Producer
from ladderline_streams.transport.kafka.transport import KafkaTransport
from tests.datasets import unavailable
from tests.kafka_admin import Operator, done
from tests.servers import wait_until
from tests.system.faults import frozen

pytestmark = pytest.mark.extended

PARTITIONS = range(Cluster.SIZE)
"""Each broker leads one of every topic, and coordinates one of the publishers."""
AFTER_ELECTION_S = 30


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    settings = {"broker.session.timeout.ms": "5000", "broker.heartbeat.interval.ms": "500"}
    settings["controller.socket.timeout.ms"] = "5000"
    try:
        cluster = Cluster(tmp_path_factory.mktemp("cluster"), settings)
    except BrokerError as error:
        unavailable(f"no Kafka cluster: {error}")
    cluster.start()
    yield cluster
    cluster.kill()


@pytest.fixture
def operator(cluster):
    return Operator(cluster.address)


@pytest.fixture
def access(cluster, prefix):
    return KafkaAccess(cluster.address, prefix)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.05)


def keep_running(stack, work):
    """As the service does: again after each failure."""
    task = asyncio.create_task(retry_service("a client", work))
    stack.push_async_callback(asyncio.wait, [task])
    stack.callback(task.cancel)


def coordinator(operator, group):
    return done(operator.admin.describe_consumer_groups([group]))[0].coordinator.id


class Clients:
    """One of each kind that Ladderline holds. A round of `steps` takes each of them to every broker."""

    async def open(self, stack, access):
        self.access, self.taken, self.followed = access, set(), set()
        self.transport, self.idle = [await stack.enter_async_context(opened(access, len(PARTITIONS))) for _ in range(2)]
        self.sender = Producer(access)
        stack.push_async_callback(self.sender.close)
        self.readers = [await stack.enter_async_context(self.transport.reader(each, 0)) for each in PARTITIONS]
        self.publishers = [await stack.enter_async_context(self.transport.publisher(each)) for each in PARTITIONS]
        source = KafkaSource(access, "pool")
        source._apply = lambda message, _: self.followed.add(message.value)
        keep_running(stack, partial(source.follow, lambda _: None))
        keep_running(stack, partial(self.transport.follow_games, self._take))
        keep_running(stack, partial(self.transport.follow_ownership, lambda _: None))
        return self

    def steps(self, round_):
        steps = {"a new start": self._start, "the wait for the intake": self.idle.intake_caught_up}
        for number in PARTITIONS:
            mark = b"%s %d" % (round_, number)
            steps |= {
                f"producer {number}": partial(self.transport.append, number, "pool", mark),
                f"journal reader {number}": partial(self._read, number, mark),
                f"end offset {number}": partial(self.idle.end, number),
                f"sender {number}": partial(self.sender.send, self.access.topic("games"), number, None, mark),
                f"intake {number}": partial(until, lambda mark=mark: mark in self.taken),
                f"publisher {number}": partial(self._publish, number, mark),
                f"client {number}": partial(until, lambda mark=mark: mark in self.followed),
                f"ownership {number}": partial(self.transport.confirm_ownership, number, 0),
            }
        return {name: asyncio.create_task(retry_service(name, step)) for name, step in steps.items()}

    async def _take(self, messages):
        self.taken.update(message.value for message in messages)

    async def _start(self):
        async with opened(self.access):
            pass

    async def _read(self, number, mark):
        while mark not in [entry.data for entry in await self.readers[number].read(0.5)]:
            pass

    async def _publish(self, number, mark):
        async with self.publishers[number].round():
            await self.publishers[number].send("ratings", [(b"pool/ana", mark)])


@asynccontextmanager
async def opened(*arguments, **options):
    transport = await KafkaTransport.open(*arguments, **options)
    try:
        yield transport
    finally:
        await transport.close()


async def unfinished(steps, deadline_s):
    await asyncio.wait(steps.values(), timeout=deadline_s)
    waiting = [name for name, task in steps.items() if task.cancel()]
    for outcome in await asyncio.gather(*steps.values(), return_exceptions=True):
        assert not isinstance(outcome, Exception), outcome
    return waiting


async def test_every_client_goes_on_once_a_frozen_broker_is_replaced(cluster, operator, access):
    async with AsyncExitStack() as stack:
        clients = await Clients().open(stack, access)
        assert await unfinished(clients.steps(b"before"), 120) == []
        node = coordinator(operator, f"{access.prefix}.intake")
        assert node in [each.leader for each in operator.partitions(access.topic("journal"))]
        witness = Operator(cluster.brokers[node - 1].address)
        with frozen(cluster.brokers[node].process.pid):
            steps = clients.steps(b"during")
            await asyncio.to_thread(witness.wait_until_dropped, node)
            assert await unfinished(steps, AFTER_ELECTION_S) == []
            assert await unfinished(clients.steps(b"after"), AFTER_ELECTION_S) == []
    operator.wait_until_in_sync()


async def test_topics_get_all_their_replicas_although_a_broker_is_down(cluster, prefix):
    operator = Operator(cluster.brokers[1].address)
    operator.create(f"{prefix}.witness", 3, 3)
    with frozen(cluster.brokers[0].process.pid):
        operator.wait_until_dropped(0)
        with pytest.raises(Refused, match="lower --replicas"):
            await KafkaTransport.open(KafkaAccess(cluster.address, prefix), replicas=4)
        for asked in (None, 3):
            access = KafkaAccess(cluster.address, f"{prefix}-{asked}")
            async with opened(access, 1, replicas=asked) as transport:
                assert "only 2 of 3 replicas in sync" in transport.condition.warnings[0]
            for topic in map(access.topic, ("journal", "games", "ratings")):
                assert [len(each.replicas) for each in wait_until(partial(operator.partitions, topic))] == [3]
            assert operator.settings(access.topic("journal"))["min.insync.replicas"] == "2"
    operator.wait_until_in_sync()


async def test_the_intake_resumes_where_it_was_although_its_offsets_are_refused_at_first(access, monkeypatch):
    send, refusals, taken = AIOKafkaClient.send, [], []

    async def first_to_another_broker(client, node, request, **options):
        """That broker answers as a coordinator does that has just been replaced."""
        if not isinstance(request, OffsetFetchRequest) or len(refusals) >= 3:
            return await send(client, node, request, **options)
        answer = await send(client, (node + 1) % Cluster.SIZE, request, **options)
        refusals.append(answer.error_code)
        return answer

    async def take(messages):
        taken.extend(message.value for message in messages)

    async with asyncio.timeout(120), opened(access, 1) as transport, AsyncExitStack() as stack:
        sender = Producer(access)
        stack.push_async_callback(sender.close)
        await sender.send(access.topic("games"), 0, None, b"old")
        async with AsyncExitStack() as first_run:
            keep_running(first_run, partial(transport.follow_games, take))
            await transport.intake_caught_up()
        await sender.send(access.topic("games"), 0, None, b"new")
        taken.clear()
        monkeypatch.setattr(AIOKafkaClient, "send", first_to_another_broker)
        keep_running(stack, partial(transport.follow_games, take))
        await until(lambda: b"new" in taken)
    assert taken == [b"new"]
    assert refusals == [16] * 3, "NOT_COORDINATOR"


async def test_an_intake_that_takes_nothing_and_says_nothing_is_noticed_from_outside(access, monkeypatch):
    async def take(_):
        await woken.wait()

    monkeypatch.setattr(monitor, "STALL_S", -4)
    woken = asyncio.Event()
    async with asyncio.timeout(120), opened(access, 1, 6000) as transport, AsyncExitStack() as stack:
        sender = Producer(access)
        stack.push_async_callback(sender.close)
        keep_running(stack, transport.watch)
        keep_running(stack, partial(transport.follow_games, take))
        await sender.send_all(access.topic("games"), 0, [(None, b"{}")] * 3)
        await until(lambda: transport.condition.intake_stall)
        assert "3 messages wait" in transport.condition.intake_stall and transport.condition.intake_lags == {0: 3}
        woken.set()
        await until(lambda: transport.condition.intake_lags == {0: 0})
        assert transport.condition.intake_stall is None
        await asyncio.to_thread(done, (operator := Operator(access.hosts)).admin.delete_topics([access.topic("games")]))
        await until(lambda: "games is missing" in (transport.condition.intake_stall or ""))
        assert operator.partitions(access.topic("games")) == []


@pytest.mark.parametrize(
    ("replicas", "settings", "text", "mend"),
    [
        (1, {}, "has 1 replica", "kafka-reassign-partitions.sh"),
        (3, {"min.insync.replicas": "1"}, "min.insync.replicas=1", "min.insync.replicas=2"),
        (3, {"unclean.leader.election.enable": "true"}, "unclean", "unclean.leader.election.enable=false"),
    ],
)
async def test_a_weak_journal_is_reported_at_start_and_by_check(
    replicas, settings, text, mend, operator, access, caplog
):
    safe = {"retention.ms": "-1", "min.insync.replicas": str(min(2, replicas))}
    operator.create(access.topic("journal"), 1, replicas, safe | settings)
    async with opened(access, 1) as transport:
        assert text in transport.condition.warnings[0] and text in caplog.text
        assert REGISTRY.get_sample_value("ladderline_unsafe_topics") == 1
    (error,) = [each for each in await check_kafka(access) if each.level == "error"]
    assert text in error.text and mend in error.mend
    if replicas < 3:
        with pytest.raises(Refused, match="--replicas asks for 3"):
            await KafkaTransport.open(access, replicas=3)


async def test_a_journal_that_is_made_to_expire_later_is_reported(operator, access, monkeypatch):
    monkeypatch.setattr(monitor, "_SETTINGS_EVERY_S", 0.2)
    async with asyncio.timeout(120), opened(access, 1) as transport, AsyncExitStack() as stack:
        keep_running(stack, transport.watch)
        await until(lambda: not transport.condition.warnings)
        assert {each.level for each in await check_kafka(access)} == {"ok"}
        operator.configure(access.topic("journal"), "retention.ms", "86400000")
        await until(lambda: "retention.ms=-1" in "".join(transport.condition.warnings))
        assert any(each.level == "error" and "retention.ms=-1" in each.mend for each in await check_kafka(access))


async def test_check_names_a_broker_that_is_too_alone_to_coordinate_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(kafka_check, "_COORDINATOR_WAIT_S", 5)
    broker = Broker(tmp_path, settings={"offsets.topic.replication.factor": "3"}, heap_mb=400)
    broker.start()
    try:
        findings = await check_kafka(KafkaAccess(broker.address))
    finally:
        broker.kill()
    errors = {each.text: each.mend for each in findings if each.level == "error"}
    assert "offsets.topic.replication.factor" in errors["no broker coordinates groups"]
    (gone,) = await check_kafka(KafkaAccess(broker.address))
    assert gone.level == "error" and f"cannot connect to Kafka at {broker.address}" in gone.text


async def test_only_the_leader_says_that_an_offset_is_out_of_range(access):
    """A consumer goes on asking the old leader, which after a restart is a follower that lags."""
    await (await KafkaTransport.open(access, len(PARTITIONS), 6000)).close()
    async with consumer(access) as client, asyncio.timeout(AFTER_ELECTION_S):
        network, errors = internals.network(client), []
        while OffsetOutOfRangeError not in errors or not {*errors} <= {
            OffsetOutOfRangeError,
            NotLeaderForPartitionError,
        }:
            await network.force_metadata_update()
            request = FetchRequest(0, 0, 1000, 0, [(access.topic("journal"), [(0, 5, 1000)])])
            answers = [await network.send(each.nodeId, request) for each in network.cluster.brokers()]
            errors = [for_code(each.topics[0][1][0][1]) for each in answers]
    assert errors.count(OffsetOutOfRangeError) == 1
