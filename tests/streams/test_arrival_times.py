"""Each event of a fetch is judged by its own time of arrival."""

import pytest

from ladderline.times import DAY_MS, format_time, parse_time
from ladderline_streams import limits
from ladderline_streams.journal import records
from tests.streams.journalled import Journalled, as_released, won

NOW_MS = parse_time("2026-03-02T12:00:00Z")
THEN_MS = NOW_MS - 2 * DAY_MS
THEN, NOW = format_time(THEN_MS), format_time(NOW_MS)


@pytest.mark.parametrize("more", [{}, {"handicap": 5}], ids=["shortcut", "validator"])
def test_games_that_were_sent_on_time_count_after_an_outage(more):
    run = Journalled()
    sent = [(THEN_MS, "on time", THEN), (THEN_MS, "on time", THEN), (NOW_MS, "loaded", THEN), (NOW_MS, "today", NOW)]
    (_,) = run.fetch(NOW_MS, *((stamp_ms, won(name, time=time, **more)) for stamp_ms, name, time in sent))
    assert run.statuses() == ["counted", "history", "counted"]


def test_a_game_in_fragments_keeps_its_arrival_and_is_cut_alike_when_it_is_redelivered(monkeypatch):
    monkeypatch.setattr(limits, "RECORD_BYTES", 1200)
    race = {"id": "race", "time": THEN, "sides": [str(each**7) for each in range(400)]}
    run, sent = Journalled(), [(THEN_MS, race), (NOW_MS, won("today"))]
    *fragments, _ = run.fetch(NOW_MS, *sent)
    assert len(fragments) > 1
    assert run.fetch(NOW_MS + 5000, *sent)[:-1] == fragments
    assert run.statuses() == ["counted", "counted"]


def test_a_game_dated_ahead_moves_the_watermark_and_the_seasons_only_to_its_own_arrival():
    run = Journalled({"season.every": "1mo", "grace": "0"})
    ahead = won("ahead", time=format_time(THEN_MS + DAY_MS))
    run.fetch(NOW_MS, (THEN_MS, won("first")), (THEN_MS, ahead), (NOW_MS, {"type": "hide", "player": "cy"}))
    assert (run.history.closed_until_ms, run.history.ladder.seasons.running) == (THEN_MS, "preseason")


def test_seeds_and_merges_are_dated_by_their_own_arrival():
    run = Journalled()
    run.fetch(THEN_MS, (THEN_MS - 9, won("first")))
    run.fetch(
        NOW_MS,
        (THEN_MS, {"type": "seed", "player": "cy", "rating": 1700}),
        (THEN_MS + DAY_MS, {"type": "merge", "player": "ana", "into": "di"}),
        (NOW_MS, won("today", "eve")),
        (NOW_MS, {"type": "seed", "player": "flo", "rating": 1300}),
    )
    times = {each["players"][0]["player"]: each["time"] for each in run.receipts() if "reason" in each}
    assert times == {"cy": THEN, "di": format_time(THEN_MS + DAY_MS), "flo": NOW}


def test_a_released_record_has_one_time_of_arrival():
    (data,) = Journalled().fetch(NOW_MS, (THEN_MS, won("on time")), (NOW_MS, won("today")))
    run = Journalled()
    run.apply(as_released(records.decode(data)))
    assert run.statuses() == ["history", "counted"]
