"""Corrections, adjustments, reversals and seasons from the Python client and the command line."""

import json
import time

import pytest

from ladderline_streams.client import Client
from tests.servers import ladderline
from tests.system.remote_pool import RemotePool, league, names, now, won


@pytest.fixture
def client(api, pool):
    with Client(api.url, pool.name) as opened:
        yield opened


@pytest.fixture
def run(api, pool):
    def command(*words, status=0):
        done = ladderline(*words, "--url", api.url, "--pool", pool.name)
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    return command


def test_a_corrected_game_leaves_its_players_as_if_it_had_been_entered_rightly(api, pool, client, run):
    rightly = RemotePool(api, f"{pool.name}-rightly")
    rightly.rate(won("007", "bo", result="b"), won("di", "ed", result="draw"))
    pool.rate(won("007", "bo", id="g-1"), won("di", "ed", id="g-2"))
    run("correct", "g-1", "a=007", 'b=["bo"]', "score_a=0", "score_b=2")
    client.correct({"id": "g-2", "a": "di", "b": "ed", "result": "draw"})
    client.refit()
    assert pool.ladder() == pytest.approx(rightly.ladder(), abs=2)
    assert [(each.get("reason"), each.get("games")) for each in pool.receipts("bo")[1:]] == [("correction", ["g-1"])]
    assert "no game 'g-3'" in run("correct", "g-3", "a=di", "b=ed", "result=a", status=2)
    assert "game.result" in run("correct", "g-2", "a=1.5", "b=ed", status=2)


def test_adjusting_one_player(pool, client, run):
    pool.rate(won("ana", "bo"))
    start, whr = pool.ladder()["ana"], round(pool.player("ana")["whr"]["rating"])
    for _ in range(2):
        client.adjust("ana", 25, id="prize")
    assert pool.ladder()["ana"] == start + 25
    for words, after in ((["--rating", 2100], 2100), (["--points", -30], 2070), (["--rating", "whr"], whr)):
        before, shown = pool.ladder()["ana"], json.loads(run("adjust", "ana", *words, "--format", "json"))
        assert shown == [{"player": "ana", "before": before, "after": after, "whr": whr}]
    assert [each.get("reason") for each in pool.receipts("ana")] == [None, *["manual"] * 4]
    assert "no player 'anna'" in run("adjust", "anna", "--points", 5, status=2)
    assert "whole number" in run("adjust", "ana", "--rating", "high", status=2)
    assert "either --points or --rating" in run("adjust", "ana", status=2)


def test_one_command_brings_back_every_runaway_rating(pool, client, run):
    pool.rate(*now(league(6, 120)))
    client.adjust("p0", rating=4701)
    client.adjust("p5", rating=-657)
    client.refit()
    before, words = pool.ladder(), ["adjust", "--rating", "whr", "--beyond", 300, "--format", "json"]
    assert sorted(names(json.loads(run(*words, "--dry-run")))) == ["p0", "p5"] and pool.ladder() == before
    run(*words)
    assert pool.ladder() == before | {each: round(pool.player(each)["whr"]["rating"]) for each in ("p0", "p5")}


def test_reverse_takes_back_what_was_gained(pool, client, run):
    pool.rate(*(won(winner, f"{winner}-mule", id=winner) for winner in ("kept", "voided", "banned")))
    gained = pool.ladder()["kept"]
    run("ban", "kept-mule")
    run("void", "--game", "voided", "--reverse")
    run("ban", "banned-mule", "--reverse")
    client.refit()
    assert [each["ladder"]["rating"] for each in client.players(["kept", "voided", "banned"])] == [gained, 1500, 1500]
    assert "reversal" in run("receipts", "--player", "banned")


def test_a_season_dated_ahead_its_placements_and_its_record(pool, client, run):
    pool.configure({"season.placements": 2, "board.min_games": 1, "board.max_deviation": 1000})
    pool.rate(*[won("ana", "bo")] * 2)
    listed = json.loads(run("season", "later", "--at", int(time.time()) + 86_400 * 30, "--format", "json"))
    assert [each["name"] for each in listed] == ["preseason", "later"] and pool.get()["season"] == "preseason"
    assert "awaits one" in run("season", "later", status=2)
    client.start_season("spring")
    assert "dated before" in run("season", "old", "--at", "2020-01-01", status=2)
    pool.rate(won("ana", "bo"))
    ana, rating = pool.player("ana", model="ladder"), pool.ladder()["ana"]
    assert ana["season"] == {"games": 1, "wins": 1, "draws": 0, "losses": 0, "peak": rating, "placements_left": 1}
    assert (ana["place"], ana["provisional"], pool.player("ana")["provisional"]) == (None, True, False)
    assert [each["provisional"] for each in pool.board(model="ladder", all=True)] == [True, True]
    pool.rate(won("ana", "bo"))
    assert names(pool.board(model="ladder")) == ["ana", "bo"]


def test_a_ban_in_every_pool_and_taking_back_a_merge(api, pool, client, run):
    cheat, other = f"cheat-{pool.name}", RemotePool(api, f"{pool.name}-other")
    for each in (pool, other):
        each.rate(won(cheat, "ana"), won("alt", "bo"))
    for words, hidden in ((["ban", cheat], True), (["restore", "--player", cheat], False)):
        assert ladderline(*words, "--pool", "*", "--url", api.url).stdout.endswith("in every pool\n")
        assert [each.player(cheat)["hidden"] for each in (pool, other)] == [hidden] * 2
    client.profile(cheat, "Reformed", everywhere=True)
    assert other.player(cheat)["name"] == "Reformed"
    client.merge("alt", "ana")
    run("unmerge", "alt")
    assert "has not been merged" in run("unmerge", "alt", status=2)
