"""Markdown tables and small plots."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#555555")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


@contextmanager
def panels(path: Path, count: int, height: float = 3.4) -> Iterator[Any]:
    """Axes side by side on one scale, saved on leaving with a palette that keeps the file small."""
    figure = Figure(figsize=(9, height), dpi=100, layout="constrained")
    axes = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="#eeeeee")
        each.set_axisbelow(True)
    yield axes
    figure.savefig(picture := BytesIO(), format="png")
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
