"""A merge into an id that has nothing of its own moves no rating. Other merges weigh both accounts."""

import pytest

from ladderline.games.events import parse_event
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry
from tests.streams.played import DAY_MS, START_MS, Played, anchor

SEASON = {"type": "season", "name": "spring"}


def merge(player, into):
    return {"type": "merge", "player": player, "into": into}


def on_a_streak():
    run = Played({"ladder.reset": 0.5})
    run.play("ana", "bo", "W" * 6)
    return run


def with_only_history():
    run = Played({"ladder.reset": 0.5})
    past = run.now_ms - 5 * DAY_MS
    run.settle(anchor("peer", 2000), *(run.game(*("ana", "peer")[:: (-1) ** n], time=past) for n in range(100)))
    return run


@pytest.mark.parametrize("start", [on_a_streak, with_only_history])
@pytest.mark.parametrize("events", [[], [SEASON]])
def test_two_renames_move_nothing(start, events):
    run = start()
    run.settle(*events, {"type": "profile", "player": "anna", "name": "Anna"})
    before = run.standing("ana")[["rating", "games", "peak", "high", "low"]].copy()
    for old, new in (("ana", "anna"), ("anna", "annie")):
        run.settle(merge(old, new))
        assert run.standing(new)[list(before.dtype.names)] == before
        assert len(run.own(new)) == 1


def test_a_final_ladder_counts_a_seed_and_both_accounts():
    run = Played()
    run.send({"type": "seed", "player": "main", "rating": 2000, "games": 500})
    run.play("alt", "bo", "L")
    run.settle(merge("alt", "main"))
    run.send(SEASON)
    (final,), number = run.history.ladder.seasons.finals, run.history.ledger.players.index("main")
    (own,) = final[final["player"] == number]
    assert (own["rating"], own["games"]) == (pytest.approx(2000, abs=30), 501)


@pytest.mark.parametrize("into", ["anna", "cy"])
def test_a_merge_that_comes_before_a_seasons_receipts_leaves_its_final_ladder_alone(into):
    run, twin = on_a_streak(), on_a_streak()
    for each in (run, twin):
        each.play("ana", each.establish("cy", 1600, games=50), "WL" * 15)
    before = run.ladder("ana")
    twin.send(SEASON)
    (data,) = records.encode_events([parse_event(SEASON, run.now_ms)], run.now_ms)["default"]
    run.journal.append(data)
    run.partition.apply(Entry(len(run.journal) - 1, data), records.decode(data))
    run.settle(merge("ana", into))
    twin.settle(merge("ana", into))
    assert run.ladder(into) == twin.ladder(into)
    (final,), (expected,) = (each.history.ladder.seasons.finals for each in (run, twin))
    assert final.tolist() == expected.tolist()
    assert final[["rating", "games", "ranked"]][0].tolist() == (before, 36, True)


def test_a_merge_into_a_renamed_account_is_no_rename():
    run, twin = on_a_streak(), on_a_streak()
    run.settle(merge("ana", "anna"))
    for each, into in ((run, "anna"), (twin, "ana")):
        each.play("alt", each.establish("alt", 2400, games=0), "WLW")
        each.settle(merge("alt", into))
    assert run.ladder("anna") == twin.ladder("ana") != twin.own("ana", "merge")[0]["after"]


def test_a_merge_of_two_accounts_with_only_history_does_not_undo_a_reset():
    run, past = Played(), START_MS - 5 * DAY_MS
    games = [run.game(*(each, "peer")[:: (-1) ** n], time=past) for each in ("ana", "alt") for n in range(40)]
    run.settle(anchor("peer", 1900), *games)
    run.send(SEASON)
    before = run.ladder("ana")
    run.settle(merge("alt", "ana"))
    assert run.ladder("ana") == before < run.whr("ana") - 150


def test_a_profile_that_comes_before_a_seasons_receipts_leaves_its_final_ladder_alone():
    run, profile = on_a_streak(), {"type": "profile", "player": "ana"}
    run.send(profile | {"tags": {"club": "north"}})
    events = [parse_event(each, run.now_ms + 1) for each in (SEASON, profile | {"tags": {"club": "south"}})]
    season, later = records.encode_events(events, run.now_ms + 1)["default"]
    run.journal.append(season)
    run.partition.apply(Entry(len(run.journal) - 1, season), records.decode(season))
    run.apply(later)
    (final,) = run.history.ladder.seasons.finals
    assert [run.history.tagsets.tags[each] for each in final["tagset"]] == [("club:north",), ()]
