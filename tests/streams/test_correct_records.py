"""A `correct` on its way through the journal, the pool's log and its checkpoint."""

import json
import random

from ladderline import limits
from ladderline.games.events import parse_event
from ladderline_streams.journal import records
from ladderline_streams.pool.checkpoint import pack_history, unpack_history
from tests.streams.journalled import Journalled, won

NOW = 1_800_000_000_000
GAME = won("g", time=NOW - 2 * 86_400_000)


def correct(game, **more):
    return {"type": "correct", "game": game, **more}


def test_a_corrected_game_of_the_largest_size_comes_in_fragments_and_replaces_the_original():
    dice, pool = random.Random(0), Journalled()
    field = {"id": "g", "sides": [dice.randbytes(24).hex() for _ in range(limits.GAME_SIDES)]}
    pool.post(NOW, GAME)
    run = records.encode_events([parse_event(correct(field), NOW)], NOW)["default"]
    for data in run:
        pool.history.apply(pool.history.version + 1, records.decode(data))
    assert len(run) > 1
    assert list(pool.history.ledger.events()) == [parse_event(field | {"time": GAME["time"]}, NOW)]


def test_one_that_changes_nothing_is_logged_once_and_calls_for_no_refit():
    pool = Journalled()
    pool.post(NOW, GAME)
    changed_at, log = pool.history.changed_at, pool.partition.pending.logs["default"]
    logged = len(log)
    for _ in range(2):
        pool.post(NOW + 1, correct(GAME))
    assert (pool.history.changed_at, pool.history.ledger.rows, len(log)) == (changed_at, 1, logged + 1)


def test_a_checkpoint_keeps_which_version_is_in_force():
    pool = Journalled()
    pool.post(NOW, GAME, won("h"))
    for step, game in enumerate((GAME | {"result": "b"}, GAME | {"b": "cy"}, won("h"), won("i", time=NOW)), 1):
        pool.post(NOW + step, correct(game))
    history = unpack_history(packed := pack_history(pool.history))
    assert pack_history(history) == packed
    assert (history.ledger.replaces, history.ledger.voided.tolist()) == (
        {2: 0, 3: 2},
        [True, False, True, False, False],
    )
    older = [parse_event(correct(won(each, b="ana", a="bo")), NOW) for each in "ghi"]
    history.apply(99, records.decode(*records.encode_events(older, NOW)["default"]))
    assert list(history.ledger.events()) == list(pool.history.ledger.events())


def test_one_that_its_pool_refuses_is_rejected_whole_and_blames_no_game():
    pool = Journalled()
    pool.post(NOW, won("full", covariates=dict.fromkeys(map(str, range(limits.COVARIATES)), 1)), GAME)
    pool.post(NOW, event := correct(won("g", covariates={"new": 1})), won("h"))
    (rejected,) = map(json.loads, pool.partition.pending.rejections)
    assert rejected["reason"].startswith("covariates") and json.loads(rejected["original"])["game"] == event["game"]
    assert (pool.history.ledger.replaces, any(pool.partition.pending.refused.values())) == ({}, False)
