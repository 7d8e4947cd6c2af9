"""A pool that raises fails alone, keeps its last good ratings, and resumes once mended."""

import pytest

import ladderline as library
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.transport.embedded.transport import PARTITIONS
from tests.servers import Service, ladderline, wait_until
from tests.system import sabotage

CLASH = 'whr.draws = "half"\n[pools.ailing]\nwhr.margins = "2,4"\n'
NEIGHBOUR = next(
    name
    for name in map("pool-{}".format, range(99))
    if partition_of(name, PARTITIONS) == partition_of("ailing", PARTITIONS)
)


def game(pool, number, a="ana", b="bo"):
    return {"pool": pool, "id": number, "a": a, "b": b, "result": "ab"[number % 3 == 0], "time": "2024-01-01"}


def cause(service):
    return (service.pool("ailing").get("quarantined") or {}).get("error")


def test_settings_that_clash_in_one_pool_are_refused_at_start(tmp_path):
    (tmp_path / "clash.toml").write_text(CLASH)
    started = ladderline("serve", "--port", 0, "--config", "clash.toml", cwd=tmp_path)
    assert started.returncode == 2
    assert "pool ailing" in started.stderr and "whr.draws=half" in started.stderr


@pytest.mark.extended
def test_a_journal_that_holds_such_settings_opens_and_the_pool_resumes_once_they_agree(tmp_path):
    (tmp_path / "clash.toml").write_text(CLASH)
    with Service(
        tmp_path, "serve", "--config", "clash.toml", program=sabotage.program("unchecked_settings")
    ) as service:
        service.post([game("ailing", 1), game("ailing", 2), game(NEIGHBOUR, 1)])
        assert "whr.draws=half" in wait_until(lambda: cause(service))
    with Service(tmp_path) as service:
        service.post([game("ailing", 3), game(NEIGHBOUR, 2)])
        service.wait_for_games(2, NEIGHBOUR)
        assert cause(service) and service.pool("ailing")["games"] == 0
    with Service(tmp_path, "serve", "--set", "whr.draws=half") as service:
        assert (cause(service), service.pool("ailing")["games"]) == (None, 3)
        service.refit("ailing")
        rated = service.player("ana", "ailing")["whr"]
    assert ladderline("replay", cwd=tmp_path).returncode == 0
    with Service(tmp_path) as service:
        assert (cause(service), service.player("ana", "ailing")["whr"]) == (None, rated)


@pytest.mark.parametrize("ending", ["mended", "dropped"])
def test_a_record_that_raises_halfway_leaves_the_last_good_ratings(tmp_path, ending):
    (tmp_path / "poison").touch()
    games = [game("ailing", number) for number in range(10)]
    with Service(tmp_path, "serve", "--set", "whr.w2=14", program=sabotage.program("poison")) as service:
        service.post(games)
        service.refit("ailing")
        good = service.player("ana", "ailing")
        games += [game("ailing", 10, sabotage.STUBBORN), *(game("ailing", number) for number in range(11, 260))]
        for each in games[10:]:
            service.post([each])
        service.post([game(NEIGHBOUR, 1)])
        service.wait_for_games(1, NEIGHBOUR)
        assert (cause(service), service.player("ana", "ailing")) == ("IndexError: poisoned", good)
        assert service.ready()
        sample = 'ladderline_quarantined{cause="IndexError: poisoned",pool="ailing"} 1'
        wait_until(lambda: sample in service.http.get("/metrics").text)
        refused = service.http.post("/v1/pools/ailing/refit", params={"wait": True})
        assert (refused.status_code, "quarantined" in refused.text) == (500, True)
        if ending == "dropped":
            assert service.http.delete("/v1/pools/ailing").status_code == 200
            service.post(games := games[:1])
        else:
            (tmp_path / "poison").unlink()
        service.refit("ailing")
        assert (cause(service), service.pool("ailing")["games"]) == (None, len(games))
        expected = library.Whr(w2=14).fit(library.Games.from_records(games)).rating("ana").rating
        assert service.player("ana", "ailing")["whr"]["rating"] == pytest.approx(expected, abs=0.01)
        wait_until(lambda: "ladderline_quarantined{" not in service.http.get("/metrics").text)


@pytest.mark.extended
def test_a_damaged_checkpoint_quarantines_its_pool_until_a_replay(tmp_path, redis_server):
    with Service(tmp_path, "serve", "--redis", redis_server.url) as service:
        service.post([game("ailing", 1), game(NEIGHBOUR, 1)])
        service.refit("ailing")
    client = redis_server.client
    client.hset(PoolKeys.of("ladderline", PARTITIONS, "ailing")("history"), "1", b"\x01 damaged")
    with Service(tmp_path, "serve", "--redis", redis_server.url) as service:
        service.post([game("ailing", 2), game(NEIGHBOUR, 2)])
        service.wait_for_games(2, NEIGHBOUR)
        assert "ladderline replay" in cause(service) and service.player("ana", "ailing")["games"] == 1
    assert ladderline("replay", "--redis", redis_server.url).returncode == 0
    with Service(tmp_path, "serve", "--redis", redis_server.url) as service:
        assert (cause(service), service.pool("ailing")["games"]) == (None, 2)


@pytest.mark.extended
def test_a_refit_that_never_ends_is_ended_and_the_next_pool_gets_its_own(tmp_path):
    with Service(tmp_path, "serve", program=sabotage.program("endless_refit")) as service:
        service.post([game("ailing", 1, sabotage.STUBBORN), game(NEIGHBOUR, 1)])
        answer = service.http.post("/v1/pools/ailing/refit", params={"wait": True})
        assert (answer.status_code, "had not finished after 20 seconds" in answer.text) == (500, True)
        service.refit(NEIGHBOUR)
