"""Who gets an adjustment, and how large it is. `standings` is the ladder with every earlier proposal in it."""

from collections.abc import Iterator

import numpy as np

from ladderline.games.ledger import Ledger
from ladderline.scale import ELO
from ladderline_streams.pool.ladder import Ladder
from ladderline_streams.pool.ladder_tasks import FIRST_PLACEMENT, MergeTask, PlaceTask, RefundTask, SeedTask
from ladderline_streams.pool.ratings import Ratings
from ladderline_streams.receipts.layout import HISTORY

Adjustments = tuple[np.ndarray, np.ndarray]
"""Players, and their changes."""

_REFUND_ENTRIES = 20_000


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
            own["games"], taken["games"] = own["games"] + taken["games"], 0
    players, changes, sources = np.array(found, np.int64).reshape(-1, 3).T
    return players, changes, sources


def placements(task: PlaceTask, standings: np.ndarray, ledger: Ledger, ladder: Ladder, ratings: Ratings) -> Adjustments:
    games = ledger.merged(ledger.table.view(task.first, task.last))
    loaded = (_statuses(ladder.pointers[task.first : task.last]) == HISTORY) & ~ledger.voided[task.first : task.last]
    chosen = np.zeros(len(standings), np.bool_)
    chosen[games.members[games.per_entry(loaded)]] = True
    chosen[list(ledger.accounts.seeds) if task.key == FIRST_PLACEMENT else task.players] = True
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
    table, rows = ledger.table.view(), np.array(task.rows, np.int64)
    rows = rows[ledger.voided[rows]]
    sizes = np.cumsum(table.entry_bounds()[rows + 1] - table.entry_bounds()[rows])
    for part in np.split(rows, 1 + np.flatnonzero(np.diff(sizes // _REFUND_ENTRIES))):
        games, entries = ledger.merged(table.take(part)), table.select(part)[1]
        seats = (games.per_entry(np.arange(len(games))) << 32) + games.members
        _, seat, taken = np.unique(seats, return_inverse=True, return_counts=True)
        # Nothing goes to the player whose own games were voided, nor to one who played against themselves.
        victim = ~ledger.accounts.voided_entries(games) & (taken[seat] == 1)
        players, number = np.unique(games.members[victim], return_inverse=True)
        lost = np.bincount(number, np.maximum(-ladder.changes[entries][victim], 0), len(players))
        # A game loaded as history has no receipt. Its cost shows as WHR having risen above the ladder.
        defeats = (games.per_entry(_statuses(ladder.pointers[part]) == HISTORY) & (games.entry_scores() < 1))[victim]
        skill, deviation = ratings.skill(players)
        gap = np.maximum(np.rint(skill) - standings["rating"][players] - lost, 0) * (standings["newest"][players] > 0)
        amounts = (lost + np.minimum(gap, np.bincount(number, defeats, len(players)) * deviation**2 / ELO)).astype(
            np.int64
        )
        yield players[amounts > 0], amounts[amounts > 0], part


def _statuses(pointers: np.ndarray) -> np.ndarray:
    return np.maximum(-pointers, 0) % 4


def _moved_to(players: np.ndarray, targets: np.ndarray, standings: np.ndarray) -> Adjustments:
    """A change of nothing is worth a receipt only if it puts the player on the ladder."""
    changes = targets - standings["rating"][players]
    worth = (changes != 0) | (standings["newest"][players] == 0)
    return players[worth], changes[worth]
