"""What `ladderline inspect` shows of a file."""

from typing import Any, NamedTuple

import numpy as np

from ladderline.errors import InputError
from ladderline.files.columnar.run import GameRun
from ladderline.files.explanation import column_name, shape_of, warn_of_names
from ladderline.files.formats import open_table
from ladderline.files.inference.plan import Plan
from ladderline.files.layout import Layout
from ladderline.files.options import CORRECTION_FIELDS, ReadOptions
from ladderline.files.reading import Reading
from ladderline.files.source import open_source
from ladderline.files.usual_names import usual_layout
from ladderline.games.events import Event, Game


class Inspection(NamedTuple):
    file: str
    format: str
    layout: str
    is_inferred: bool
    advantage: str | None
    """The column of the side that has the advantage, unless a row says otherwise."""
    columns: dict[str, str]
    """The role of each column that is read."""
    unread: list[str]
    games: int
    players: int
    other_events: int
    first: list[Game]
    error: InputError | None
    """What stopped the reading, after the layout was found."""


def inspect_file(path: str, shown: int = 5, **options: Any) -> Inspection:
    """Reads the whole file, and keeps the first `shown` games. `options` are the fields of `ReadOptions`."""
    chosen = ReadOptions(**options)
    reading = Reading(chosen, None)
    first: list[Game] = []
    games, others, error = 0, 0, None
    with open_source(path) as source:
        table = open_table(source, chosen)
        plan = reading.plan(table)
        if plan.layout is not None:
            warn_of_names(table, plan.layout, chosen)
        try:
            for run in reading.table(table, plan):
                own: list[Event] = (
                    [*run.take(np.arange(min(shown, len(run)))).events()] if isinstance(run, GameRun) else run
                )
                own_games = [event for event in own if isinstance(event, Game)]
                first += own_games[: shown - len(first)]
                games, others = games + len(run) - (len(own) - len(own_games)), others + len(own) - len(own_games)
        except InputError as stopped:
            error = stopped
    layout = plan.layout or usual_layout(plan.header, chosen)
    roles = _roles(plan, layout) if isinstance(layout, Layout) else dict.fromkeys(range(len(plan.header)), "field")
    names = [column_name(plan.header, at) for at in range(len(plan.header))]
    favoured = layout.at.get(layout.favoured or "") if isinstance(layout, Layout) else None
    return Inspection(
        table.name,
        table.format,
        shape_of(layout) if isinstance(layout, Layout) else "an event in each record",
        plan.is_inferred,
        None if favoured is None else names[favoured],
        {names[at]: role for at, role in sorted(roles.items())},
        [name for at, name in enumerate(names) if at not in roles],
        games,
        sum(len(ledger.players) for ledger in reading.recorder.ledgers.values()),
        others,
        first,
        error,
    )


def _roles(plan: Plan, layout: Layout) -> dict[int, str]:
    roles = dict.fromkeys(layout.labels.values(), "label")
    if "type" in layout.at:
        roles |= {at: "field" for at, name in enumerate(plan.header) if name in CORRECTION_FIELDS}
    return roles | {at: role for role, at in reversed(list(layout.roles()))}
