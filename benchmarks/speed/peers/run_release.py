"""`run_release.py FILE MODEL PARAMETERS` times a fit by whichever Ladderline it is run with."""

import json
import statistics
import sys
import timeit

import ladderline

file, name, parameters = sys.argv[1:]
games, model = ladderline.read_games(file).by_time(), getattr(ladderline, name)(**json.loads(parameters))
model.fit(games)
print(statistics.median(timeit.repeat(lambda: model.fit(games), number=1, repeat=21)))
