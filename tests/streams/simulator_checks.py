"""What must hold at the end of a simulated run."""

from itertools import pairwise

import msgspec
import numpy as np
import orjson

from ladderline import Games
from ladderline.models.forecast import predict_states
from ladderline.models.registry import build_model
from ladderline_streams.pool import boards
from ladderline_streams.pool.player_stats import WIN, PlayerStats
from ladderline_streams.pool.rows import Summary, counted, describe
from ladderline_streams.projections.members import tag_prefix
from ladderline_streams.refit.window import read_window


async def _stored(run, pool):
    keys = run.keys.pool(pool)
    summary = msgspec.json.decode(await run.redis.hget(keys("state"), "summary"), type=Summary)
    found = await run.redis.hgetall(keys("rows"))
    rows = np.frombuffer(b"".join(found.values()), summary.row_type)
    return summary, rows, [name.decode() for name in found]


async def stored_state(run):
    return {pool: await _described(run, pool, aged=True) for pool in run.pools}


async def check_redis_shows_memory(run):
    """Redis, written a difference at a time, equals rows and boards computed afresh from the live models."""
    for name, pool in run.pools.items():
        summary, players = pool.summary(), pool.history.ledger.players
        rows = pool.view.ratings.rows(np.arange(len(players)))
        assert msgspec.json.encode(summary) == await run.redis.hget(run.keys.pool(name)("state"), "summary")
        fresh = {each["player"]: each for each in describe(rows, players, summary, aged=True)}
        assert await _described(run, name, aged=True) == fresh
        settled = pool.view.ratings.models["glicko"].settled(np.arange(len(players)))[0]
        np.testing.assert_allclose([fresh[each]["glicko_settled"]["rating"] for each in players], settled, atol=2e-3)
        for model, scores in zip(summary.models, boards.scores(rows, summary).T, strict=True):
            board = await run.redis.zrange(run.keys.pool(name)(model), 0, -1, withscores=True)
            assert {member.decode(): score for member, score in board} == dict(zip(players, scores, strict=True))
            tagged = [
                tag_prefix(f"team:{profile.tags['team']}") + b"%016d" % scores[player]
                for player, profile in pool.history.ledger.accounts.profiles.items()
                if scores[player] >= boards.BAND
            ]
            assert await run.redis.zrange(run.keys.pool(name)(f"tagged:{model}"), 0, -1) == sorted(tagged)
        if (sealed := pool.history.sealed).changed is not None:
            continue
        counted_afresh = PlayerStats.empty().with_room(len(players))
        counted_afresh.add(read_window(pool.history, run.archive, sealed.segments, None, (0, 0)).games)
        assert (rows["games"] == counted_afresh.played[: len(players)]).all()
        assert (rows["wins"] == counted_afresh.results[: len(players), WIN]).all()


async def check_topics(run):
    expected = {}
    for pool in run.pools:
        expected |= {f"{pool}/{name}": each for name, each in (await _described(run, pool, aged=False)).items()}
    kept = {key.decode(): orjson.loads(value) for key, value in run.topics.kept["ratings"].items() if value}
    assert kept == expected
    for name, pool in run.pools.items():
        if pool.snapshot_at >= 0:
            assert (
                orjson.loads(run.topics.kept["snapshots"][f"{name}/manifest".encode()])["version"] >= pool.snapshot_at
            )
    originals = [orjson.loads(orjson.loads(each)["original"]) for each in run.topics.kept["rejected"]]
    assert {(each["pool"], each["id"]) for each in originals} == run.conflicts


async def check_equals_batch(run, pool):
    summary, rows, names = await _stored(run, pool)
    shown = {each["player"]: each for each in describe(rows, names, summary, aged=True)}
    games = Games.from_events(run.random.sample(run.counting_events(pool), len(run.counting_events(pool))))
    assert (summary.games, summary.restating) == (len(games), False)
    for model in summary.params:
        fit = build_model(model, run.pins, run.period).with_params(summary.params[model]).fit(games)
        assert summary.players == int(counted(rows).sum())
        for name in names:
            expected, found = fit.rating(name), shown[name]
            assert found["games"] == expected.games
            if model in found:
                values = found[model]["rating"], found[model]["deviation"]
                np.testing.assert_allclose(values, expected[1:3], atol=0.02, err_msg=f"{model} {name}")
        if model == "forecast":
            _check_forecast(fit, summary, dict(zip(names, rows["forecast"], strict=True)))


def _check_forecast(fit, summary, states):
    for a, b in pairwise(sorted(states)):
        served = predict_states(summary.forecast_params, states[a][None], states[b][None])[0]
        np.testing.assert_allclose(served, fit.predict(a, b), atol=1e-3, err_msg=f"forecast {a} {b}")


async def _described(run, pool, aged):
    summary, rows, names = await _stored(run, pool)
    return {each["player"]: each for each in describe(rows, names, summary, aged=aged)}
