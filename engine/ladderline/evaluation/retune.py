"""Tuning for a running pool: new parameters are taken only when they are worth the jolt to players' ratings."""

import math
import zlib
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from ladderline.games.table import Games
from ladderline.games.trimming import without_outlying_dates
from ladderline.models.glicko.model import CHANCE_GAIN, Glicko
from ladderline.models.shared.scores import sampled_losses
from ladderline.models.shared.walk import WalkModel
from ladderline.times import DAY_MS

M = TypeVar("M", bound=WalkModel)

SMALLEST_CHANGE = 0.05
MOST_GAMES = 500_000
_HELD_OUT_SHARE = 0.1
_STANDARD_ERRORS = 2.0
"""Held-out games count against new parameters only by a margin that chance does not explain."""
_FEWEST_PLAYERS_TO_THIN = 2000


def retune(model: M, games: Games, *, only_if_moved: bool = False) -> M:
    """`model.tuned(games)`, or the present values if that changes none by 5% or forecasts recent games worse.

    A pool of more than MOST_GAMES is tuned on a sample, so the time taken is bounded. A ranked game counts as half
    its sides. With `only_if_moved`, a cheap test may keep the present values without a search.
    """
    if not model.free:
        return model
    games = without_outlying_dates(_sample(games).by_time())
    if reason := model.obstacle(games):
        return model.kept(reason)
    if only_if_moved and _is_near_best(model, games):
        return model.with_params({})
    tuned = model.tuned(games)
    if _is_close(tuned.values, model):
        return model.with_params({})
    start_ms = int(games.time[int(len(games) * (1.0 - _HELD_OUT_SHARE))]) // DAY_MS * DAY_MS
    earlier = games.take(games.time < start_ms)
    if model.obstacle(earlier):
        return tuned
    excess = _losses(tuned.tuned(earlier), games, start_ms) - _losses(model, games, start_ms)
    if excess.mean() > _STANDARD_ERRORS * excess.std() / math.sqrt(len(excess)):
        return model.kept("the tuned values forecast recent games worse")
    return tuned


def _is_near_best(model: WalkModel, games: Games) -> bool:
    """Only Glicko has a test that is far cheaper than its search."""
    if not isinstance(model, Glicko) or not all(model.values[name] for name in model.free):
        return False
    values, gain = model.scoring_step(games)
    return gain < CHANCE_GAIN or _is_close(values, model)


def _is_close(values: Mapping[str, float], model: WalkModel) -> bool:
    return all(abs(values[name] - model.values[name]) <= SMALLEST_CHANGE * model.values[name] for name in model.free)


def _losses(model: WalkModel, games: Games, start_ms: int) -> np.ndarray:
    """Each game's log-loss from `start_ms` on, with a draw as half a win."""
    return sampled_losses(model.forecasts(games, start_ms), games.take(games.time >= start_ms))


def _sample(games: Games) -> Games:
    """The games among some of the players, which keeps whole careers; or failing that, the newest games."""
    if len(games) > MOST_GAMES and games.one_on_one and len(games.players) >= _FEWEST_PLAYERS_TO_THIN:
        lots = np.fromiter((zlib.crc32(name.encode()) for name in games.players), np.uint32, len(games.players))
        drawn = np.maximum.reduceat(lots[games.members], games.entry_bounds()[:-1])
        games = games.take(drawn <= np.partition(drawn, MOST_GAMES - 1)[MOST_GAMES - 1])
    if len(games.sides) - 1 > 2 * MOST_GAMES:
        order = np.argsort(games.time, kind="stable")
        games = games.take(order[np.cumsum(games.side_counts()[order][::-1])[::-1] <= 2 * MOST_GAMES])
    return games
