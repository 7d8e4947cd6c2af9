"""`ladderline rate --model ladder`."""

import json
import random
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from tests.streams.played import DAY_MS, HOUR_MS, SHAPES, Played, anchor

PAST_MS = 1_700_000_000_000


def rehearsed(run, events, settings=None, *arguments):
    """The table by player, and the receipts, which must add up to it."""
    Path("games.jsonl").write_text("\n".join(map(json.dumps, events)))
    sets = [part for name, value in (settings or {}).items() for part in ("--set", f"{name}={value}")]
    options = "--model", "ladder", "--receipts", "out.jsonl", "--format", "json"
    status, out, err = run("rate", "games.jsonl", *options, *sets, *arguments)
    assert status == 0, err
    table = {each["player"]: each for each in json.loads(out)["ratings"]}
    receipts, ratings = list(map(json.loads, Path("out.jsonl").read_text().splitlines())), defaultdict(lambda: 1500)
    for entry in (entry for each in receipts for entry in each["players"]):
        assert entry["before"] == ratings[entry["player"]]
        ratings[entry["player"]] += entry["change"]
    assert all(each["rating"] == ratings[player] for player, each in table.items())
    return table, receipts


def league(shape, games, apart_ms=HOUR_MS):
    dice = random.Random(3)
    strengths = {f"p{number}": dice.gauss(1500, 200) for number in range(25)}
    played = Played(shape=shape).league(strengths, games)
    fillers = [anchor(f"extra{number}", 1500) | {"time": PAST_MS} for number in range(4 * (shape != "duel"))]
    return fillers + [each | {"time": PAST_MS + number * apart_ms} for number, each in enumerate(played)]


def won(number, a="ana", b="bo", day=None, **more):
    dated = {} if day is None else {"time": PAST_MS + day * DAY_MS}
    return {"id": f"g{number}", "a": a, "b": b, "result": "a", **dated, **more}


@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_close_to_a_pool_that_gets_each_game_as_it_is_played(run, shape):
    settings = {
        "whr.w2": 14,
        "ladder.step": 16,
        "ladder.floor": 1300,
        "season.every": "2w",
        "season.zone": "Asia/Seoul",
    }
    settings |= {"ladder.decay": 12, "ladder.decay_every": "2d"}
    events, served = league(shape, 700), Played(settings)
    for number, event in enumerate(events):
        served.now_ms = event["time"]
        served.wait(0) if number else None
        served.post(event["time"], event)
        served.refit() if number % 150 == 149 else None
    table, receipts = rehearsed(run, events, settings)
    assert max(abs(each["rating"] - served.ladder(player)) for player, each in table.items()) <= 15
    given, ours = (
        {each["id"]: each for each in some if "reason" not in each} for some in (served.receipts(), receipts)
    )
    assert given["g0"] | {"version": 0} == ours["g0"] | {"version": 0} and list(given) == list(ours)
    differences = [given[key]["players"][0]["change"] - ours[key]["players"][0]["change"] for key in given]
    assert np.abs(differences).mean() < 1
    for reason in ("season", "decay"):
        moved = (
            sum(abs(each["players"][0]["change"]) for each in some if each.get("reason") == reason)
            for some in (receipts, served.receipts())
        )
        assert next(moved) == pytest.approx(expected := next(moved), rel=0.1) and expected


def test_no_receipt_depends_on_a_later_game_or_on_the_order_of_the_file(run):
    events = league("duel", 1500)
    whole = rehearsed(run, random.Random(1).sample(events, len(events)))[1]
    assert rehearsed(run, events[:1111])[1] == whole[:1111]


@pytest.mark.parametrize("day", [None, 0], ids=["undated games", "dated games"])
def test_events_with_no_time_count_where_they_stand_in_the_file(run, day):
    adjust = {"type": "adjust", "id": "x", "player": "ana", "rating": 1900}
    events = [won(0, day=day), adjust, {"type": "season", "name": "two"}, won(1, day=day), anchor("bo", 1700)]
    table, receipts = rehearsed(run, events, {"season.placements": 3})
    assert [each.get("reason", each["id"]) for each in receipts] == ["seed", "g0", "manual", "season", "g1"]
    assert receipts[3]["players"][0]["after"] == table["bo"]["rating"] == 1700
    assert (table["ana"]["season_games"], table["ana"]["placements_left"], table["ana"]["peak"]) == (1, 2, 1900)


