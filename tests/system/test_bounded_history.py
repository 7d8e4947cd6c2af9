"""A pool that has outgrown its memory answers as if it had not. The tests share a pool, and each leaves it settled."""

import json
import os
import resource
import shutil

import duckdb
import polars
import pytest
import redis

from ladderline.times import format_time
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.transport.embedded.transport import PARTITIONS
from ladderline_streams.transport.embedded.valkey_server import _socket_path
from tests.servers import Service, ladderline, wait_until
from tests.stored_bytes import holders, in_folder, in_redis
from tests.system import sealed_pools
from tests.system.faults import limit_file_size
from tests.system.remote_pool import RemotePool
from tests.system.sealed_pools import HOT_GAMES, PLAYERS, assert_equals_batch, faults, ratings, season, settled

KEYS = PoolKeys.of("ladderline", PARTITIONS, "club")


class Club(RemotePool):
    """1,200 games of history, and then 2,400 with receipts."""

    def __init__(self, service):
        super().__init__(service, "club")
        self.data, self.sent, self.first_receipts = service.folder / "ladderline-data", [], {}
        self.archive = self.data / "archive"
        self.redis = redis.Redis(unix_socket_path=str(_socket_path(self.data.resolve())), protocol=2)
        self.play(season(1200, days_ago=40, days=30, prefix="old"))
        self.refit()
        games = season(2400)
        self.play([*games[:9], {"id": "only", "time": games[8]["time"], "a": "p0", "b": "guest", "result": "a"}])
        self.play(games[9:])
        settled(self)

    def play(self, events):
        self.sent += events
        for receipt in self.rate(*events):
            self.first_receipts.setdefault(receipt["id"], receipt)

    def files(self, pattern):
        return sorted((self.archive / "club").glob(pattern))

    def wait_for_checkpoint(self):
        def covers_seal():
            mark = int(self.redis.hget(KEYS.partition("state"), "archived") or -1)
            first = self.redis.xrange(KEYS.partition("journal"), count=1)[0][0]
            return mark > max(int(path.name[:12]) for path in self.files("data/*.segment")) and first == b"0-%d" % (
                mark + 1
            )

        wait_until(covers_seal, 120)


@pytest.fixture(scope="module")
def club(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("sealed"), "serve", *sealed_pools.OPTIONS) as service:
        yield Club(service)


def refit(pool, depth):
    response = pool.service.http.post(f"{pool.path}/refit", params={"wait": True, "depth": depth})
    assert response.status_code == 200, response.text
    return response.json()["refit"]


def test_a_full_refit_is_exact_and_a_recent_one_moves_no_rating(club):
    assert refit(club, "full")["depth"] == "full"
    assert_equals_batch(club, club.sent)
    before, status = ratings(club), club.get()
    assert HOT_GAMES // 2 <= status["hot_games"] <= HOT_GAMES < status["sealed_games"]
    assert club.service.metric('ladderline_stored_games{place="sealed",pool="club"}') > HOT_GAMES
    assert refit(club, "recent")["depth"] == "recent"
    assert ratings(club) == pytest.approx(before, abs=0.01)


def test_a_sealed_game_that_is_sent_again_counts_once_and_gets_its_first_receipt(club):
    games, again = club.get()["games"], [each for each in club.sent[:2000:7] if "type" not in each]
    assert club.rate(*again) == [club.first_receipts[each["id"]] for each in again]
    (receipt,) = club.rate(again[0] | {"result": "b" if again[0]["result"] == "a" else "a"})
    assert (receipt["status"], receipt["reason"][:8], club.get()["games"]) == ("rejected", "conflict", games)
    assert club.ask("receipt", id="never").status_code == 404


def test_receipts_curves_and_exports_cover_the_whole_history(club):
    club.refit()
    wait_until(lambda: club.redis.hget(KEYS("state"), "first_page"), what="sealed receipts to leave Redis")
    own = [each for each in club.first_receipts.values() if "p3" in [at["player"] for at in each.get("players", ())]]
    assert [each for each in club.receipts("p3", limit=37) if each["status"] == "counted"] == own
    assert club.ask("receipts", player="p3", cursor="3").status_code == 422
    for model in ("whr", "glicko"):
        expected = sealed_pools.batch_fit(club, club.sent, model).history("p3")
        found = club.get("history", player="p3", model=model)["history"]
        assert [each["time"] for each in found] == [format_time(int(each.time.timestamp() * 1000)) for each in expected]
        assert [each["rating"] for each in found] == pytest.approx([each.rating for each in expected], abs=0.03)
    exported = [json.loads(line) for line in club.ask("export/games").text.splitlines()]
    assert sum("type" not in each for each in exported) == club.get()["games"]
    assert_equals_batch(club, exported)


