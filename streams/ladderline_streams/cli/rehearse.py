"""`ladderline rate --model ladder`: a file's games, played through the ladder."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NoReturn, TextIO

import numpy as np

from ladderline.errors import InputError
from ladderline.files.reading import Reading
from ladderline.files.recording import Recorded, Recorder
from ladderline.games.corrections import Season
from ladderline.games.events import Game
from ladderline.games.ledger import Ledger
from ladderline.models.base import Curves, Fit, Rating
from ladderline.models.ladder.rules import START
from ladderline.models.registry import LADDER, SKILL_MODEL
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.cli.messages import progress, say
from ladderline_streams.cli.options import FileOptions
from ladderline_streams.cli.output import open_output
from ladderline_streams.pool import rows
from ladderline_streams.pool.rehearsal import Arrival, Rehearsal
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.entries import Entries
from ladderline_streams.receipts.messages import ReceiptMessages
from ladderline_streams.settings import Settings, with_defaults


@dataclass(eq=False, repr=False)
class LadderFit(Fit):
    """The ladder at the end. Deviations are WHR's."""

    model: ClassVar[str] = LADDER.name
    columns: dict[str, np.ndarray]
    log: list[bytes]

    def extras(self) -> dict[str, np.ndarray]:
        return self.columns

    def curves(self) -> Curves:
        """A point for each receipt."""
        entries = Entries(b"".join(self.log), 1)
        order = np.argsort(entries.players, kind="stable")
        start = np.searchsorted(entries.players[order], np.arange(len(self.players) + 1))
        # Each receipt ends where the player's next one starts.
        after = np.roll(entries.of_entry(layout.BEFORE, signed=True)[order], -1).astype(np.float64)
        has_any = np.diff(start) > 0
        after[start[1:][has_any] - 1] = self.ratings[has_any]
        return Curves(start, entries.of_receipt(layout.TIME, signed=True)[order], after, np.zeros(len(after)))

    def predict(self, *sides: Any, **conditions: Any) -> NoReturn:
        raise InputError(f"the ladder makes no predictions: use the model {SKILL_MODEL}")

    def _rating(self, number: int) -> Rating:
        return super()._rating(number)._replace(rating=int(self.ratings[number]))


def rehearse(
    files: list[str],
    options: FileOptions,
    pool: str | None,
    configured: Settings,
    receipts: Path | None,
    *,
    always_tunes: bool,
    keeps_log: bool,
) -> LadderFit:
    if receipts is not None and receipts.exists() and any(Path(each).resolve() == receipts.resolve() for each in files):
        raise InputError(f"--receipts would overwrite {receipts}, which holds the games")
    pool, source, arrivals = _read(files, options, pool)
    rehearsal, log = Rehearsal(pool, configured.values_for(pool), always_tunes=always_tunes), []
    ledger = rehearsal.history.ledger
    with progress("Playing") as advance, nullcontext() if receipts is None else open_output(receipts) as out:
        for piece in rehearsal.play(source, arrivals):
            log += [piece] * keeps_log
            if out is not None:
                _write(out, ReceiptMessages(pool, piece, ledger.names.arrays()))
            advance(ledger.rows / max(source.rows, 1))
    return _fit(rehearsal, log)


def _read(files: list[str], options: FileOptions, pool: str | None) -> tuple[str, Ledger, list[Arrival]]:
    """A correction with no time comes right after the game that it follows in the file. So does one dated ahead."""
    started_ms, reading = now_ms(), Reading(options.keywords() | {"on_inferred": say}, pool, Recorder(), picks=True)
    ready_ms, games_before, ledgers = now_ms(), dict[int, tuple[int, Any]](), dict[str, Ledger]()

    def noting_order(runs: Iterator[Recorded]) -> Iterator[Recorded]:
        games = 0
        for run in runs:
            for event in run if isinstance(run, list) else ():
                if type(event) is Game:
                    games += 1
                else:
                    # A profile has no hash. The event is kept so that no other gets its id.
                    games_before[id(event)] = games, event
            games += 0 if isinstance(run, list) else len(run)
            ledgers.update(reading.recorder.ledgers)
            yield run

    distinct = list({Path(each).resolve(): each for each in files}.values())
    with progress("Reading") as advance:
        pool, _ = reading.games(noting_order(reading.files(distinct, advance)))
    source = ledgers.get(pool, Ledger())
    table, arrivals = source.table.view(), []
    times = table.time if table.revision is None else table.time[table.revision == 0]
    reached = np.maximum.accumulate(times) if len(times) else np.array([ready_ms])
    for each in source.corrections:
        row, time_ms = games_before.get(id(each), (source.rows,))[0], each.time
        if time_ms >= started_ms:
            time_ms = int(reached[min(row, len(reached)) - 1] if row else times.min(initial=ready_ms))
            each = each._replace(time=time_ms) if isinstance(each, Season) and each.time <= ready_ms else each
        arrivals.append(Arrival(time_ms, row, each))
    return pool, source, sorted(arrivals, key=lambda each: each.row)


def _write(out: TextIO, messages: ReceiptMessages) -> None:
    while len(taken := messages.take()):
        out.write(b"\n".join([*(value for _, value in taken), b""]).decode())


def _fit(rehearsal: Rehearsal, log: list[bytes]) -> LadderFit:
    history, view = rehearsal.history, rehearsal.pool.view
    facts, summary = Fit.facts(history.ledger.games()), view.summary()
    found = view.ratings.rows(np.arange(len(history.ledger.players)))
    skill = rows.values(found, summary, SKILL_MODEL, summary.as_of_ms)
    columns = {SKILL_MODEL: skill["rating"].round().astype(np.int64), "peak": found["peak"]}
    if history.intake.schedule.begun:
        columns |= {"season_games": rows.season_games(found), "season_peak": found["season_peak"]}
    if summary.placements:
        columns["placements_left"] = rows.placements_left(found, summary)
    notes = list(rehearsal.ignored)
    if history.intake.schedule.begun >= limits.SEASONS_PER_POOL:
        notes.append(f"a pool may have {limits.SEASONS_PER_POOL} seasons, so no later one began")
    given = with_defaults(history.in_force)
    params = {name.removeprefix("ladder."): given[name] for name in given if name.startswith(("ladder.", "season."))}
    params |= {"step": float(history.settings.ladder.step), "reset": float(history.settings.ladder.reset)}
    params |= {f"{SKILL_MODEL}.w2": float(summary.params[SKILL_MODEL]["w2"])}
    return LadderFit(
        **facts,
        ratings=found["ladder"],
        deviations=skill["deviation"],
        newcomer=(float(START), summary.newcomer[SKILL_MODEL][1]),
        params=params,
        notes=notes,
        columns=columns,
        log=log,
    )
