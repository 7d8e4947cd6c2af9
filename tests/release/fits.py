"""`python fits.py FOLDER` saves a fit of every released model, and what each answers. The release runs this file."""

import json
import runpy
import sys
from pathlib import Path

import ladderline
from ladderline.models import baselines

MODELS = {
    "whr": ladderline.Whr,
    "glicko": ladderline.Glicko,
    "kalman": lambda: ladderline.Kalman(period="1w"),
    "forecast": ladderline.Forecast,
    "elo": baselines.Elo,
    "bayeselo": baselines.Bayeselo,
    "decayed": baselines.DecayedHistory,
    "reward": baselines.Reward,
}
if hasattr(ladderline, "Glicko2"):  # The first release lacks it.
    MODELS["glicko2"] = ladderline.Glicko2


def answers(fit):
    """All that a fit can be asked, as JSON values."""
    names = list(fit.players)

    def fields(found, *wanted):
        return {name: getattr(found, name) for name in wanted}

    def rating(found):
        return fields(found, "player", "rating", "deviation", "games", "last_played")

    predictions = [
        fit.predict("ana", "bo"),
        fit.predict(["cy", "di"], ["gus", "007"], advantage="b", handicap=30, covariates={"wind": 1}),
        fit.predict("ana", "a stranger"),
    ]
    asked = {
        "params": fit.params,
        "notes": list(fit.notes),
        "ratings": [rating(fit.rating(name)) for name in [*names, "a stranger"]],
        "leaderboard": [each.player for each in fit.leaderboard()],
        "history": [fields(each, "time", "rating", "deviation") for each in fit.history("bo")],
        "predictions": [fields(each, "p_a", "p_draw", "p_b") for each in predictions],
    }
    return json.loads(json.dumps(asked, default=str))


if __name__ == "__main__":
    folder, events = Path(sys.argv[1]), runpy.run_path(str(Path(__file__).with_name("events.py")))
    folder.mkdir(parents=True)
    games = ladderline.Games.from_records(events["history"](1))
    for name, model in MODELS.items():
        fit = model().fit(games)
        fit.save(folder / f"{name}.npz")
        (folder / f"{name}.json").write_text(json.dumps(answers(fit)) + "\n")
