"""The audit log of a running service."""

import json

import pytest

from ladderline_streams.api.keys import key_entry
from ladderline_streams.client import Client
from ladderline_streams.client.senders import KafkaSender
from ladderline_streams.transport.kafka.access import KafkaAccess
from tests.servers import Service, ladderline, wait_until

KEYS = key_entry("mia", "mia", "moderate") + key_entry("root", "root", "admin")


def won(game_id, a, b, **more):
    return {"id": game_id, "a": a, "b": b, "result": "a", **more}


def serving(folder, *arguments):
    (folder / "keys.toml").write_text(KEYS)
    return Service(folder, "serve", "--keys", "keys.toml", *arguments)


def brief(entries):
    return [(each["by"], each["type"], each["player"], each["reason"]) for each in entries]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("audit")) as running:
        yield running


@pytest.fixture
def clients(service, prefix):
    with Client(service.url, prefix, token="root") as root, Client(service.url, prefix, token="mia") as mia:
        root.rate([won("g1", "ana", "bo"), won("g2", "cy", "bo"), won("g3", "ana", "di")])
        yield root, mia


def test_each_change_says_who_made_it_and_why(service, clients):
    root, mia = clients
    root.profile("ana", "Ana")
    root.seed("ed", 1800, reason="imported")
    mia.void("g1", reverse=True, reason="lag")
    mia.correct(won("g2", "bo", "cy"), reason="entered the wrong way round")
    mia.adjust("ana", -25, id="fine-1")
    mia.merge("di", "bo", reason="one person")
    root.start_season("spring", reason="calendar")
    root.configure({"board.min_games": 3}, reason="fewer smurfs")
    root.configure({"board.min_games": 4}, dry_run=True)
    remote = ("--url", service.url, "--pool", mia.pool, "--token", "mia")
    assert ladderline("ban", "cy", "--reason", "an engine", *remote).returncode == 0
    entries = list(mia.audit())
    assert brief(entries) == [
        ("mia", "ban", "cy", "an engine"),
        ("root", "settings", None, "fewer smurfs"),
        ("root", "season", None, "calendar"),
        ("mia", "merge", "di", "one person"),
        ("mia", "adjust", "ana", None),
        ("mia", "correct", None, "entered the wrong way round"),
        ("mia", "void", None, "lag"),
        ("root", "seed", "ed", "imported"),
    ]
    assert [each["time"] for each in entries] == sorted((each["time"] for each in entries), reverse=True)
    _, settings, season, merge, adjust, correct, void, _ = entries
    assert (settings["settings"], season["name"], merge["into"]) == ({"board.min_games": 3}, "spring", "bo")
    assert (adjust["points"], correct["game"]) == (-25, won("g2", "bo", "cy"))
    assert (void["id"], void["reverse"], void["players"]) == ("g1", True, ["ana", "bo"])
    assert list(mia.audit("bo")) == [merge, correct, void]
    assert list(mia.audit("nobody")) == []
    assert mia.player_data("ana")["pools"][0]["audit"] == [adjust, void]
    assert json.loads(ladderline("audit", "--format", "json", *remote).stdout) == entries
    assert "fewer smurfs" in ladderline("audit", "--format", "csv", *remote).stdout


def test_a_sender_chooses_neither_by_nor_time_and_no_shape_of_reason_is_refused(clients):
    _, mia = clients
    reasons = [7, {"code": 7}, ["a"], True, " ", "é" * 5000, "<b>\n\0"]
    forged = {"type": "adjust", "player": "ana", "points": 1, "by": "root", "time": "2020-01-01T00:00:00Z"}
    events = [{**forged, "id": number, "reason": reason} for number, reason in enumerate(reasons)]
    for _ in range(2):
        mia.rate([*events, {**forged, "id": "last", "by": {"name": "root"}}])
    entries = list(mia.audit())[::-1]
    assert [each["reason"] for each in entries] == [*[None] * 5, "é" * 1000, "<b>\n\0", None]
    assert {(each["by"], each["dated"]) for each in entries} == {("mia", forged["time"])}
    assert all(each["time"] > "2021" for each in entries)


def test_pages_hold_each_entry_once_while_more_arrive(clients):
    _, mia = clients
    mia.rate({"type": "adjust", "id": n, "player": ("ana", "bo")[n % 2], "points": 1} for n in range(2400))
    whole, own = mia.audit(), mia.audit("bo")
    firsts = [next(whole), next(own)]
    mia.adjust("bo", 1)
    assert [int(each["id"]) for each in (firsts[0], *whole)] == list(range(2399, -1, -1))
    assert [int(each["id"]) for each in (firsts[1], *own)] == list(range(2399, -1, -2))


