"""Walk-forward evaluation: tune on the games before a date, then predict each later day from earlier days only."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ladderline.errors import EventError, InputError
from ladderline.games.table import Games
from ladderline.models.base import Model
from ladderline.models.registry import build_model
from ladderline.models.shared import scores
from ladderline.models.shared.scores import Bin, Interval
from ladderline.times import DAY_MS, format_time, parse_time

Models = str | Model | Iterable[str | Model] | Mapping[str, str | Model]
_LOSSES = {
    "log_loss": scores.log_losses,
    "log_loss_half_draws": scores.half_draw_log_losses,
    "brier": scores.brier_scores,
}


class Scores(NamedTuple):
    games: int
    log_loss: float
    """Over three outcomes: a wins, a draw, b wins."""
    log_loss_half_draws: float
    """Over two outcomes, on p_a + p_draw / 2, with a draw as half a win and half a loss."""
    brier: float
    prediction_rate: float
    calibration_error: float
    calibration: list[Bin]


@dataclass(eq=False)
class Evaluation:
    """What each model predicted for the tested games."""

    games: Games
    """The tested games by time; those of one instant keep their order."""
    predictions: dict[str, np.ndarray]
    """By model: p_a, p_draw and p_b for each tested game."""
    training_games: int

    def __repr__(self) -> str:
        losses = ", ".join(f"{name} {self.scores(name).log_loss:.4f}" for name in self.predictions)
        return f"<Evaluation: log-loss on {len(self.games)} games: {losses}>"

    def scores(self, model: str = "") -> Scores:
        """The scores of a model; by default, of the first."""
        chances, result = self._chances(model), self.games.result
        bins = scores.calibration(scores.calibration_sums(chances, result))
        return Scores(
            games=len(result),
            **{name: float(losses(chances, result).mean()) for name, losses in _LOSSES.items()},
            prediction_rate=scores.prediction_rate(chances, result),
            calibration_error=scores.calibration_error(bins),
            calibration=bins,
        )

    def difference(self, model: str, other: str, score: str = "log_loss") -> Interval:
        """`model`'s score less `other`'s on the same games, with a 95% interval. Below zero, `model` is better."""
        if score not in _LOSSES:
            raise InputError(f"score must be one of {', '.join(_LOSSES)}, not {score!r}")
        first, second = (_LOSSES[score](self._chances(name), self.games.result) for name in (model, other))
        return scores.mean_interval(first - second, self.games.time // DAY_MS)

    def _chances(self, model: str) -> np.ndarray:
        if model and model not in self.predictions:
            raise InputError(f"{model!r} was not evaluated: choose from {', '.join(self.predictions)}")
        return self.predictions[model or next(iter(self.predictions))]


def evaluate(games: Games, models: Models, test_from: Any) -> Evaluation:
    """Score `models` on the games from `test_from` on.

    A model is a name or an instance; to compare two of one kind, give a mapping from labels to models.
    """
    games = games.by_time()
    start_ms = first_tested(games, test_from)
    # If testing starts at noon, the morning's results must not reach the afternoon's predictions through tuning.
    training = games.take(games.time < start_ms // DAY_MS * DAY_MS)
    tuned = {name: model.tuned_to_predict(training) for name, model in _named(models).items()}
    predictions = {name: model.forecasts(games, start_ms) for name, model in tuned.items()}
    return Evaluation(games.take(games.time >= start_ms), predictions, len(training))


def first_tested(games: Games, test_from: Any) -> int:
    """`test_from` in milliseconds. It must leave a game to test."""
    try:
        start_ms = parse_time(test_from)
    except EventError as error:
        raise InputError(f"the date to test from: {error.reason}") from None
    if not len(games):
        raise InputError("there are no games to evaluate")
    # Games that come with no time all get the moment at which they were read.
    if games.time.min() == games.time.max() and games.time[0] % DAY_MS:
        raise InputError("the games are undated: if a column holds their dates, give --column time=NAME")
    if start_ms > games.time.max():
        raise InputError(
            f"there are no games to test from {format_time(start_ms)} on: "
            f"they run from {format_time(games.time.min())} to {format_time(games.time.max())}"
        )
    return start_ms


def _named(models: Models) -> dict[str, Model]:
    if isinstance(models, Mapping):
        labelled = list(models.items())
    else:
        listed = [models] if isinstance(models, str | Model) else models
        labelled = [(model if isinstance(model, str) else model.name, model) for model in listed]
    if not labelled:
        raise InputError("there is no model to evaluate")
    if len(dict(labelled)) < len(labelled):
        raise InputError("two models have the same name: give a mapping from labels to models")
    return {label: build_model(model, {}) if isinstance(model, str) else model for label, model in labelled}
