"""Who gets an adjustment, and how large it is. `standings` is the ladder as the proposal's earlier steps leave it."""

import math

import numpy as np

from ladderline.games.ledger import Ledger
from ladderline.models.ladder.rules import START, UNBOUNDED, LadderRules, bounds, decay_changes
from ladderline_streams.pool.ladder.lineage import Takeover, take_over
from ladderline_streams.pool.ladder.state import Ladder
from ladderline_streams.pool.ladder.tasks import (
    FIRST_PLACEMENT,
    AdjustTask,
    MergeTask,
    PlaceTask,
    SeedTask,
    UnmergeTask,
)
from ladderline_streams.pool.ratings import Ratings

_PLACED_WITHIN = 30
"""A player who has mostly history is put back at their WHR rating by a load that leaves them further from it."""

Adjustments = tuple[np.ndarray, np.ndarray]
"""Players, and their changes."""


def seeds(task: SeedTask, standings: np.ndarray, ledger: Ledger) -> Adjustments:
    """A seed sets the rating of an anchor, and of anyone with no game receipt. A linked one yields to an `adjust`."""
    players, given = np.array(task.players, np.int64), ledger.accounts.seeds
    is_linked = np.array([player in given and given[player].linked for player in task.players], np.bool_)
    receipts = np.where(is_linked, standings["newest"][players], standings["games"][players])
    takes = np.array(task.anchors, np.bool_) | (receipts == 0)
    return _moved_to(players[takes], np.array(task.ratings, np.int64)[takes], standings)


def merges(task: MergeTask, standings: np.ndarray, ledger: Ledger, ladder: Ladder, ratings: Ratings) -> np.ndarray:
    """The rating of the account with more games goes on, unless the player is an anchor. It moves `standings`.

    A player whom the source had taken over is being renamed back, and goes on from the source's rating.
    Returns four rows: players, changes, sources, and whether the source's rating was taken.
    """
    aliases = ladder.lineage.aliases
    linked = ledger.accounts.with_linked(task.sources)
    # After an unmerge, the task also names the accounts whose merges have stayed.
    stayed = {each for player in linked & aliases.keys() for each in aliases[player]}
    pairs = [pair for pair in zip(task.players, task.sources, strict=True) if pair[1] not in stayed]
    pairs.sort(key=lambda pair: pair[0] not in aliases.get(pair[1], ()))
    found, games = [], _games_before(pairs, ledger, ladder, ratings)
    for player, source in pairs:
        own, taken = standings[player], standings[source]
        takes = bool(max(games[source], taken["games"]) > max(games[player], own["games"]) or not own["newest"])
        takes |= (is_back := player in aliases.get(source, ()))
        games[player] += games[source]
        if taken["newest"]:
            target = taken["rating"] if takes else own["rating"]
            if is_back and (earlier := ladder.lineage.takeovers.get(source)):
                # The estimate may depend on whose seed counts, so the placement is made anew.
                target -= round(earlier[-1].placed * _kept_since(earlier[-1], ladder))
            if (seed := ledger.accounts.seeds.get(player)) is not None and seed.anchor:
                target = round(seed.rating)
            found.append((player, target - own["rating"], source, takes))
            own["rating"], own["newest"] = target, 1
            take_over(standings, player, source, takes)
    return np.array(found, np.int64).reshape(-1, 4).T


def unmerges(task: UnmergeTask, ledger: Ledger, ladder: Ladder, ratings: Ratings) -> np.ndarray:
    """Two rows: each account's change, and whether it was only a name for its source, who then gets all that it has.

    Otherwise the player loses what the resets have left of the merge, and the source takes those resets now.
    """
    changes, now, names = dict.fromkeys(task.accounts, 0), ladder.standings["rating"], set[int]()
    people, accounts = dict(zip(task.accounts, task.people, strict=True)), ledger.accounts
    for each in ladder.lineage.broken(people):
        player, source, person = each.player, each.source, people[each.player]
        is_empty = not (ratings.stats.played[person] or person in accounts.seeds or person in accounts.merged_into)
        if is_empty and each.is_rename and ladder.lineage.takeovers[player] == [each]:
            changes[source] += int(now[player]) + changes[player] - int(now[source])
            changes[player] = START - int(now[player])
            names.add(player)
        else:
            kept = _kept_since(each, ladder)
            changes[player] -= round(each.change * kept)
            changes[source] += round((START - int(now[source])) * (1.0 - kept))
    for player in changes.keys() & ledger.accounts.seeds.keys():
        if (seed := ledger.accounts.seeds[player]).anchor:
            changes[player] = round(seed.rating) - int(now[player])
    return np.array([list(changes.values()), [each in names for each in changes]], np.int64)


def _kept_since(takeover: Takeover, ladder: Ladder) -> float:
    return math.prod(1.0 - reset for _, reset in ladder.seasons.resets[takeover.seasons :])


