"""Farming: a run of wins over outsiders, which are accounts that have hardly met anyone established.

Results say little here, since a new account may be of any strength. Most of the evidence is in who was met: how rare
such beaten outsiders are in the pool, and how many of them one player, or one chain of players, has found.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import entr

from ladderline.fairplay.findings import Finding, lowered, slowness, suspect_runs
from ladderline.fairplay.runs import History, Runs, Trials, find_runs, weigh
from ladderline.fairplay.seats import Meetings, Seats

_FEWEST_WINS, _LEAST_POINTS = 8, 80.0
_COSTLY, _PER_POINTS = 300.0, 4.5
"""A run that is worth fewer points than this needs more evidence."""
_THRESHOLD, _MOST_FROM_OPPONENTS = 14.5, 16.0
"""In log-odds. Some honest players do seek out newcomers, so who was met cannot outweigh any results."""
_ESTABLISHED = (3, 25)
"""The bounds on how many line-ups of opponents make a player established."""
_OUTSIDE_GAMES, _OUTSIDE_SHARE = 2, 0.2
_ONE_SIDED, _BEATEN = 0.8, 0.75
_DEVOTED = 1 / 3
"""An outsider who lost less than this share of its games to the player has a life of its own, as in a club."""
_CLUB_WINS, _CLUB_SHARE, _SLOW_CLUB = 20, 0.9, 3.5
"""The record over such outsiders that the best player of a club seldom has, or only after months."""
_NOVICE_GAMES, _MOST_CROWDING = 30, 3.0
_MOST_DEFEATS, _PRIOR_PAIRS = 64, 2000
_LINK_WINS, _IN_CHAIN = 4, 0.7
"""An account in a chain has this share of its games against the accounts before and after it."""


class _Pairs(NamedTuple):
    """Each account that is not established, with each player whom it met, over all their games."""

    account: np.ndarray
    player: np.ndarray
    games: np.ndarray
    defeats: np.ndarray
    """The account's."""
    outside: np.ndarray
    """Its games against anyone established, without this player."""
    is_outsider: np.ndarray


def find_farming(history: History, everyone: Meetings) -> Iterator[Finding]:
    seats, opponents = history.seats, everyone.opponents
    is_established = _established(np.rint(opponents / everyone.at_once).astype(np.int64))
    meetings = Meetings.of(seats, np.flatnonzero(~is_established), 0)
    pairs = _pairs(seats, meetings, is_established)
    listed = pairs.is_outsider[meetings.pair]
    seat, pair = meetings.other[listed], meetings.pair[listed]
    # A game counts if half of the player's opponents in it were outsiders.
    is_easy = np.zeros(len(seats.player), np.bool_)
    is_easy[seat] = 2 * np.bincount(seat)[seat] >= seats.opponents_of(seat)
    at = np.flatnonzero(is_easy[seats.by_player] & history.is_open[seats.by_player])
    own = seats.by_player[at]
    sides = seats.sides_in(seats.games_of(own))
    trials = Trials(own, seats.score[seats.side[own]] == 1, np.log2(sides, dtype=np.float32))
    runs = find_runs(history, trials, seats.player[own], 1, _LINK_WINS, least_sum=1.0, pause_cost=0.0)
    if not len(runs):
        return
    weighed = weigh(history, runs, 0.0)
    run_of, position = np.full(len(seats.player), -1, np.int32), np.zeros(len(seats.player), np.int32)
    run_of[runs.trials.seat[runs.trials.hit]], position[own] = runs.run[runs.trials.hit], at
    won = run_of[seat] >= 0
    keys, wins = np.unique((run_of[seat[won]].astype(np.int64) << 32) + pair[won], return_counts=True)
    run, beaten = keys >> 32, keys & 0xFFFFFFFF
    first, last = position[runs.first_seats], position[runs.trials.seat[runs.bounds[1:] - 1]]
    player = seats.player[runs.first_seats]
    # Where games are matched by rating, newcomers meet newcomers.
    crowding = np.where(first - seats.first_of_player[player] < _NOVICE_GAMES, _novices_crowding(seats, at), 1.0)
    rarity = np.minimum(_rarity(pairs, int(opponents.sum()), beaten, wins) * crowding[run], 1.0)
    is_devoted = pairs.defeats >= _DEVOTED * np.diff(seats.first_of_player)[pairs.account]
    counts = _counts(pairs, is_devoted)[beaten]
    found = _log_odds_of_opponents(seats, runs, run[counts], rarity[counts], last + 1 - first)
    victim, in_runs = pairs.account[beaten], np.bincount(player, np.diff(runs.bounds), len(opponents))
    is_link = counts & is_devoted[beaten] & (wins >= _LINK_WINS)
    is_link &= pairs.games[beaten] + in_runs[victim] >= _IN_CHAIN * np.diff(seats.first_of_player)[victim]
    chain = _chains(player, run[is_link], victim[is_link], len(opponents))
    found, all_wins = (np.bincount(chain, each)[chain] for each in (found, runs.total(runs.trials.hit)))
    in_club, in_all = (np.bincount(run, each, len(runs)) for each in (wins * ~is_devoted[beaten], wins))
    most = _MOST_FROM_OPPONENTS - _SLOW_CLUB * in_club / in_all * slowness(seats, runs)
    score = weighed.log_odds + np.minimum(found, most)
    score += _PER_POINTS * np.log(np.clip(weighed.points / _COSTLY, 0.01, 1.0))
    is_suspect = score >= lowered(seats, runs, score, _THRESHOLD)
    is_suspect &= (
        (runs.mean(runs.trials.hit) >= _ONE_SIDED) & (weighed.points >= _LEAST_POINTS) & (all_wins >= _FEWEST_WINS)
    )
    bounds = np.searchsorted(run, np.arange(len(runs) + 1))
    for number, _, finding in suspect_runs(runs, weighed, is_suspect):
        victims = slice(*bounds[number : number + 2])
        yield finding._replace(accomplices=np.repeat(victim[victims], wins[victims]))


