"""What `ladderline inspect` shows of a file."""

from typing import Any, NamedTuple

from ladderline.errors import InputError
from ladderline.files.columnar.run import GameRun
from ladderline.files.detail_cells import detail_columns
from ladderline.files.inference.plan import Plan
from ladderline.files.layout import Layout, column_name
from ladderline.files.options import CORRECTION_FIELDS
from ladderline.files.reading import Reading, first_games
from ladderline.files.recording import Recorder
from ladderline.files.usual_names import usual_layout
from ladderline.games.events import Game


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
    reading = Reading(options, None, Recorder())
    first: list[Game] = []
    games, others, error = 0, 0, None
    try:
        for run in reading.files([path], None):
            first += first_games(run, shown - len(first))
            own = len(run) if isinstance(run, GameRun) else sum(isinstance(event, Game) for event in run)
            games, others = games + own, others + len(run) - own
    except InputError as stopped:
        error = stopped
    if (table := reading.table) is None or (plan := reading.plan) is None:
        raise error or AssertionError
    layout = plan.layout or usual_layout(plan.header, reading.options)
    roles = _roles(plan, layout) if isinstance(layout, Layout) else dict.fromkeys(range(len(plan.header)), "field")
    details = detail_columns(plan.header, layout, reading.options) if isinstance(layout, Layout) else {}
    roles |= {at: field for field, positions in details.items() for at in positions}
    names = [column_name(plan.header, at) for at in range(len(plan.header))]
    favoured = layout.at.get(layout.favoured or "") if isinstance(layout, Layout) else None
    return Inspection(
        table.name,
        table.format,
        layout.shape() if isinstance(layout, Layout) else "an event in each record",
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
