"""Seasons, placements and decay."""

import pytest

from ladderline.errors import InputError
from ladderline.times import format_time, parse_time
from ladderline_streams.pool import boards
from ladderline_streams.pool.checkpoint import pack_history, unpack_history
from ladderline_streams.settings import check_values
from tests.streams.played import DAY_MS, HOUR_MS, Played, anchor

OPEN = {"board.min_games": 0, "board.max_deviation": 1000}


def season(name, **more):
    return {"type": "season", "name": name, **more}


def ranked(run, board="ladder"):
    run.pool.view.changes()
    bands = run.pool.view.scores(board) // boards.BAND
    return {name for name, band in zip(run.history.ledger.players, bands, strict=True) if band == boards.RANKED}


def ranked_in_final(run):
    final = run.history.ladder.seasons.finals[-1]
    return {run.history.ledger.players[player] for player in final["player"][final["ranked"]]}


def test_a_season_has_its_own_record_and_peak():
    run = Played()
    run.play("ana", "bo", "WWWL")
    peak = run.standing("ana")["peak"]
    assert run.season("ana") == {"games": 4, "wins": 3, "draws": 0, "losses": 1, "peak": peak, "placements_left": 0}
    run.send(season("two"))
    start = run.ladder("ana")
    run.send(run.game("bo", "ana"), {"id": "d", "a": "ana", "b": "bo", "result": "draw"})
    run.settle({"type": "void", "id": "g0"})
    assert run.season("ana") == {"games": 2, "wins": 0, "draws": 1, "losses": 1, "peak": start, "placements_left": 0}
    assert run.standing("ana")["peak"] == peak


def test_placements_keep_a_player_off_the_ladders_board_alone_in_every_season():
    run = Played(OPEN | {"season.placements": 3})
    run.play("ana", "bo", "WW")
    run.play("ana", "cy", "W")
    assert (ranked(run), ranked(run, "whr"), run.season("bo")["placements_left"]) == ({"ana"}, {"ana", "bo", "cy"}, 1)
    run.configure({"season.placements": 2})
    assert ranked(run) == {"ana", "bo"}
    run.send(season("two"))
    assert (ranked(run), ranked_in_final(run)) == (set(), {"ana", "bo"})


def test_a_final_ladder_ranks_only_those_who_played_in_its_season_but_the_first_may_be_all_history():
    run = Played(OPEN)
    run.settle(*(run.game("ana", each, time=run.now_ms - 2 * DAY_MS) for each in ("bo", "cy") * 9))
    run.send(season("two"))
    assert ranked_in_final(run) == {"ana", "bo", "cy"}
    run.play("bo", "cy", "W" * 12)
    run.send(season("three"))
    assert ranked_in_final(run) == {"bo", "cy"}


@pytest.mark.parametrize("by", ["clock", "game"])
def test_a_season_that_is_dated_ahead_starts_then_and_holds_up_no_other(by):
    run = Played()
    run.play("ana", "bo", "W")
    start_ms = run.now_ms + 8 * HOUR_MS
    run.send(season("later", time=start_ms), season("now"))
    restored = unpack_history(pack_history(run.history))
    assert restored.intake.schedule.described() == [{"name": "later", "start": format_time(start_ms)}]
    assert (restored.ladder.seasons.running, restored.intake.next_clock_ms) == ("now", start_ms)
    if by == "clock":
        run.wait(9 * HOUR_MS)
    else:
        run.now_ms += 9 * HOUR_MS
        run.send(run.game("ana", "bo", time=start_ms - 1), run.game("ana", "bo", time=start_ms))
        assert run.season("ana")["games"] == 1
    assert run.history.ladder.seasons.starts[-1] == ("later", start_ms) and run.history.intake.next_clock_ms is None


