"""Workers, the refit process and the broker fail under load."""

import pytest

from deploy.kafka.broker import Broker, BrokerError
from tests.datasets import unavailable
from tests.servers import RedisServer
from tests.system import faults
from tests.system.deployment import Deployment


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    try:
        # The controller waits out this timeout before it lets a killed broker back.
        settings = {"broker.session.timeout.ms": "3000", "broker.heartbeat.interval.ms": "500"}
        broker = Broker(tmp_path_factory.mktemp("doomed-kafka"), settings=settings)
    except BrokerError as error:
        unavailable(f"no Kafka broker to kill: {error}")
    broker.start()
    yield broker
    broker.kill()


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    with (
        RedisServer(folder / "redis") as redis,
        Deployment(folder, broker.address, redis, session_timeout="3s") as site,
    ):
        yield site


def test_a_killed_worker_is_replaced_and_later_joins_again(site):
    with site.surviving():
        faults.kill_worker(site)


@pytest.mark.extended
def test_a_worker_that_leaves_hands_over_its_partitions(site):
    with site.surviving():
        faults.stop_worker(site)


@pytest.mark.extended
def test_a_worker_frozen_past_its_timeout_has_its_writes_refused(site):
    with site.surviving():
        faults.freeze_worker(site)


@pytest.mark.extended
def test_a_refit_is_finished_although_its_process_is_killed(site):
    with site.surviving():
        faults.kill_refit_process(site)


@pytest.mark.extended
def test_the_service_waits_for_a_killed_broker(site, broker):
    with site.surviving():
        faults.kill_broker(site, broker)
