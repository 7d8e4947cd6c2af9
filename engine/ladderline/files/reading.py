"""Files into events and game tables. Every row passes the validator and a ledger, and none goes unmentioned."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from heapq import merge
from itertools import chain, groupby, islice
from typing import Any, cast

import numpy as np
import orjson

from ladderline import limits
from ladderline.errors import InputError
from ladderline.files.columnar.blocks import read_block
from ladderline.files.columnar.json_text import event_lines
from ladderline.files.columnar.run import GameRun
from ladderline.files.entries import Entry, EntryReader
from ladderline.files.explanation import announce, first_game, warn_of_players
from ladderline.files.formats import open_table
from ladderline.files.formats.frame import frame_table
from ladderline.files.inference.advice import advised
from ladderline.files.inference.namesakes import Namesakes
from ladderline.files.inference.plan import Plan, plan_table, unused_options
from ladderline.files.layout import LayoutError, RowPer
from ladderline.files.options import ReadOptions
from ladderline.files.recording import IdsNeededError, Recorded, Recorder
from ladderline.files.rows import Fields
from ladderline.files.side_rows import merged_sides
from ladderline.files.source import open_source
from ladderline.files.table import Block, Row, Table, read_ahead
from ladderline.files.tally import Tally
from ladderline.games.batch import Batch
from ladderline.games.events import DEFAULT_POOL, EVERY_POOL, Event, Game, check_pool, event_fields, parse_event
from ladderline.games.ledger import Ledger
from ladderline.games.table import Games
from ladderline.parameters import unknown
from ladderline.times import now_ms

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Progress = Callable[[float], None]
_ENTRIES_AT_ONCE = 4096
_LEAST_RUN_ROWS = 200


def read_games(paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any) -> Games:
    """The games in one or more files, `-` being standard input. Where rows name several pools, `pool` picks one.

    `options` are the fields of `ReadOptions`. `progress` is told the share that has been read. `on_inferred`, a
    further keyword, is told in a sentence the first game of each file whose columns were inferred.
    """
    return read_pool(paths, pool, progress=progress, **options)[1]


def read_pool(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> tuple[str, Games]:
    """As `read_games`, with the name of the pool that the games belong to."""
    names = _distinct(paths)
    reading = Reading(options, pool, Recorder(omits_ids=len(names) < 2), picks=True)
    return reading.games(reading.files(names, progress))


def read_ledger(paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any) -> Ledger:
    """As `read_games`, with the games' ids and the corrections."""
    reading = Reading(options, pool, Recorder(), picks=True)
    return reading.ledger(reading.files(_distinct(paths), progress))[1]


def read_frame(frame: Any, pool: str | None = None, **options: Any) -> Games:
    """The games in a pandas data frame, whose columns are recognised as those of a file are."""
    reading, table = Reading(options, pool, Recorder(omits_ids=True), picks=True), frame_table(frame)
    return reading.games(reading.read(lambda _: table))[1]


