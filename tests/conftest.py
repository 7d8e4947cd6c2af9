"""Fixtures that start real servers."""

import os
import secrets

import pytest
from hypothesis import settings

from deploy.kafka.broker import Broker, BrokerError
from ladderline_streams.runtime.memory import collect_seldom
from tests.datasets import unavailable
from tests.release.installed import FIRST, Release, in_history
from tests.servers import RedisServer

collect_seldom()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def _docker_answers():
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of an Apache Kafka broker: one named in the environment, a container, or the Maven jars."""
    if address := os.environ.get("LADDERLINE_TEST_KAFKA"):
        yield address
    elif _docker_answers():
        from testcontainers.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        for name in ("TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "TRANSACTION_STATE_LOG_MIN_ISR"):
            container.with_env(f"KAFKA_{name}", "1")
        with container:
            yield container.get_bootstrap_server()
    else:
        try:
            broker = Broker(tmp_path_factory.mktemp("kafka"))
        except BrokerError as error:
            unavailable(f"no Kafka broker: {error}")
        broker.start()
        yield broker.address
        broker.kill()


@pytest.fixture
def prefix():
    """Keeps one test's topics and groups apart from the others'."""
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture
def redis_server(tmp_path):
    with RedisServer(tmp_path / "redis") as server:
        yield server


@pytest.fixture(scope="session")
def release():
    """The first release, ready to run. Tests that name it are left out where git does not have that commit."""
    return Release(FIRST)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if {"kafka", "release", "browser"} & set(item.fixturenames):
            item.add_marker("slow")
    if not in_history():
        config.hook.pytest_deselected(items=[item for item in items if "release" in item.fixturenames])
        items[:] = [item for item in items if "release" not in item.fixturenames]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
    return report
