"""`ladderline evaluate`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ladderline.errors import InputError, LadderlineError
from ladderline.models.registry import MODELS, build_model
from ladderline.parameters import unknown
from ladderline.times import to_datetime
from ladderline_streams.cli.messages import counted, progress, warn
from ladderline_streams.cli.options import (
    Config,
    FileOptions,
    Files,
    Format,
    OutputFormat,
    PeriodOption,
    PickedPool,
    Sets,
    option,
)
from ladderline_streams.cli.output import open_output, print_json, print_rows
from ladderline_streams.cli.service_options import grouped

if TYPE_CHECKING:
    from ladderline.evaluation.walk_forward import Evaluation
    from ladderline.games.table import Games
    from ladderline.models.base import Model

_SCORES = ("games", "log_loss", "log_loss_half_draws", "brier", "prediction_rate", "calibration_error")
_DIFFERENCE = ("difference", "difference_low", "difference_high")


@grouped
def evaluate(
    files: Files,
    reading: FileOptions,
    test_from: Annotated[str, option("--test-from", "The first day to test, such as 2015-01-01.", metavar="DATE")],
    model: Annotated[
        str, option("--model", f"One of {', '.join(MODELS)}; several, with commas between; or all.")
    ] = "forecast",
    predictions: Annotated[
        Path | None, option("--predictions", "Write the first model's chances for each tested pair to this CSV file.")
    ] = None,
    pool: PickedPool = None,
    sets: Sets = None,
    period: PeriodOption = None,
    config: Config = None,
    format: Format = OutputFormat.table,
) -> None:
    """Tune on the games before a date, then predict each day from earlier days only.

    Example: ladderline evaluate results.csv --test-from 2015-01-01 --model forecast,glicko
    """
    from ladderline.evaluation.walk_forward import first_tested
    from ladderline_streams.settings import load_settings

    names = list(MODELS if model == "all" else dict.fromkeys(name.strip() for name in model.split(",")))
    for name in names:
        if name not in MODELS:
            raise unknown("model", name, [*MODELS, "all"])
    if predictions is not None and predictions.exists() and any(map(predictions.samefile, _existing(files))):
        raise InputError(f"--predictions would overwrite the results in {predictions}")
    configured = load_settings(config, sets, period)
    pool, games = reading.read(files, pool)
    start_ms, settings = first_tested(games, test_from), configured.for_pool(pool)
    models = [build_model(name, settings.values, settings.period) for name in names]
    evaluation = _evaluate(games, models, start_ms, forgiving=model == "all")
    if not evaluation.training_games:
        warn(f"no game comes before {test_from}, so nothing was tuned")
    if predictions is not None:
        _write_predictions(evaluation, _tested_labels(games, start_ms), predictions)
    if str(predictions) != "-":
        _print_scores(evaluation, start_ms, format)


def _existing(files: list[str]) -> Iterator[Path]:
    return filter(Path.exists, map(Path, files))


def _evaluate(games: "Games", models: list["Model"], start_ms: int, forgiving: bool) -> "Evaluation":
    """When `forgiving`, a model after the first that cannot take these games is left out with a warning."""
    from ladderline.evaluation import walk_forward

    done = []
    for model in models:
        try:
            with progress(f"Evaluating {model.name}"):
                done.append(walk_forward.evaluate(games, model, to_datetime(start_ms)))
        except LadderlineError as error:
            if not (forgiving and done):
                raise
            warn(f"{model.name} is left out: {error}")
    return replace(done[0], predictions={name: rows for each in done for name, rows in each.predictions.items()})


def _write_predictions(evaluation: "Evaluation", labels: Sequence[str], path: Path) -> None:
    from ladderline.files.writing import write_table

    header = ("time", "a", "b", "p_a", "p_draw", "p_b", *(("game",) if labels else ()))
    with open_output(path) as file:
        write_table(file, header, _prediction_rows(evaluation, labels))


def _prediction_rows(evaluation: "Evaluation", labels: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    """A row for each pair of sides. `labels` name the tested games, or are empty."""
    games, current = evaluation.games, -1
    for pairs, chances in evaluation.pairs():
        for row, first, second, three in zip(*(each.tolist() for each in (*pairs[:3], chances)), strict=True):
            if row != current:
                current, game, start = row, games.event(row), games.sides_of(row).start
                time, sides, label = to_datetime(game.time), game.sides, labels[row : row + 1]
            yield time, sides[first - start], sides[second - start], *three, *label


def _tested_labels(games: "Games", start_ms: int) -> list[str]:
    """For the `game` column, which only a file with ranked games gets: each tested game's number in the file."""
    order = games.time.argsort(kind="stable")
    return [str(row) for row in order[games.time[order] >= start_ms].tolist()] if games.ranked else []


def _print_scores(evaluation: "Evaluation", start_ms: int, format: OutputFormat) -> None:
    first, *others = evaluation.predictions
    entries = [_entry(evaluation, name, first) for name in evaluation.predictions]
    if format == OutputFormat.json:
        facts = {"test_from": to_datetime(start_ms), "training_games": evaluation.training_games}
        print_json(entries[0] | facts | {"models": entries})
        return
    header = ("model", *_SCORES, *(_DIFFERENCE if others else ()))
    print_rows(format, header, ([entry.get(column) for column in header] for entry in entries), decimals=4)
    if format == OutputFormat.table:
        if others:
            print(f"\ndifference: log_loss less {first}'s, with its 95% interval")
        print(f"\nThe favourite's score under {first}, tuned on {counted(evaluation.training_games, 'game')}:\n")
        print_rows(format, ("predicted", "observed", "games"), evaluation.scores(first).calibration, decimals=3)


def _entry(evaluation: "Evaluation", name: str, first: str) -> dict[str, Any]:
    scores = evaluation.scores(name)
    entry = {"model": name, **scores._asdict(), "calibration": [each._asdict() for each in scores.calibration]}
    return entry if name == first else entry | dict(zip(_DIFFERENCE, evaluation.difference(name, first), strict=True))
