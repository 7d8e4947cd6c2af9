"""riix's Glicko in both its modes. `batched` is the paper's method, so its ratings are the ones to compare."""

import json
import sys
import time

import numpy as np
from riix.models.glicko import Glicko
from riix.utils.data_utils import MatchupDataset

given = np.load(sys.argv[1])
players = list(range(given["pairs"].max() + 1))
dataset = MatchupDataset.init_from_arrays(given["period"], given["pairs"], np.ones(len(given["pairs"])), players)
seconds = {}
for method in ("iterative", "batched"):
    model = Glicko(players, initial_rating_dev=float(given["sigma0"]), c=float(given["nu"]), update_method=method)
    began = time.perf_counter()
    model.fit_dataset(dataset)
    seconds[method] = time.perf_counter() - began
print(json.dumps({"seconds": seconds, "distance": float(np.abs(model.ratings - given["ratings"]).max())}))