def test_a_players_log_follows_merges_page_by_page(clients):
    _, mia = clients
    mia.rate({"type": "adjust", "id": n, "player": ("ana", "bo", "di")[n % 3], "points": 1} for n in range(330))
    mia.void("g3")
    mia.merge("di", "ana")
    expected = [each for each in mia.audit() if each["player"] != "bo"]
    assert len(expected) == 222 and list(mia.audit("ana")) == list(mia.audit("di")) == expected
    assert [each["audit"] for each in mia.player_data("ana")["pools"] if each["pool"] == mia.pool] == [expected]
    mia.unmerge("di")
    assert {each["player"] for each in mia.audit("ana") if each["type"] == "adjust"} == {"ana"}


def test_send_passes_on_the_reasons_in_a_file(service, clients, tmp_path):
    _, mia = clients
    events = [won("g4", "ana", "cy", reason="mate"), {"type": "ban", "player": "cy", "reason": "an engine"}]
    events += [{"type": "hide", "player": "bo", "reason": 7}, {"type": "void", "id": "g1", "reason": "lag é"}]
    (file := tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, events)))
    assert ladderline("send", file, "--url", service.url, "--pool", mia.pool, "--token", "root").returncode == 0
    wait_until(lambda: len(list(mia.audit())) == 3)
    assert [each["reason"] for each in mia.audit()] == ["lag é", None, "an engine"]


def test_a_ban_from_every_pool_keeps_its_note_in_a_later_pool(clients, prefix):
    root, mia = clients
    mia.ban(prefix, everywhere=True, reason="chargeback")
    assert list(mia.audit()) == []
    root.rate(won("g4", prefix, "bo"))
    (entry,) = mia.audit()
    assert (brief([entry]), entry["pool"]) == ([("mia", "ban", prefix, "chargeback")], "*")


def test_it_survives_sealing_trimming_and_a_rebuild_and_forgets_the_erased(tmp_path):
    settings = ("--set", "history.hot_games=1000")
    with serving(tmp_path, *settings) as service, Client(service.url, token="root") as root:
        root.rate(won(n, "eve-x7", f"p{n % 9}", time=1_600_000_000 + 3600 * n) for n in range(3000))
        root.profile("eve-x7", "Evelyn Q")
        root.merge("eve-old", "eve-x7", reason="eve-old is hers")
        root.adjust("p1", 5, reason="Lost to EVE-X7, or Evelyn Q, and not to eve-x77")
        root.ban("p8", everywhere=True, reason="a mule of eve-x7")
        root.refit()
        assert root.status()["sealed_games"]
        root.correct(won(3, "p3", "eve-x7"), reason="sealed")
        root.erase("eve-x7", reason="eve-x7 asked")
        root.rate(
            {"type": "adjust", "id": 1, "player": "eve-x7", "points": 1, "time": "2021-01-01", "reason": "eve-x7"}
        )
        root.erase("eve-x7")
        entries = list(root.audit())
        assert [each["reason"] for each in entries] == [
            *("[erased]", "[erased] asked", "sealed", "a mule of [erased]"),
            *("Lost to [erased], or [erased], and not to eve-x77", "[erased] is hers"),
        ]
        made_up = entries[1]["player"]
        assert made_up.startswith("erased-") and entries[2]["game"]["b"] == entries[-1]["into"] == made_up
        assert list(root.audit("eve-x7")) == [] and len(list(root.audit(made_up))) == 4
    held = b"".join(each.read_bytes() for each in tmp_path.glob("ladderline-data/**/*") if each.is_file())
    assert b"mule of eve" not in held and b"Evelyn" not in held and b"eve-old" not in held
    assert ladderline("replay", cwd=tmp_path).returncode == 0
    with (
        serving(tmp_path, *settings, "--set", "ladder.floor=100") as service,
        Client(service.url, token="root") as root,
    ):
        root.hide("p2")
        hide, changed, *rest = root.audit()
        assert (hide["player"], changed["by"], changed["settings"], rest) == (
            "p2",
            None,
            {"ladder.floor": "100"},
            entries,
        )


def test_events_from_kafka_keep_their_reasons_and_the_journal_alone_gives_the_log_again(
    tmp_path, kafka, prefix, redis_server
):
    servers = ("--kafka", kafka, "--prefix", prefix, "--partitions", 1, "--redis", redis_server.url)
    with serving(tmp_path, *servers) as service, Client(service.url, token="root") as root:
        ban = {"type": "ban", "player": "bo", "time": "2024-01-01", "by": "mia", "reason": "boosted by eve"}
        wrapped = {"pool": "default", "specversion": "1.0", "data": {"type": "void", "id": "g", "reason": "lag"}}
        with KafkaSender(KafkaAccess(kafka, prefix=prefix)) as producer:
            producer.send([won("g", "eve", "bo"), ban, ban])
            producer.send_lines([json.dumps(wrapped).encode()])
        root.refit()
        root.rate({"type": "erase", "player": "eve"})
        entries = list(root.audit())
        assert brief(entries) == [
            ("root", "erase", "erased-0", None),
            (None, "void", None, "lag"),
            (None, "ban", "bo", "boosted by [erased]"),
        ]
        redis_server.client.flushall()
        assert wait_until(lambda: list(root.audit())) == entries