def test_the_archive_is_plain_parquet(club):
    sealed, pattern = settled(club)["sealed_games"], str(club.archive / "club/games/*.parquet")
    ids = [each["id"] for each in club.sent if "type" not in each][:sealed]
    assert polars.read_parquet(pattern)["id"].unique(maintain_order=True).to_list() == ids
    assert duckdb.sql(f"select count(distinct id) from '{pattern}'").fetchall() == [(sealed,)]
    receipts = polars.read_parquet(club.archive / "club/receipts/*.parquet").filter(id="g0")
    given = club.first_receipts["g0"]["players"]
    assert receipts.with_columns(why=polars.struct(*given[0]["why"])).select(*given[0]).to_dicts() == given
    rated = ladderline("rate", *club.files("games/*"), "--set", "whr.w2=30", "--format", "json")
    assert rated.returncode == 0 and not rated.stderr.count("warning"), rated.stderr
    fit = sealed_pools.batch_fit(club, [each for each in club.sent if "type" not in each][:sealed], "whr")
    assert json.loads(rated.stdout)["games"] == sealed
    for each in json.loads(rated.stdout)["ratings"]:
        assert each["rating"] == pytest.approx(fit.rating(each["player"]).rating, abs=0.06)


def test_corrections_and_late_games_that_reach_sealed_history_are_exact_and_refunded(club):
    lost = club.first_receipts["only"]
    club.play([{"type": "void", "id": lost["id"]}])
    settled(club)
    loser = lost["players"][1]
    refund = wait_until(lambda: [each for each in club.receipts(loser["player"]) if each.get("reason") == "refund"])
    assert [each["players"][0]["change"] for each in refund] == [-loser["change"]]
    assert club.get("restatement")["voided_games"] == 1
    assert_equals_batch(club, club.sent)
    late = season(3, days_ago=35, days=1, prefix="late")
    club.play([{"type": "ban", "player": "p29"}, {"type": "merge", "player": "p28", "into": "p27"}, *late])
    settled(club)
    assert_equals_batch(club, club.sent)


def test_the_journal_is_trimmed_and_redis_is_rebuilt_from_the_archive(club):
    club.wait_for_checkpoint()
    club.play(season(20, days_ago=0.05, days=0.01, prefix="tail"))
    settled(club)
    before = ratings(club), club.receipts("p3"), club.get("history", player="p3")["history"], club.ladder()
    club.redis.delete(KEYS("rows"), KEYS("history"))
    wait_until(lambda: "restored the checkpoint" in club.service.log and club.service.ready(), 120)
    assert ratings(club) == pytest.approx(before[0], abs=0.02)
    assert (club.receipts("p3"), club.ladder()) == (before[1], before[3])
    assert len(club.get("history", player="p3")["history"]) == len(before[2])
    assert club.rate(club.sent[1300], club.sent[-1]) == [club.first_receipts[club.sent[at]["id"]] for at in (1300, -1)]


def test_a_damaged_or_missing_file_is_named_and_mended(club):
    segment, games, copy = (club.files(pattern)[0] for pattern in ("data/*.segment", "games/*", "copies/*.segment"))
    whole = segment.read_bytes()
    segment.write_bytes(whole[:100] + bytes(100) + whole[200:])
    games.unlink()
    club.refit()
    assert_equals_batch(club, club.sent)
    assert segment.name in faults(club, cause="damaged", mended=True)[0]["error"]
    assert games.name in faults(club, cause="missing", mended=True)[0]["error"]
    assert segment.read_bytes() == whole and games.exists()
    assert club.service.metric('ladderline_archive_faults_total{cause="damaged"}') >= 1
    before = ratings(club)
    segment.unlink(), copy.unlink()
    failed = club.service.http.post(f"{club.path}/refit", params={"wait": True})
    assert failed.status_code == 500 and segment.name in failed.json()["error"]
    assert faults(club, cause="missing", failing="full refit") and ratings(club) == before
    copy.write_bytes(whole)
    wait_until(lambda: not any(each["failing"] for each in club.get()["archive_faults"]), 120)
    club.refit()


