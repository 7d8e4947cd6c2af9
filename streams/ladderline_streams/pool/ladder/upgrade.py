"""A ladder's checkpoint of version 4 or older, in the form of version 5.

What those versions did not keep is worked out from the games that are not sealed, by their times.
"""

from typing import Any

import numpy as np

from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER
from ladderline.models.ladder.rules import START, UNBOUNDED
from ladderline_streams.pool.ladder.lineage import Lineage
from ladderline_streams.pool.ladder.tasks import TaskQueue
from ladderline_streams.receipts.writing import SEASON_RECORD


def upgraded(
    header: dict[str, Any], arrays: dict[str, np.ndarray], ledger: Ledger, reset: float, cut_ms: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """`cut_ms` is the time that all sealed games precede."""
    pointers, ratings, lineage = arrays["pointer_steps"].cumsum(), arrays["standings.rating"], Lineage()
    games, voided = ledger.merged(ledger.table.view(0, len(pointers))), ledger.voided[: len(pointers)]
    clock = np.maximum.accumulate(games.time)
    starts = [int(np.searchsorted(clock, time_ms, "right")) for _, time_ms in header["seasons"] if time_ms is not None]
    for source, player in ledger.accounts.merged_into.items():
        lineage.aliases.setdefault(player, []).append(source)

    (tasks := TaskQueue()).restore(header["tasks"])
    waiting = np.isin(ledger.first_row + np.arange(len(games)), [row for task in tasks.restated() for row in task.rows])
    in_season = (pointers > 0) & (~voided | waiting) & (np.arange(len(games)) >= max(starts, default=0))
    scores, in_season = games.entry_scores(), games.per_entry(in_season)
    outcomes = 1 + (scores == 1) - (scores == 0)
    added = {
        f"standings.{name}": np.bincount(games.members[in_season & (outcomes == outcome)], minlength=len(ratings))
        for outcome, name in enumerate(SEASON_RECORD)
    }
    # Walk back from each present rating over the season's games.
    lost = np.zeros(len(ratings), np.int64)
    season_peaks, entries = ratings.astype(np.int64), np.flatnonzero(in_season)
    entries = entries[np.argsort(games.members[entries], kind="stable")][::-1]
    players, changes = games.members[entries], arrays["changes"][entries].astype(np.int64)
    firsts = np.unique(players, return_index=True)[1]
    lost[players[firsts]] = (undone := changes.cumsum())[firsts] - changes[firsts]
    np.maximum.at(season_peaks, players, ratings[players] - undone + lost[players])
    peaks = arrays["standings.peak"]
    added["standings.season_peak"] = np.minimum(season_peaks, peaks) if starts else peaks
    # A reset leaves a rating between the old one and the start.
    added["standings.high"] = np.full(len(ratings), START if starts else -UNBOUNDED)
    added["standings.low"] = np.full(len(ratings), START if starts else UNBOUNDED)
    idle_since = np.full(len(ratings), cut_ms)
    np.maximum.at(idle_since, games.members, games.per_entry(games.time))
    for player, seed in ledger.accounts.seeds.items():
        idle_since[player] = max(idle_since[player], seed.time)
    idle_since[list(ledger.accounts.merged_into)] = NEVER
    repaid = np.union1d(arrays.get("repaid", pointers[:0]), ledger.first_row + np.flatnonzero(voided & ~waiting))
    sealed_peaks = np.where(arrays["standings.newest"] > 0, peaks, -UNBOUNDED).astype(np.int32)
    added |= {"idle_since": idle_since, "sealed_peaks": sealed_peaks, "repaid": repaid}
    resets = [(ledger.first_row + row, reset) for row in starts]
    return {"season_games": b"", **header, "details": b"", "resets": resets, "lineage": lineage.pack()}, arrays | added
