"""Players' rating curves as a picture."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ladderline.errors import InputError
from ladderline.files.source import import_extra
from ladderline.models.base import Fit
from ladderline_streams.cli.messages import inert, warn

_SUFFIXES = (".png", ".svg", ".pdf")
_LABEL_CHARACTERS = 40


def check_plot(path: Path) -> None:
    """Refuse before the fit what would fail after it."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot takes a file name that ends in {', '.join(_SUFFIXES)}, not {path}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no such folder")
    import_extra("matplotlib", "plot")


def plot_curves(fit: Fit, players: Sequence[str], path: Path) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(10, 5.5), dpi=150, layout="constrained")
    axes = figure.subplots()
    drawn = {player: line for player in players if (line := _draw(axes, fit, player)) is not None}
    axes.set_title(f"Ratings by {fit.model}, with one deviation either side", loc="left")
    axes.set_ylabel("Rating")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if drawn:
        dates = import_extra("matplotlib.dates", "plot")
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
        legend = figure.legend(drawn.values(), ["name"] * len(drawn), loc="outside right center", frameon=False)
        # Set afterwards, since a legend drops a label that starts with "_" and reads "$" as mathematics.
        for text, player in zip(legend.get_texts(), drawn, strict=True):
            text.set(text=inert(player)[:_LABEL_CHARACTERS], parse_math=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            figure.savefig(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
    if any("missing from" in str(each.message) for each in caught):
        warn("the plot's font lacks some letters of the names: set font.family in matplotlibrc")


def _draw(axes: Any, fit: Fit, player: str) -> Any:
    if not (points := fit.history(player)):
        return None
    times = [point.time for point in points]
    ratings, deviations = np.array([(point.rating, point.deviation) for point in points]).T
    (line,) = axes.plot(times, ratings, linewidth=1.6, marker="o" if len(points) == 1 else None)
    axes.fill_between(times, ratings - deviations, ratings + deviations, color=line.get_color(), alpha=0.12, lw=0)
    return line
