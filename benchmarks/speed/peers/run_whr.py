"""The C++ package `whr`, swept until every rating is within 1 Elo of the maximum. Only its sweeps are timed."""

import json
import sys
import time

import numpy as np
import whr

given = np.load(sys.argv[1])
base = whr.Base(w2=14.0, virtual_games=2)
for (a, b), day in zip(given["pairs"].tolist(), given["day"].tolist(), strict=True):
    base.create_game(str(a), str(b), "B", day)
seconds, sweeps, distance = 0.0, 0, np.inf
while distance > 1.0 and sweeps < 5000:
    began = time.perf_counter()
    base.iterate(5)
    seconds, sweeps = seconds + time.perf_counter() - began, sweeps + 5
    curves = [point[1] for player in range(given["pairs"].max() + 1) for point in base.ratings_for_player(str(player))]
    distance = float(np.abs(np.array(curves) + 1500 - given["maximum"]).max())
print(json.dumps({"seconds": {"sweeps": seconds}, "distance": distance}))