def test_games_go_on_while_the_archive_is_away_or_full_and_are_sealed_afterwards(club):
    sealed, away, service = settled(club)["sealed_games"], club.archive.with_name("elsewhere"), club.service
    service.stop()
    club.archive.rename(away)
    try:
        service.start()
        club.play(season(HOT_GAMES, days_ago=0.04, days=0.01, prefix="away"))
        assert faults(club, cause="away", failing="seal") and club.get()["sealed_games"] == sealed
        wait_until(lambda: 'failing{cause="away",pool="club",work="seal"} 1' in service.http.get("/metrics").text)
        assert any("(away)" in each for each in service.get("/v1/status")["warnings"])
        assert club.ask("receipt", id="g5").status_code == club.ask("export/games").status_code == 503
        # Only the archive can tell whether this one is a repeat, so the pool's events wait from here.
        service.post([club.sent[5] | {"pool": "club"}])
        assert "archive" in wait_until(lambda: club.get()["quarantined"])["error"]
        limit_file_size(service, 1000)
    finally:
        away.rename(club.archive)
    try:
        assert faults(club, cause="full")
    finally:
        limit_file_size(service, resource.RLIM_INFINITY)
    club.refit()
    assert settled(club)["sealed_games"] > sealed
    assert_equals_batch(club, club.sent)


def test_an_erased_player_is_in_no_stored_byte_and_nobody_else_moves(club):
    secrets = player, old_id, name, tag = "zq-id-7f3a", "zq-old-91c2", "Zqalia Zqorn", "zq-club-55"
    own = season(60, days_ago=0.02, days=0.001, prefix="own", players=[player, *PLAYERS[:4]])
    own += season(9, days_ago=0.019, days=0.001, prefix="earlier", players=[old_id, "p1", "p2"])
    profile = {"type": "profile", "player": player, "name": name, "tags": {"club": tag}, "time": own[0]["time"]}
    club.play([profile | {"name": "Zqearlier"}, profile | {"time": own[1]["time"]}, *own])
    club.play([{"type": "merge", "player": old_id, "into": player}, {"type": "season", "name": "second"}])
    club.play([*season(HOT_GAMES, days_ago=0.015, days=0.001, prefix="after"), {"type": "void", "id": "own1"}])
    last = {"id": "last", "a": player, "b": "p1", "result": "a", "time": club.sent[-2]["time"]}
    club.play([last])
    other = RemotePool(club.service, "other")
    other.rate(last)
    assert club.rate(last | {"result": "b"})[0]["status"] == "rejected"
    club.refit()
    settled(club)
    data = club.service.get("/v1/player-data", player=player)
    here, there = data["pools"]
    named = [
        each["id"] for each in [*own, last] if {player, old_id} & {*each.get("sides", ()), each.get("a"), each.get("b")}
    ]
    assert ([each["id"] for each in here["games"]], there["games"][0]["id"]) == (named, "last")
    assert {each["id"] for each in here["receipts"]} > set(named) and len(data["rejected"]) == 1
    assert (here["player"]["name"], here["seasons"][0]["season"], len(here["events"])) == (name, "preseason", 3)

    def found():
        return holders(in_folder(club.data) | in_redis(club.redis), *secrets, "Zqorn", "Zqearlier")

    places = " ".join(found())
    assert all(each in places for each in ("games/", "receipts/", "appendonlydir", ":history", ":search", ":rejected"))
    before, games = ratings(club), club.get()["games"]
    erased = ladderline("erase", player, "--yes", "--url", club.service.url)
    assert erased.returncode == 0, erased.stderr
    assert found() == []
    assert (ratings(club), club.get()["games"]) == (pytest.approx(before, abs=0.01), games)
    assert club.service.get("/v1/player-data", player=player)["pools"] == []
    made_up = club.get("receipt", id="last")["players"][0]["player"]
    assert made_up.startswith("erased-") and made_up not in {*club.ladder(), *club.ladder(season="preseason")}

    # Neither old events that come again, nor a rebuild, nor the loss of all but the archive, bring the player back.
    club.rate(profile, *own[:20])
    assert (club.player(player)["games"], club.get()["games"]) == (0, games)
    wait_until(lambda: not found(), 120, "the id to go again")
    club.service.stop()
    shutil.rmtree(club.data / "appendonlydir"), shutil.rmtree(club.data / "scratch")
    club.service.start()
    assert ratings(club) == pytest.approx(before, abs=0.02) and found() == []
    assert club.rate({"id": "anew", "a": player, "b": "p1", "result": "a"})[0]["players"][0]["before"] == 1500
    assert club.player(player)["games"] == 1
    club.sent = [json.loads(line) for line in club.ask("export/games").text.splitlines()]


def test_a_dropped_pool_leaves_the_archive(club):
    pool = RemotePool(club.service, "..")
    pool.path = "/v1/pools/%2e%2e"
    pool.rate(*season(HOT_GAMES + 1))
    settled(pool)
    folder = club.archive / "pool=.."
    assert list(folder.glob("games/*.parquet"))
    assert club.service.http.delete(pool.path).status_code == 200
    wait_until(lambda: not any(files for _, _, files in os.walk(folder)), 120)
