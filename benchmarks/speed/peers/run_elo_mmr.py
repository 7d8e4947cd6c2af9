"""Elo-MMR's `mmr-fast` at its defaults, by `rate_latest`, which keeps no history and so is its quickest way."""

import json
import sys
import time
from itertools import pairwise

import numpy as np
from elo_mmr_py import Contest, rate_latest

seconds, bounds, players, ranks = map(np.load(sys.argv[1]).get, ("seconds", "bounds", "players", "ranks"))
contests = []
for at, (first, last) in zip(seconds.tolist(), pairwise(bounds), strict=True):
    order = first + np.argsort(ranks[first:last], kind="stable")
    best, worst = ranks[order] - 1, np.searchsorted(ranks[order], ranks[order], "right") - 1
    standings = zip(map(str, players[order]), best.tolist(), worst.tolist(), strict=True)
    contests.append(Contest(list(standings), time_seconds=at))
began = time.perf_counter()
rated = rate_latest(contests, system="mmr-fast")
taken = time.perf_counter() - began
print(json.dumps({"seconds": taken, "ratings": {name: player.mu for name, player in rated.items()}}))
