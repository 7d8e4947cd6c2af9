"""Walk-forward evaluation: tune on the games before a date, then predict each later day from earlier days only."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ladderline.errors import EventError, InputError
from ladderline.games.table import Games
from ladderline.models.base import Forecasts, Model
from ladderline.models.registry import build_model
from ladderline.models.shared import scores
from ladderline.models.shared.pairs import Pairs, all_pairs
from ladderline.models.shared.scores import Bin, GameScores, Interval
from ladderline.times import DAY_MS, format_time, parse_time

Models = str | Model | Iterable[str | Model] | Mapping[str, str | Model]
_LOSSES = ("log_loss", "log_loss_half_draws", "brier")


class Scores(NamedTuple):
    """Means over games. A game of more than two sides is first given the mean over its pairs of sides."""

    games: int
    log_loss: float
    """Over three outcomes: a wins, a draw, b wins. With more sides, over the untied pairs, on p_a + p_draw / 2."""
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
    predictions: dict[str, Forecasts]
    """By model: p_a, p_draw and p_b for each tested game. If any has more than two sides, read them with `pairs`."""
    training_games: int
    _scored: dict[str, GameScores] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        losses = ", ".join(f"{name} {self.scores(name).log_loss:.4f}" for name in self.predictions)
        return f"<Evaluation: log-loss on {len(self.games)} games: {losses}>"

    def scores(self, model: str = "") -> Scores:
        """The scores of a model; by default, of the first."""
        by_game = self._game_scores(model)
        bins = scores.calibration(by_game.calibration_sums)
        decided = by_game.prediction_rate[~np.isnan(by_game.prediction_rate)]
        return Scores(
            games=len(self.games),
            **{name: float(np.nanmean(getattr(by_game, name))) for name in _LOSSES},
            prediction_rate=float(decided.mean()) if len(decided) else 0.5,
            calibration_error=scores.calibration_error(bins),
            calibration=bins,
        )

    def difference(self, model: str, other: str, score: str = "log_loss") -> Interval:
        """`model`'s score less `other`'s on the same games, with a 95% interval. Below zero, `model` is better."""
        if score not in _LOSSES:
            raise InputError(f"score must be one of {', '.join(_LOSSES)}, not {score!r}")
        first, second = (getattr(self._game_scores(name), score) for name in (model, other))
        counted = ~np.isnan(first)
        return scores.mean_interval((first - second)[counted], self.games.time[counted] // DAY_MS)

    def pairs(self, model: str = "") -> Iterator[tuple[Pairs, np.ndarray]]:
        """Every pair of sides of every tested game, in blocks, with a row of p_a, p_draw and p_b for each."""
        forecasts = self.predictions[self._name(model)]
        return ((pairs, pairs.chances(forecasts)) for pairs in all_pairs(self.games))

    def _game_scores(self, model: str) -> GameScores:
        name = self._name(model)
        if name not in self._scored:
            self._scored[name] = scores.game_scores(self.predictions[name], self.games)
        return self._scored[name]

    def _name(self, model: str) -> str:
        if model and model not in self.predictions:
            raise InputError(f"{model!r} was not evaluated: choose from {', '.join(self.predictions)}")
        return model or next(iter(self.predictions))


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
    tested = games.time >= start_ms
    if (
        games.ranked
        and (games.side_counts()[tested] > 2).all()
        and (games.side_ranks()[games.per_side(tested)] == 1).all()
    ):
        raise InputError(f"there is nothing to predict from {format_time(start_ms)} on: all sides tie in every game")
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
