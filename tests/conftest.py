"""Fixtures that start real servers."""

import os
import secrets
from contextlib import contextmanager

import pytest
from hypothesis import settings

from deploy.kafka.broker import Broker, BrokerError
from ladderline_streams.runtime.memory import collect_seldom
from tests.datasets import ROOT, unavailable
from tests.release.installed import FIRST, Release, in_history
from tests.servers import RedisServer, shared_server

collect_seldom()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def _docker_answers():
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def _broker(folder):
    if _docker_answers():
        from testcontainers.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        for name in ("TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "TRANSACTION_STATE_LOG_MIN_ISR"):
            container.with_env(f"KAFKA_{name}", "1")
        with container:
            yield container.get_bootstrap_server()
    else:
        try:
            broker = Broker(folder)
        except BrokerError as error:
            unavailable(f"no Kafka broker: {error}")
        try:
            broker.start()
            yield broker.address
        finally:
            broker.kill()


@pytest.fixture(scope="session")
def kafka(tmp_path_factory, worker_id):
    """The address of an Apache Kafka broker: one named in the environment, a container, or the Maven jars.

    All xdist workers share it, so a test keeps to its own `prefix`, and starts a broker of its own to harm one.
    """
    if address := os.environ.get("LADDERLINE_TEST_KAFKA"):
        yield address
        return
    own = tmp_path_factory.getbasetemp()
    whole_run = own if worker_id == "master" else own.parent
    with shared_server(whole_run / "shared-kafka", lambda: _broker(tmp_path_factory.mktemp("kafka"))) as address:
        yield address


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
        if "release" in item.fixturenames or item.path.is_relative_to(ROOT / "tests/release"):
            item.add_marker("extended")
    if not in_history():
        config.hook.pytest_deselected(items=[item for item in items if "release" in item.fixturenames])
        items[:] = [item for item in items if "release" not in item.fixturenames]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
    return report
