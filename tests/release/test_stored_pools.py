"""Pools that a release stored open whole, are rebuilt the same, and go on from where they were."""

import shutil
from itertools import product

import pytest

from tests.release import samples
from tests.release.installed import FIRST, VERSIONS, frozen
from tests.servers import Service, ladderline

NO_ROUTINE_REFIT = "36500d"
"""The timer counts from a pool's last refit, which in a stored sample is ever longer ago."""


def as_stored(path):
    return 0.0002 if "/predictions/" in path else 0.02


def as_recomputed(path):
    """Glicko's step may be refined, but by nothing that a player would notice."""
    return 1.0 if "/glicko" in path and "/params/" not in path else 10 * as_stored(path)


@pytest.fixture(scope="module")
def data_sample(commit, writer, tmp_path_factory):
    if writer is None:
        return frozen(commit)
    samples.write_data_folder(writer, sample := tmp_path_factory.mktemp("sample"))
    return sample


@pytest.fixture(scope="module")
def kafka_sample(commit, writer, kafka, tmp_path_factory):
    if writer is None:
        return frozen(commit)
    samples.write_kafka(writer, sample := tmp_path_factory.mktemp("sample"), kafka)
    return sample


def assert_survives(commit, way, folder, expected, route):
    pools = samples.pools_of(commit)
    if way == "replayed":
        rebuilt = ladderline("replay", *route)
        assert rebuilt.returncode == 0, rebuilt.stderr
    with Service(folder, "serve", "--refit-every", NO_ROUTINE_REFIT, *route) as service:
        pools.assert_whole(service, expected, as_stored if way == "opened" else as_recomputed)
        pools.assert_knows_its_games(service, expected)
        if way == "opened":
            pools.assert_seals(service, expected)


@pytest.mark.parametrize("way", ["opened", "replayed"])
def test_a_data_folder(commit, data_sample, way, tmp_path):
    data = shutil.copytree(data_sample / "data-folder", tmp_path / "data")
    assert_survives(commit, way, tmp_path, samples.expected_of(data_sample, "data-folder"), ["--data-dir", data])


# A worker that has just rebuilt the first release's pools refits them at once, too soon to read the earlier answers.
@pytest.mark.parametrize(
    ("commit", "way"),
    [each for each in product(VERSIONS, ["opened", "emptied", "replayed"]) if each != (FIRST, "emptied")],
    indirect=["commit"],
)
def test_a_kafka_journal_with_its_redis(commit, kafka_sample, way, kafka, redis_server, tmp_path):
    route = samples.restore_kafka(kafka_sample, tmp_path, kafka, redis_server)
    if way == "opened" or (tmp_path / "archive").exists():
        route += ["--archive", tmp_path / "archive", "--scratch-dir", tmp_path / "scratch"]
    if way == "emptied":
        redis_server.client.flushall()
    assert_survives(commit, way, tmp_path, samples.expected_of(kafka_sample, "kafka"), route)
