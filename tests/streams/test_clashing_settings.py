"""The workers' settings change to ones that clash with those set over HTTP."""

from ladderline_streams.journal import records
from ladderline_streams.journal.records import PoolOverrides, SettingsChange
from ladderline_streams.pool.checkpoint import pack_history, unpack_history
from tests.streams.journalled import Journalled, as_released

CLASHING = SettingsChange("", {"whr.draws": "half", "grace": "5s"}, {})


def overridden():
    run = Journalled({"grace": "9s"})
    run.apply(records.encode(PoolOverrides("default", {"whr.margins": "2"})))
    return run


def test_the_last_good_settings_outlast_a_checkpoint_until_the_clash_is_lifted():
    run = overridden()
    restate_at = run.history.restate_at
    run.apply(records.encode(CLASHING))
    history = unpack_history(pack_history(run.history))
    assert "margins" in history.clash
    assert (history.settings.values, history.settings.grace_ms) == ({"whr.margins": "2"}, 9000)
    assert history.restate_at == restate_at
    history.apply(9, PoolOverrides("default", {"whr.margins": None}))
    assert (history.clash, history.in_force, history.restate_at) == (None, CLASHING.defaults, 9)


def test_a_released_journal_replays_with_both():
    run = overridden()
    run.apply(as_released(CLASHING))
    assert run.history.settings.grace_ms == 5000
    assert records.decode(run.partition.pending.logs["default"][-1].data).unchecked