@pytest.mark.parametrize(
    "event, why",
    [(season("preseason"), "name"), (season("two"), "name"), (season("three", time="2020-01-01"), "before")],
)
def test_a_season_that_is_ignored_changes_nothing_and_is_named(event, why):
    run = Played()
    run.play("ana", "bo", "W")
    run.send(season("two"))
    before = run.ladder("ana"), run.history.ladder.seasons.described()
    run.send(event)
    assert (run.ladder("ana"), run.history.ladder.seasons.described()) == before
    assert event["name"] in (ignored := run.pool.summary().ignored_season) and why in ignored
    run.send(season("three"))
    assert (run.pool.summary().season, run.pool.summary().ignored_season) == ("three", None)


@pytest.mark.parametrize(
    "zone, every, name, start",
    [
        ("Asia/Seoul", "3mo", "2027-04-01", "2027-03-31T15:00:00Z"),
        ("America/Los_Angeles", "3mo", "2027-04-01", "2027-04-01T07:00:00Z"),
        ("America/Los_Angeles", "1mo", "2027-02-01", "2027-02-01T08:00:00Z"),
        ("UTC", "1w", "2027-01-18", "2027-01-18T00:00:00Z"),
    ],
)
def test_seasons_recur_at_midnight_in_their_zone(zone, every, name, start):
    run = Played({"season.every": every, "season.zone": zone})
    run.play("ana", "bo", "W")
    assert run.history.intake.next_clock_ms == parse_time(start)
    run.wait(parse_time(start) - run.now_ms - 1)
    assert run.pool.summary().season == "preseason"
    run.wait(1)
    assert run.history.ladder.seasons.starts[-1] == (name, parse_time(start))


def test_decay_takes_its_points_for_each_rest_down_to_its_limit_and_only_from_those_above_it():
    run = Played({"ladder.decay": 25, "ladder.decay_above": 1560})
    run.send(anchor("bot", 2000), run.game("ana", "bo"), run.game("cy", "di"))
    top, low = run.ladder("ana"), run.ladder("bo")
    run.wait(6 * DAY_MS)
    run.play("cy", "di", "W")
    run.wait(DAY_MS + HOUR_MS)
    assert [each["change"] for each in run.own("ana", "decay")] == [-25] and not run.own("cy", "decay")
    assert unpack_history(pack_history(run.history)).intake.next_clock_ms == run.history.intake.next_clock_ms
    run.wait(70 * DAY_MS)
    assert [each["after"] for each in run.own("ana", "decay")] == [top - 25, 1560]
    assert (run.ladder("bo"), run.ladder("bot")) == (low, 2000)


def test_decay_that_is_due_comes_before_a_game_and_wakes_no_pool_in_which_nobody_can_decay():
    run = Played({"ladder.decay": 500, "ladder.decay_every": "1s"})
    run.play("ana", "bo", "W")
    run.now_ms += 5000
    run.play("ana", "bo", "L")
    assert [each.get("reason") for each in run.own("ana")] == [None, "decay", None]
    run.wait(5000)
    assert max(run.ladder("ana"), run.ladder("bo")) == 1500 and run.history.intake.next_clock_ms is None


def test_a_renamed_player_decays_once_from_their_last_game():
    run = Played({"ladder.decay": 5})
    run.play("ana", "bo", "W")
    run.wait(6 * DAY_MS)
    run.settle({"type": "merge", "player": "ana", "into": "anna"})
    run.wait(DAY_MS + HOUR_MS)
    assert [each["players"][0]["player"] for each in run.receipts() if each.get("reason") == "decay"] == ["anna"]


@pytest.mark.parametrize(
    "name, value",
    [
        *(("ladder.step", each) for each in (-1, 1e6, "nan", True)),
        *(("season.zone", each) for each in ("Mars/Olympus", "../../etc/passwd", "Asia", "", 9, "localtime", "\0")),
        ("ladder.floor", 1000.5),
        ("ladder.leaver_penalty", -5),
        ("ladder.decay", "much"),
        ("ladder.decay_every", "0s"),
        ("season.placements", -1),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=name):
        check_values({name: value})