def read_events(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> Iterator[Event]:
    """The valid events in files, in order, every game with an id. `pool` puts them all into that pool."""
    runs = Reading(options, pool, Recorder(keeps_repeats=True)).files(_distinct(paths), progress)
    return chain.from_iterable(run.events() if isinstance(run, GameRun) else run for run in runs)


def read_event_lines(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> Iterator[list[bytes]]:
    """As `read_events`, but many at a time, each as a line of JSON, with its `reason`, and with no repeats."""
    reading = Reading(options, pool, Recorder())
    for run in reading.files(_distinct(paths), progress):
        yield event_lines(run) if isinstance(run, GameRun) else list(map(reading.line, run))


class Reading:
    """One pass over some files. With `picks`, `pool` chooses among the pools, and otherwise it replaces them."""

    def __init__(self, options: Mapping[str, Any], pool: str | None, recorder: Recorder, picks: bool = False) -> None:
        self._on_inferred = options.get("on_inferred")
        self.options = ReadOptions(**{name: value for name, value in options.items() if name != "on_inferred"})
        self._pool, self._picks, self.recorder = pool and check_pool(pool), picks, recorder
        self._received_ms, self._namesakes = now_ms(), Namesakes()
        self._other_pools: set[str] = set()
        self._unused: list[str] | None = None
        self._reasons: dict[int, tuple[Event, str]] = {}
        """Events hold none, and those of different types can be equal as tuples, so this goes by their identity."""
        self.table: Table | None = None
        self.plan: Plan | None = None

    def games(self, runs: Iterator[Recorded]) -> tuple[str, Games]:
        pool, ledger = self.ledger(runs)
        return pool, ledger.games()

    def ledger(self, runs: Iterator[Recorded]) -> tuple[str, Ledger]:
        for _ in runs:
            if len(self.recorder.ledgers) > 1:
                pools = ", ".join(sorted(self.recorder.ledgers)[:5])
                raise InputError(f"the games belong to several pools ({pools}): choose one with --pool")
        ledgers = self.recorder.ledgers
        if self._pool and self._other_pools and not ledgers:
            raise unknown("pool", self._pool, sorted(self._other_pools)[:20])
        pool, ledger = ledgers.popitem() if ledgers else (self._pool or DEFAULT_POOL, Ledger())
        ledger.add(Batch.of(self.recorder.in_every_pool))
        return pool, ledger

    def line(self, event: Event) -> bytes:
        _, reason = self._reasons.get(id(event), (event, ""))
        return orjson.dumps(event_fields(event) | ({"reason": reason} if reason else {}))

    def files(self, names: Sequence[str], progress: Progress | None) -> Iterator[Recorded]:
        for done, name in enumerate(names):
            with open_source(name) as source:
                for run in self.read(partial(open_table, source), done + 1 == len(names)):
                    if progress is not None:
                        progress((done + source.share_read) / len(names))
                    yield run
        for ledger in self.recorder.ledgers.values():
            warn_of_players(ledger.players)

    def read(self, opened: Callable[[ReadOptions], Table], is_last: bool = True) -> Iterator[Recorded]:
        """One table, which is `opened` again for each suggestion that is tried if it is refused."""
        try:
            self.table = table = opened(self.options)
            before, self.plan = self.plan, (plan := plan_table(table, self.options, self._namesakes, self.options))
            # An option that one file has no use for may be meant for another.
            unused = unused_options(table, plan, self.options)
            self._unused = [option for option in unused if self._unused is None or option in self._unused]
            if is_last and self._unused:
                raise InputError(f"{table.name} has no use for {self._unused[0]}: leave it out")
            if plan != before:
                announce(table, plan, self.options)
            tell = plan.is_inferred and self._on_inferred
            for run in self._table(table, plan, reports=True):
                if tell and (first := first_games(run, 1)):
                    tell(f"{table.name}: the first game is {first_game(plan.layout, first[0])}")
                    tell = None
                yield run
        except LayoutError as error:
            raise advised(error, self.options, partial(self._summary, opened)) from None

    def _summary(self, opened: Callable[[ReadOptions], Table], options: ReadOptions) -> str:
        trial = Reading(vars(options), self._pool, Recorder(), self._picks)
        plan = plan_table(table := opened(options), options, Namesakes(), self.options)
        if not (first := [game for run in trial._table(table, plan, reports=False) for game in first_games(run, 1)]):
            raise InputError("it has no games")
        games = sum(len(ledger.games()) for ledger in trial.recorder.ledgers.values())
        players = sum(len(ledger.players) for ledger in trial.recorder.ledgers.values())
        size = f"{games:,} game{'s' * (games != 1)} of {players:,} players"
        return f"{size}, the first being {first_game(plan.layout, first[0])}"

    def _table(self, table: Table, plan: Plan, reports: bool) -> Iterator[Recorded]:
        try:
            yield from self._recorded(table, plan, reports)
        except IdsNeededError:
            self.recorder = Recorder()
            yield from self._recorded(table, plan, reports)

    def _recorded(self, table: Table, plan: Plan, reports: bool) -> Iterator[Recorded]:
        tally = Tally(table, self.options.skip_invalid)
        reader = EntryReader(table, plan, self.options, self._parse, tally)
        self.recorder.start_file()
        for run in self._runs(table, reader, tally):
            if isinstance(run, GameRun):
                run = self.recorder.add_run(table.name, run, tally)
                yield run if len(run) else []
            else:
                while entries := list(islice(run, _ENTRIES_AT_ONCE)):
                    yield self.recorder.add_entries(table.name, entries, tally)
        if reports:
            tally.report(reader.cells.has_tiny_times)

    def _runs(self, table: Table, reader: EntryReader, tally: Tally) -> Iterator[GameRun | Iterator[Entry]]:
        layout = reader.plan.layout
        if layout is not None and layout.row_per == RowPer.PLAYER:
            yield reader.gathered_entries(layout)
        elif layout is not None and layout.row_per == RowPer.SIDE:
            yield merged_sides(reader.entries(table.rows()), tally)
        elif layout is not None and "game" in layout.at:
            yield reader.entries(table.rows())
        else:
            for is_block, parts in groupby(read_ahead(table.parts()), lambda part: isinstance(part, Block)):
                if is_block:
                    yield from (run for block in parts for run in self._block_runs(reader, cast(Block, block)))
                else:
                    yield reader.entries(cast(Iterator[Row], parts))

    def _block_runs(self, reader: EntryReader, block: Block) -> Iterator[GameRun | Iterator[Entry]]:
        """In the order of the rows: those read by columns, cut wherever a row that was read singly gave an event."""
        run, others = read_block(reader, block, self._received_ms)
        if run is None:
            yield reader.entries(block.rows(others))
            return
        entries = list(reader.entries(block.rows(others)))
        if len(entries) * _LEAST_RUN_ROWS > len(run):
            plain = reader.entries(block.rows(np.searchsorted(block.numbers, run.numbers)))
            yield merge(entries, plain, key=lambda entry: entry.number)
            return
        start = 0
        for entry in (*entries, None):
            stop = len(run) if entry is None else int(np.searchsorted(run.numbers, entry.number))
            if stop > start:
                yield run.take(np.arange(start, stop))
            if entry is not None:
                yield iter([entry])
            start = stop

    def _parse(self, fields: Fields) -> Event | None:
        if self._pool and (named := fields.get("pool")) != EVERY_POOL and not self._picks:
            fields["pool"] = self._pool
        elif self._pool and type(named) is str and named not in (self._pool, EVERY_POOL):
            if len(self._other_pools) < limits.FILE_POOLS:
                self._other_pools.add(check_pool(named))
            return None
        event = parse_event(fields, self._received_ms, self._pool or DEFAULT_POOL)
        if type(event) is not Game and isinstance(reason := fields.get("reason"), str):
            self._reasons[id(event)] = event, reason.encode(errors="replace").decode()
        return event


def _distinct(paths: Paths) -> list[str]:
    names = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    return list({os.path.realpath(name): name for name in names}.values())


def first_games(run: Recorded, most: int) -> list[Game]:
    events = run.take(np.arange(min(most, len(run)))).events() if isinstance(run, GameRun) else run
    return list(islice((event for event in events if isinstance(event, Game)), most))