def _established(line_ups: np.ndarray) -> np.ndarray:
    """Those who have met half as many players as the typical opponent has, counted in whole line-ups."""
    weights = np.cumsum(np.bincount(line_ups, line_ups))
    return line_ups >= np.clip(np.searchsorted(weights, weights[-1] / 2) / 2, *_ESTABLISHED)


def _pairs(seats: Seats, meetings: Meetings, is_established: np.ndarray) -> _Pairs:
    own, other, pair = meetings[:3]
    first = np.flatnonzero(np.diff(pair, prepend=-1))
    account, games = seats.player[own[first]], np.bincount(pair)
    is_serious = np.zeros(len(seats.player), np.bool_)
    is_serious[own[is_established[seats.player[other]]]] = True
    outside = np.bincount(seats.player[is_serious], minlength=len(is_established))[account]
    outside = outside - np.bincount(pair, is_serious[own])
    defeats = np.bincount(pair, seats.score[seats.side[own]] < seats.score[seats.side[other]])
    is_outsider = outside <= np.maximum(_OUTSIDE_SHARE * np.diff(seats.first_of_player)[account], _OUTSIDE_GAMES)
    # In a chain, the games that an account gives away must not break the run of those that it is given.
    is_outsider &= (defeats > 0) | (games < _FEWEST_WINS)
    return _Pairs(account, seats.player[other[first]], games, defeats, outside, is_outsider)


def _counts(pairs: _Pairs, is_devoted: np.ndarray) -> np.ndarray:
    """By pair: whether the account is evidence against the player."""
    is_social = ~is_devoted & (pairs.is_outsider | (pairs.games >= _FEWEST_WINS))
    wins, games = (np.bincount(pairs.player, each * is_social)[pairs.player] for each in (pairs.defeats, pairs.games))
    is_unbeaten = (wins >= _CLUB_WINS) & (wins >= _CLUB_SHARE * games)
    return (pairs.defeats >= _BEATEN * pairs.games) & (is_unbeaten | is_devoted)


def _rarity(pairs: _Pairs, all_pairs: int, beaten: np.ndarray, wins: np.ndarray) -> np.ndarray:
    """The share of the pool's pairs in which an account as cut off as each of these lost as often to one player."""
    is_beaten = pairs.is_outsider & (pairs.defeats >= _BEATEN * pairs.games)
    cell = 2 * np.minimum(pairs.defeats, _MOST_DEFEATS).astype(np.int64) + (pairs.outside > 0)
    table = np.bincount(cell[is_beaten], minlength=2 * _MOST_DEFEATS + 2).reshape(-1, 2)
    at_least = table[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    wins = np.minimum(wins, _MOST_DEFEATS)
    return (at_least[wins, cell[beaten] % 2] + _PRIOR_PAIRS * 0.05 / wins**2) / (all_pairs + _PRIOR_PAIRS)


def _novices_crowding(seats: Seats, positions: np.ndarray) -> float:
    """How many times as often players meet outsiders in their first games. `positions` are those in `by_player`."""
    early = np.sum(positions - seats.first_of_player[seats.player[seats.by_player[positions]]] < _NOVICE_GAMES)
    all_early = np.minimum(np.diff(seats.first_of_player), _NOVICE_GAMES).sum()
    return float(np.clip(early / all_early * len(seats.player) / len(positions), 1.0, _MOST_CROWDING))


def _log_odds_of_opponents(
    seats: Seats, runs: Runs, run: np.ndarray, rarity: np.ndarray, games_meanwhile: np.ndarray
) -> np.ndarray:
    """By run, from its victims' rarity, less the ways to choose them among all whom the player met meanwhile."""
    at_once = runs.mean(seats.opponents_of(runs.trials.seat))
    victims, surprise = (np.bincount(run, each, len(runs)) / at_once for each in (None, -np.log(rarity)))
    others = games_meanwhile - runs.total(runs.trials.hit)
    share = victims / np.maximum(victims + others, 1e-9)
    usual = np.minimum(np.exp(-surprise / np.maximum(victims, 1e-9)), share).clip(0, 0.99)
    return np.maximum(surprise - others * np.log1p(-usual) - (victims + others) * (entr(share) + entr(1 - share)), 0)


def _chains(player: np.ndarray, run: np.ndarray, victim: np.ndarray, players: int) -> np.ndarray:
    """By run, its chain. Runs share their evidence when the victim of one is the winner of another."""
    run_of = np.full(players, -1)
    run_of[player] = np.arange(len(player))
    is_link = run_of[victim] >= 0
    links = coo_array((np.ones(is_link.sum()), (run[is_link], run_of[victim[is_link]])), (len(player),) * 2)
    return connected_components(links, directed=False)[1]