def games_so_far(ledger: Ledger, ladder: Ladder, ratings: Ratings) -> np.ndarray:
    """By player, with a seed's count, and without the games and the merges whose receipts are still to come."""
    known, sources = slice(len(ledger.players)), np.unique(ladder.tasks.merging()).astype(np.int64)
    games = ratings.stats.played[known] + ratings.accounts["carried"][known]
    pairs = [
        pair
        for pair in zip(ledger.accounts.people(sources).tolist(), sources.tolist(), strict=True)
        if pair[0] != pair[1]
    ]
    apart = _games_before(pairs, ledger, ladder, ratings)
    games[list(apart)] = list(apart.values())
    later = ledger.view(ladder.rows).take(~ledger.voided[ladder.rows - ledger.first_row :])
    return games - np.bincount(ladder.people(later.members), minlength=len(games))


def _games_before(pairs: list[tuple[int, int]], ledger: Ledger, ladder: Ladder, ratings: Ratings) -> dict[int, int]:
    """For players and their sources: each account's games apart from the other's, with history and a seed's count.

    The ratings already count the unsealed ones under the player, and the sealed ones still under the source.
    """
    table, played = ledger.table.view(), ratings.stats.played
    unsealed = np.bincount(table.members[table.per_entry(~ledger.voided)], minlength=len(ledger.players))
    games = {each: int(played[each]) for pair in pairs for each in pair}
    for player, source in pairs:
        moved = int(unsealed[accounts := ladder.lineage.accounts(source)].sum())
        games[player], games[source] = games[player] - moved, games[source] + moved
        if (seed := ledger.accounts.seeds.get(player)) and seed.player in (ledger.players[each] for each in accounts):
            games[source] += seed.games
            games[player] -= seed.games
    for player in {player for player, _ in pairs} & ledger.accounts.seeds.keys():
        games[player] += ledger.accounts.seeds[player].games
    return games


def placements(
    task: PlaceTask, standings: np.ndarray, ledger: Ledger, ladder: Ladder, ratings: Ratings, rules: LadderRules
) -> Adjustments:
    loaded = np.bincount(ladder.loaded_players(task.first, task.last), minlength=len(standings))
    chosen = loaded > 0
    chosen[[*task.players, *(ledger.accounts.seeds if task.key == FIRST_PLACEMENT else ())]] = True
    chosen[list(ledger.accounts.merged_into)] = False
    players = np.flatnonzero(chosen)
    own, targets = standings[players], np.rint(ratings.skill(players)[0]).astype(np.int64)
    if task.reason == "seed":
        return _moved_to(players, targets, standings)
    manual = [ladder.lineage.manual.get(player, 0) for player in players.tolist()]
    is_pinned = np.array([each is None for each in manual], np.bool_)
    targets, takes = targets + np.array([each or 0 for each in manual], np.int64), own["games"] == 0
    is_unmarked = (own["high"] == -UNBOUNDED) & (own["low"] == UNBOUNDED)
    if task.reason == "merge":
        # The other account's games may have moved the estimate far.
        within = own["rating"].clip(*bounds(own, targets, rules))
        targets = np.where(takes & is_unmarked & ~is_pinned, targets, within)
        takes = (own["newest"] > 0) | (ratings.stats.played[players] > 0)
    else:
        # The last day of a load gets receipts, from estimates that the refit then revises.
        is_astray = is_unmarked & (abs(targets - own["rating"]) > _PLACED_WITHIN)
        takes |= (loaded[players] > own["games"]) | (is_astray & (ratings.stats.played[players] > 2 * own["games"]))
        takes &= ~is_pinned
    return _moved_to(players[takes], targets[takes], standings)


def manual(task: AdjustTask, standings: np.ndarray, ledger: Ledger, ratings: Ratings) -> np.ndarray:
    """Three rows: players, changes, and whether a rating was set outright. It moves `standings`."""
    found, estimates = [], ratings.skill(np.array(task.players, np.int64))[0].round().tolist()
    for player, points, rating, estimate in zip(task.players, task.points, task.ratings, estimates, strict=True):
        if (seed := ledger.accounts.seeds.get(player)) is None or not seed.anchor:
            before = int(standings["rating"][player])
            target = before + points if points is not None else int(estimate) if rating is None else rating
            standings["rating"][player] = target = min(max(target, -UNBOUNDED // 2), UNBOUNDED // 2)
            standings["newest"][player] = 1
            found.append((player, target - before, points is None))
    return np.array(found, np.int64).reshape(-1, 3).T


def decay(now_ms: int, ledger: Ledger, ladder: Ladder, rules: LadderRules) -> np.ndarray:
    """Three rows: players, changes, and when each one's idle time now starts."""
    players, accounts = ladder.decay.due(ladder.standings, rules, now_ms), ledger.accounts
    changes, since = decay_changes(ladder.standings["rating"][players], ladder.decay.idle_since[players], now_ms, rules)
    for at, player in enumerate(players.tolist()):
        if player in accounts.merged_into or ((seed := accounts.seeds.get(player)) is not None and seed.anchor):
            changes[at] = 0
    return np.array([players, changes, since], np.int64)


def _moved_to(players: np.ndarray, targets: np.ndarray, standings: np.ndarray) -> Adjustments:
    """A change of nothing is worth a receipt only if it puts the player on the ladder."""
    changes = targets - standings["rating"][players]
    worth = (changes != 0) | (standings["newest"][players] == 0)
    return players[worth], changes[worth]
