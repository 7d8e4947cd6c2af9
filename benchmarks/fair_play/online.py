"""An honest online ladder, with everything that looks like abuse and is not."""

import numpy as np
from scipy.special import expit

from ladderline.games.table import Games
from ladderline.scale import ELO
from ladderline.times import DAY_MS, parse_time

_DAYS, _BOTS, _CLUBS, _CLUB_SIZE = 730, 6, 20, 10


def online_ladder(seed: int, players: int = 20_000) -> Games:
    """Most accounts play a few games and leave, and a few play thousands.

    Players improve, have good and bad days, and have an edge over some opponents. They ask for rematches, and each has
    a friend of any strength, whom some meet hundreds of times. One newcomer in thirty is far stronger than the rest.
    Bots of fixed strength meet everyone, and the members of a club meet only each other.
    """
    random = np.random.default_rng(seed)
    sessions = np.minimum(random.pareto(0.8, players) + 1, 600).astype(int)
    joined = random.integers(0, _DAYS, players)
    stay = np.minimum(sessions * random.uniform(1, 12, players), _DAYS - joined)
    skill = random.normal(0, 200, players) + 45 * np.log(sessions) + 600 * (random.random(players) < 1 / 30)
    skill[:_BOTS], learning = np.linspace(-500, 700, _BOTS), random.exponential(90, players)
    by_joining = np.argsort(joined)
    friend = np.empty(players, int)
    friend[by_joining] = by_joining[np.arange(players) ^ 1]
    loyalty, members = random.beta(0.25, 1.2, players), _CLUBS * _CLUB_SIZE
    who = np.repeat(np.arange(players - members), sessions[:-members])
    when = joined[who] + stay[who] * random.random(len(who))
    who, when = who[np.argsort(when)], np.sort(when)
    seen = (skill[who] + random.normal(0, 200, len(who))) * (when - joined[who] > 2)
    # Of three who are online, the nearest in rating. The ladder takes every newcomer for average.
    online = np.clip(np.arange(len(who))[:, None] + random.integers(-60, 60, (len(who), 3)), 0, len(who) - 1)
    other = who[online[np.arange(len(who)), np.abs(seen[online] - seen[:, None]).argmin(axis=1)]]
    other = np.where(random.random(len(who)) < 0.08, random.integers(0, _BOTS, len(who)), other)
    other = np.where(random.random(len(who)) < loyalty[who], friend[who], other)
    nights = random.integers(0, _CLUBS, 150 * _CLUBS)
    pair = players - members + _CLUB_SIZE * nights[:, None] + random.integers(0, _CLUB_SIZE, (len(nights), 2))
    who, other = np.concatenate((who, pair[:, 0])), np.concatenate((other, pair[:, 1]))
    when = np.concatenate(
        (when, 30 * nights + 7 * random.integers(0, 12, len(nights)) + random.random(len(nights)) / 8)
    )
    who, other, when = (each[who != other] for each in (who, other, when))
    drift = np.cumsum(random.normal(0, np.sqrt(20 * 10), (players, _DAYS // 10 + 1)), axis=1)
    form = random.standard_t(4, (players, 64)) * 35
    drift[:_BOTS] = form[:_BOTS] = learning[:_BOTS] = 0
    style, day = random.normal(0, 6.5, (players, 2)), when.astype(int)

    def strength(player: np.ndarray) -> np.ndarray:
        learned = learning[player] * -np.expm1(-np.maximum(when - joined[player], 0) / 60)
        drifted = drift[player, day // 10] - drift[player, joined[player] // 10]
        return skill[player] + learned + drifted + form[player, day % 64]

    lead = strength(who) - strength(other) + style[who, 0] * style[other, 1] - style[who, 1] * style[other, 0]
    session = np.repeat(np.arange(len(who)), np.minimum(random.zipf(2.6, len(who)), 40))
    rematch = np.arange(len(session)) - np.searchsorted(session, session)
    time = parse_time("2015-01-01") + when[session] * DAY_MS + 300_000 * rematch
    won = random.random(len(session)) < expit(lead[session] / ELO)
    return Games.from_pairs(
        time, who[session], other[session], 2 * won, [f"p{each}" for each in range(players)]
    ).by_time()