def test_a_ban_refunds_and_a_corrected_game_is_played_as_corrected(run):
    events = [won(0, "cheat", "ana", 0), {"type": "ban", "player": "cheat", "time": PAST_MS + DAY_MS}, won(1, day=2)]
    table, receipts = rehearsed(run, [*events, won(2, day=3), {"type": "correct", "game": won(1, "cy", "ana")}])
    assert [each.get("reason", each["id"]) for each in receipts] == ["g0", "refund", "g1", "g2"]
    assert [each["player"] for each in receipts[2]["players"]] == ["cy", "ana"] and "cheat" not in table


def test_merged_erased_and_banned_accounts_are_listed_as_any_fit_lists_them(run):
    events = [won(0, "old", "bo", 0), won(1, "cheat", "cy", 1), {"type": "merge", "player": "old", "into": "ana"}]
    events += [
        won(2, "old", "cy", 2),
        {"type": "erase", "player": "bo"},
        {"type": "ban", "player": "cheat", "pool": "*"},
    ]
    table, receipts = rehearsed(run, events)
    assert {player: each["games"] for player, each in table.items()} == {"ana": 2, "cy": 1}
    assert {"merge", "refund"} <= {each.get("reason") for each in receipts} and '"bo"' not in json.dumps(receipts)


def test_a_leaver_pays_the_penalty_down_to_the_floor(run):
    games = [won(number, day=0, rating_leavers=["ana"]) for number in range(5)]
    table, receipts = rehearsed(run, games, {"ladder.leaver_penalty": 30, "ladder.floor": 1200})
    assert receipts[0]["players"][0]["why"]["penalty"] == -30 and table["ana"]["rating"] == 1200


def test_the_history_is_a_point_for_each_receipt(run):
    table, receipts = rehearsed(run, league("duel", 60), {"season.every": "1d"}, "--history")
    for player, each in table.items():
        own = [
            (each["time"], entry["after"])
            for each in receipts
            for entry in each["players"]
            if entry["player"] == player
        ]
        assert [(point["time"], point["rating"]) for point in each["history"]] == own


def test_a_csv_file_gives_a_table_and_warns_of_what_has_no_effect(run):
    Path("games.csv").write_text("date,winner,loser\n2024-01-01,ana,bo\n2024-01-02,ana,bo\n")
    status, out, err = run("rate", "games.csv", "--model", "ladder", "--set", "glicko.nu=3", "--set", "whr.w2=20")
    head, _, columns, first, _ = out.splitlines()
    assert (status, head) == (0, "ladder: 2 games, 2 players, step 10, reset 0.5, whr.w2 20")
    assert columns.split() == ["rank", "player", "rating", "deviation", "games", "last_played", "whr", "peak"]
    assert first.split()[:2] == ["1", "ana"] and "glicko.nu has no effect" in err and "whr.w2" not in err
    assert "ladder.step has no effect" in run("rate", "games.csv", "--set", "ladder.step=20").err


@pytest.mark.parametrize(
    "arguments, said",
    [
        (["--receipts", "out.jsonl"], "only the ladder gives receipts"),
        (["--model", "ladder", "--receipts", "games.jsonl"], "would overwrite"),
        (["--model", "ladder", "--receipts", "no/folder.jsonl"], "cannot write"),
        (["--model", "ladder", "--set", "ladder.step=-1"], "ladder.step"),
    ],
)
def test_a_bad_option_is_named_and_the_file_is_kept(run, arguments, said):
    Path("games.jsonl").write_text(text := json.dumps(won(0)))
    status, _, err = run("rate", "games.jsonl", *arguments)
    assert status and said in err and Path("games.jsonl").read_text() == text


def test_a_file_with_only_a_seed_gives_its_receipt(run):
    table, receipts = rehearsed(run, [{"type": "seed", "player": "ana", "rating": 1700}])
    assert table["ana"]["rating"] == 1700 and len(receipts) == 1
