"""What earlier releases stored opens whole, and what a later one stored is refused.

Each `data-folder-N` was left by an embedded service at format N: its journal, and in Redis a checkpoint, a log, rows,
boards, curves, a snapshot and, from 2 on, receipts and seasons. From 3 on it has sealed games and a trimmed journal.
`expected.json` holds that service's last answers.
"""

import base64
import json
import shutil

import pytest

from ladderline.errors import FormatError
from ladderline_streams.encoding import packing
from ladderline_streams.journal import records
from ladderline_streams.pool.partition import Partition
from ladderline_streams.store.keys import FORMAT, PartitionKeys
from tests.datasets import ROOT
from tests.servers import Service, ladderline, wait_until
from tests.system.remote_pool import RemotePool, won
from tests.system.topics import verified_snapshot

pytestmark = pytest.mark.extended

FROZEN = ROOT / "tests/frozen"
RENAMED = {"Layout": "PartitionCount", "RulesChange": "SettingsChange", "Events": "EventBatch"}


def approximately(expected):
    if isinstance(expected, dict):
        return {name: approximately(value) for name, value in expected.items()}
    if isinstance(expected, list):
        return [approximately(each) for each in expected]
    return pytest.approx(expected, abs=0.02) if isinstance(expected, float) else expected


def restricted(found, expected):
    """`found` without the fields that later releases have added."""
    if isinstance(expected, dict):
        if "version" in expected and "status" not in expected:
            # Putting the players of format 1 on the ladder takes a journal record. A receipt's version stays.
            found = found | {"version": min(found["version"], expected["version"])}
        if found.get("hidden") and "opponent" in expected:
            # Format 1's release wrongly named `di`, who is hidden.
            assert found["opponent"] is None and expected["opponent"] in ("di", None)
            found = found | {"opponent": expected["opponent"]}
        return {name: restricted(found[name], value) for name, value in expected.items()}
    return [restricted(*pair) for pair in zip(found, expected, strict=True)] if isinstance(expected, list) else found


def assert_answers(service, expected):
    for route, answer in expected["answers"].items():
        assert restricted(service.http.get(route).json(), answer) == approximately(answer), route
    assert [json.loads(line) for line in service.http.get(expected["export"]).text.splitlines()] == expected["events"]


def copied(version, tmp_path):
    return shutil.copytree(FROZEN / f"data-folder-{version}", tmp_path / "ladderline-data")


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_data_folder_opens_whole_and_its_journal_rebuilds_the_same(version, tmp_path):
    folder = copied(version, tmp_path)
    expected = json.loads((folder / "expected.json").read_text())
    with Service(folder.parent) as service:
        assert_answers(service, expected)
        assert verified_snapshot(service.http.get("/v1/pools/club/snapshot").content.splitlines(), "club")
    rebuilt = ladderline("replay", "--data-dir", folder)
    assert rebuilt.returncode == 0, rebuilt.stderr
    with Service(folder.parent) as service:
        assert_answers(service, expected)
        games = service.pool("club")["games"]
        service.post([*expected["events"], {"pool": "club", "a": "ana", "b": "bo", "result": "a"}])
        service.refit("club")
        assert service.pool("club")["games"] == games + 1


@pytest.mark.parametrize("way", ["opened", "replayed"])
def test_a_ladder_of_the_old_rule_gets_its_seasons_record_and_goes_on_by_the_new_one(way, tmp_path):
    folder = copied(4, tmp_path)
    assert way == "opened" or ladderline("replay", "--data-dir", folder).returncode == 0
    with Service(folder.parent) as service:
        pool = RemotePool(service, "club")
        wait_until(lambda: pool.player("ana")["season"]["games"])
        old, (start, *_) = pool.receipts("ana"), pool.receipts("farmer")
        assert not any("why" in entry for each in old for entry in each["players"])
        assert pool.player("ana")["season"].items() >= {"games": 5, "wins": 0, "losses": 5}.items()
        assert pool.player("farmer")["season"]["peak"] == pool.player("farmer")["peak"]
        (new,) = pool.rate(won("ana", "cy"))
        assert sum(new["players"][0]["why"].values()) == new["players"][0]["change"] > 0
        corrected = {"type": "correct", "game": won("ana", "bo", id="logged")}
        pool.rate(corrected, {"type": "void", "player": "bot", "reverse": True})
        pool.refit()
        *kept, correction = pool.receipts("ana")
        assert kept == [*old, new] and correction["games"] == ["logged"] and correction["players"][0]["change"] > 0
        assert pool.player("ana")["season"].items() >= {"games": 6, "wins": 2, "losses": 4}.items()
        assert pool.receipts("farmer", 500)[-1]["players"][0]["after"] == start["players"][0]["before"]


def test_every_kind_of_journal_record_is_read():
    frozen = [json.loads(line) for line in (FROZEN / "journal-1.jsonl").read_text().splitlines()]
    partition = Partition("ladderline", 0)
    for offset, line in enumerate(frozen):
        record = records.decode(data := base64.b64decode(line["base64"]))
        assert type(record).__name__ == RENAMED.get(line["kind"], line["kind"])
        partition.apply(records.Entry(offset, data), record)
        assert sum(len(pool.history.ledger.games()) for pool in partition.pools.values()) == line["games_after"]
    kinds = {"Layout", "RulesChange", "Events", "Tick", "RefitRequest", "RefitDone", "Drop"}
    assert {line["kind"] for line in frozen} == kinds
    (conflict,) = map(json.loads, partition.pending.rejections)
    assert (conflict["partition"], conflict["offset"]) == (5, 77)


def test_a_newer_journal_record_or_checkpoint_is_refused():
    record = bytearray(records.encode(records.Drop("club")))
    record[2] += 1
    with pytest.raises(FormatError, match="upgrade Ladderline"):
        records.decode(bytes(record))
    with pytest.raises(FormatError, match="upgrade Ladderline"):
        packing.unpack(bytes([packing.FORMAT + 1]) + packing.pack({}, {})[1:], "a checkpoint")


def test_a_newer_data_folder_is_refused_untouched(tmp_path):
    folder = copied(1, tmp_path)
    (folder / "format").write_text("99\n")
    started = ladderline("serve", "--port", 0, "--data-dir", folder)
    assert started.returncode == 1 and "format version 99" in started.stderr
    assert not (folder / "valkey.log").exists()


def test_newer_contents_of_redis_are_refused_untouched(redis_server):
    state = {b"format": b"%d" % (FORMAT + 1), b"offset": b"0"}
    redis_server.client.hset(PartitionKeys("ladderline", 0)("state"), mapping=state)
    started = ladderline("serve", "--port", 0, "--redis", redis_server.url)
    assert started.returncode == 1 and "upgrade Ladderline" in started.stderr
    assert redis_server.client.hgetall(PartitionKeys("ladderline", 0)("state")) == state
