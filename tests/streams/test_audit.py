"""Which events of a pool reach its audit log."""

from ladderline.games.corrections import Correct, Hide, RowDeleted
from ladderline.games.events import parse_event
from ladderline_streams.journal import records
from ladderline_streams.journal.notes import Notes
from tests.streams.journalled import Journalled, won

NOW_MS = 1_700_000_000_000


def logged(run, event):
    for data in records.encode_events([event], event.time, notes=Notes())["default"]:
        run.apply(data)
    return [each.entry.event[0] for each in run.pool.take_change().audit]


def test_a_database_row_is_logged_only_when_its_game_changes():
    def row(step, **fields):
        return Correct("default", NOW_MS + step, parse_event(won("g") | fields, NOW_MS), from_row=True)

    run = Journalled()
    assert logged(run, row(0)) == logged(run, row(1)) == []
    assert logged(run, row(2, result="b")) == ["correct"]
    assert logged(run, RowDeleted("default", NOW_MS + 3, "other")) == []
    assert logged(run, RowDeleted("default", NOW_MS + 3, "g")) == ["row_deleted"]


def test_a_hide_that_is_only_repeated_is_not_logged():
    run = Journalled()
    hides = [Hide("default", NOW_MS + step, "ana", hidden) for step, hidden in enumerate((True, True, False))]
    assert [logged(run, each) for each in hides] == [["hide"], [], ["hide"]]
