"""The service's answers as the demo prints them."""

from collections.abc import Iterable
from typing import Any

from rich.table import Table
from rich.text import Text

from ladderline_streams.demo.platform import SimulatedPool

Answer = dict[str, Any]


def ladder_table(pool: SimulatedPool, status: Answer, entries: list[Answer]) -> Table:
    table = _table(
        f"Ladder of {pool.name}, {status['season']}: {status['games']:,} games", ">rank player country tier >rating"
    )
    for entry in entries:
        country = (pool.profiles[entry["player"]].tags or {})["country"]
        table.add_row(str(entry["rank"]), entry["name"], country, entry["tier"], str(entry["rating"]))
    return table


def duel_table(pool: SimulatedPool, receipts: Iterable[Answer]) -> Table:
    table = _table(f"Receipts arriving in {pool.name}", "player >change >rating result opponent >change >rating")
    for receipt in receipts:
        first, second = _by_place(receipt)
        table.add_row(
            *_cells(pool, first), "drew" if first["rank"] == second["rank"] else "beat", *_cells(pool, second)
        )
    return table


def race_table(pool: SimulatedPool, receipts: Iterable[Answer]) -> Table:
    table = _table(f"The last race in {pool.name}", ">place player >change >rating")
    for receipt in receipts:
        for entry in _by_place(receipt):
            table.add_row(str(entry["rank"]), *_cells(pool, entry))
    return table


def news(before: Answer, status: Answer) -> list[str]:
    """What has happened between two readings of a pool's status."""
    lines = []
    if status["settled_until"] != before["settled_until"]:
        lines.append(f"Period closed: ratings are settled up to {status['settled_until']}.")
    if (refit := status["refit"]) != before["refit"]:
        lines.append(f"Refit: {refit['games']:,} games smoothed in {refit['seconds']:.1f} s. Snapshot published.")
    return lines


def season_news(ended: str, running: str, podium: list[Answer]) -> str:
    places = ", ".join(f"{entry['rank']}. {entry['name']} {entry['rating']}" for entry in podium)
    return f"{ended} has ended: {places}. {running} starts with ratings halfway back to 1500."


def _table(title: str, headings: str) -> Table:
    """A heading that starts with `>` is of a column of numbers."""
    table = Table(
        title=title, title_justify="left", title_style="bold", header_style="dim", box=None, min_width=len(title)
    )
    for heading in headings.split():
        table.add_column(heading.lstrip(">"), justify="right" if heading[0] == ">" else "left")
    return table


def _by_place(receipt: Answer) -> list[Answer]:
    return sorted(receipt["players"], key=lambda entry: entry["rank"])


def _cells(pool: SimulatedPool, entry: Answer) -> tuple[str | None, Text, str]:
    change = Text(f"{entry['change']:+d}", "green" if entry["change"] > 0 else "red" if entry["change"] else "")
    return pool.profiles[entry["player"]].name, change, str(entry["after"])
