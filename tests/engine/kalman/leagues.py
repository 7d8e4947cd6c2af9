"""Small leagues that use every feature of a game, and ways to restate them."""

from dataclasses import replace

import numpy as np

from ladderline.simulate import simulate


def league(seed=0, games=240, draws=0.25, team_size=2, days=2400):
    """With all venues, handicaps, a covariate, missing scores, a late joiner and a year with no games."""
    random = np.random.default_rng(seed)
    table = simulate(7, games, days, seed, spread=80, draws=draws, team_size=team_size, scores=True).games
    table.advantage = random.integers(-1, 2, games).astype(np.int8)
    table.handicap = random.choice([0.0, 60.0], games)
    table.covariates = {"rest": random.integers(-3, 4, games).astype(float)}
    table.scores[random.random(games) < 0.2] = np.nan
    year = (table.time - table.time[0]) // (365 * 86_400_000)
    has_last_player = (table.members.reshape(games, -1) == 6).any(axis=1)
    return table.take(~(has_last_player & (year < 2)) & (year != 3) & (year != 4))


def swapped(games, chosen):
    """The same games with the sides of the chosen ones written the other way round. Sides are of one size."""
    seats, sign = games.members.reshape(len(games), 2, -1), np.where(chosen, -1, 1)
    return replace(
        games,
        members=np.where(chosen[:, None, None], seats[:, ::-1], seats).ravel(),
        result=np.where(chosen, 2 - games.result, games.result).astype(np.int8),
        advantage=(sign * games.advantage).astype(np.int8),
        scores=None if games.scores is None else np.where(chosen[:, None], games.scores[:, ::-1], games.scores),
        handicap=None if games.handicap is None else sign * games.handicap,
        covariates={name: sign * values for name, values in games.covariates.items()},
    )
