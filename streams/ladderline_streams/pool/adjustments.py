"""Who gets an adjustment, and how large it is. `standings` is the ladder as the proposal's earlier steps leave it."""

from collections.abc import Iterator

import numpy as np

from ladderline.games.ledger import Ledger
from ladderline.scale import ELO
from ladderline_streams.pool.ladder.losses import LOSS, in_parts
from ladderline_streams.pool.ladder.state import Ladder, take_over
from ladderline_streams.pool.ladder.tasks import FIRST_PLACEMENT, MergeTask, PlaceTask, RefundTask, SeedTask
from ladderline_streams.pool.ratings import Ratings

Adjustments = tuple[np.ndarray, np.ndarray]
"""Players, and their changes."""


def seeds(task: SeedTask, standings: np.ndarray) -> Adjustments:
    """A seed sets the rating of an anchor, and of anyone with no game receipt."""
    players = np.array(task.players, np.int64)
    takes = np.array(task.anchors, np.bool_) | (standings["games"][players] == 0)
    return _moved_to(players[takes], np.array(task.ratings, np.int64)[takes], standings)


def merges(task: MergeTask, standings: np.ndarray, ledger: Ledger) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rating of the account with more games goes on. Returns players, changes and sources; moves `standings`."""
    found = []
    for player, source in zip(task.players, task.sources, strict=True):
        own, taken = standings[player], standings[source]
        if taken["newest"]:
            anchored = (seed := ledger.accounts.seeds.get(player)) is not None and seed.anchor and own["newest"]
            takes = (taken["games"] > own["games"] or not own["newest"]) and not anchored
            found.append((player, change := (taken["rating"] - own["rating"]) * takes, source))
            own["rating"], own["newest"] = own["rating"] + change, 1
            take_over(standings, player, source)
    players, changes, sources = np.array(found, np.int64).reshape(-1, 3).T
    return players, changes, sources


def placements(task: PlaceTask, standings: np.ndarray, ledger: Ledger, ladder: Ladder, ratings: Ratings) -> Adjustments:
    chosen = np.zeros(len(standings), np.bool_)
    chosen[ladder.loaded_players(task.first, task.last)] = True
    chosen[[*task.players, *(ledger.accounts.seeds if task.key == FIRST_PLACEMENT else ())]] = True
    chosen[list(ledger.accounts.merged_into)] = False
    if task.reason != "seed":
        chosen &= standings["games"] == 0
    if task.reason == "merge":
        chosen &= standings["newest"] > 0
    players = np.flatnonzero(chosen)
    return _moved_to(players, np.rint(ratings.skill(players)[0]).astype(np.int64), standings)


def refunds(
    task: RefundTask, standings: np.ndarray, ledger: Ledger, ladder: Ladder, ratings: Ratings
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Players, their refunds, and the rows that these repay, in parts. Each part must be applied before the next."""
    # A full refit may find the losses of a game that is already waiting here, or has just been refunded.
    sealed = np.frombuffer(b"".join(task.losses), LOSS)
    sealed = sealed[np.unique(sealed[["row", "player"]], return_index=True)[1]]
    for part in in_parts(np.concatenate((sealed[~np.isin(sealed["row"], ladder.repaid)], ladder.losses(task.rows)))):
        players, number = np.unique(ledger.accounts.people(part["player"]), return_inverse=True)
        lost, defeats = (np.bincount(number, part[name], len(players)) for name in ("points", "defeat"))
        # The cost of a game that was loaded as history shows as WHR having risen above the ladder.
        skill, deviation = ratings.skill(players)
        gap = np.maximum(np.rint(skill) - standings["rating"][players] - lost, 0) * (standings["newest"][players] > 0)
        amounts = (lost + np.minimum(gap, defeats * deviation**2 / ELO)).astype(np.int64)
        yield players[amounts > 0], amounts[amounts > 0], np.unique(part["row"])


def _moved_to(players: np.ndarray, targets: np.ndarray, standings: np.ndarray) -> Adjustments:
    """A change of nothing is worth a receipt only if it puts the player on the ladder."""
    changes = targets - standings["rating"][players]
    worth = (changes != 0) | (standings["newest"][players] == 0)
    return players[worth], changes[worth]
