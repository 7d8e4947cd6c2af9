"""Files into events and game tables. Every row passes the validator and a ledger, and none goes unmentioned."""

import logging
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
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
from ladderline.files.explanation import announce
from ladderline.files.formats import open_table
from ladderline.files.formats.frame import frame_table
from ladderline.files.inference.namesakes import Namesakes
from ladderline.files.inference.plan import Plan, plan_table
from ladderline.files.layout import RowPer
from ladderline.files.options import ReadOptions
from ladderline.files.recording import IdsNeededError, Recorded, Recorder
from ladderline.files.rows import Fields
from ladderline.files.side_rows import merged_sides
from ladderline.files.source import open_source
from ladderline.files.table import Block, Row, Table, read_ahead
from ladderline.files.tally import Tally
from ladderline.games.events import DEFAULT_POOL, Event, check_pool, event_fields, parse_event
from ladderline.games.ledger import Ledger
from ladderline.games.table import Games
from ladderline.parameters import unknown
from ladderline.times import now_ms

logger = logging.getLogger(__name__)

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Progress = Callable[[float], None]
_ENTRIES_AT_ONCE = 4096
_LEAST_RUN_ROWS = 200


def read_games(paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any) -> Games:
    """The games in one or more files, `-` being standard input. Where rows name several pools, `pool` picks one.

    `options` are the fields of `ReadOptions`. `progress` is told the share that has been read.
    """
    return read_pool(paths, pool, progress=progress, **options)[1]


def read_pool(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> tuple[str, Games]:
    """As `read_games`, with the name of the pool that the games belong to."""
    names = _distinct(paths)
    reading = Reading(ReadOptions(**options), pool, picks=True, needs_ids=len(names) > 1)
    return reading.games(reading.files(names, progress))


def read_frame(frame: Any, pool: str | None = None, **options: Any) -> Games:
    """The games in a pandas data frame, whose columns are recognised as those of a file are."""
    chosen, table = ReadOptions(**options), frame_table(frame)
    reading = Reading(chosen, pool, picks=True, needs_ids=False)
    announce(table, plan := reading.plan(table), chosen)
    return reading.games(reading.table(table, plan))[1]


def read_events(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> Iterator[Event]:
    """The valid events in files, in order, every game with an id. `pool` puts them all into that pool."""
    runs = Reading(ReadOptions(**options), pool, keeps_repeats=True).files(_distinct(paths), progress)
    return chain.from_iterable(run.events() if isinstance(run, GameRun) else run for run in runs)


def read_event_lines(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> Iterator[list[bytes]]:
    """As `read_events`, but many at a time, each as a line of JSON, and with no repeats."""
    for run in Reading(ReadOptions(**options), pool).files(_distinct(paths), progress):
        yield event_lines(run) if isinstance(run, GameRun) else [orjson.dumps(event_fields(event)) for event in run]


class Reading:
    """One pass over some files. With `picks`, `pool` chooses among the pools, and otherwise it replaces them."""

    def __init__(
        self,
        options: ReadOptions,
        pool: str | None,
        picks: bool = False,
        needs_ids: bool = True,
        keeps_repeats: bool = False,
    ) -> None:
        self._options, self._pool, self._picks = options, pool and check_pool(pool), picks
        self._received_ms = now_ms()
        self._other_pools: set[str] = set()
        self._namesakes = Namesakes()
        self.recorder = Recorder(not needs_ids, keeps_repeats)

    def games(self, runs: Iterator[Recorded]) -> tuple[str, Games]:
        for _ in runs:
            if len(self.recorder.ledgers) > 1:
                pools = ", ".join(sorted(self.recorder.ledgers)[:5])
                raise InputError(f"the games belong to several pools ({pools}): choose one with --pool")
        ledgers = self.recorder.ledgers
        if self._pool and self._other_pools and not ledgers:
            raise unknown("pool", self._pool, sorted(self._other_pools)[:20])
        pool, ledger = ledgers.popitem() if ledgers else (self._pool or DEFAULT_POOL, Ledger())
        return pool, ledger.games()

    def files(self, names: Sequence[str], progress: Progress | None) -> Iterator[Recorded]:
        plan = None
        for done, name in enumerate(names):
            with open_source(name) as source:
                table = open_table(source, self._options)
                before, plan = plan, self.plan(table)
                if plan != before:
                    announce(table, plan, self._options)
                for run in self.table(table, plan):
                    if progress is not None:
                        progress((done + source.share_read) / len(names))
                    yield run
        for ledger in self.recorder.ledgers.values():
            _warn_of_look_alikes(ledger.players)

    def plan(self, table: Table) -> Plan:
        return plan_table(table, self._options, self._namesakes)

    def table(self, table: Table, plan: Plan) -> Iterator[Recorded]:
        try:
            yield from self._recorded(table, plan)
        except IdsNeededError:
            self.recorder = Recorder(omits_ids=False, keeps_repeats=False)
            yield from self._recorded(table, plan)

    def _recorded(self, table: Table, plan: Plan) -> Iterator[Recorded]:
        tally = Tally(table, self._options.skip_invalid)
        reader = EntryReader(table, plan, self._options, self._parse, tally)
        self.recorder.start_file()
        for run in self._runs(table, reader, tally):
            if isinstance(run, GameRun):
                run = self.recorder.add_run(table.name, run, tally)
                yield run if len(run) else []
            else:
                while entries := list(islice(run, _ENTRIES_AT_ONCE)):
                    yield self.recorder.add_entries(table.name, entries, tally)
        tally.report()
        if reader.cells.has_tiny_times:
            logger.warning(
                "%s: small numbers were read as seconds since 1970; for years or a spreadsheet's day numbers, "
                "name the column 'date'",
                table.name,
            )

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
        if self._pool and not self._picks:
            fields["pool"] = self._pool
        elif self._pool and type(named := fields.get("pool")) is str and named != self._pool:
            if len(self._other_pools) < limits.FILE_POOLS:
                self._other_pools.add(check_pool(named))
            return None
        return parse_event(fields, self._received_ms, self._pool or DEFAULT_POOL)


def _distinct(paths: Paths) -> list[str]:
    names = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    return list({os.path.realpath(name): name for name in names}.values())


def _warn_of_look_alikes(players: Sequence[str]) -> None:
    """Names are never altered, so a slip of spelling makes a second player."""
    # All at once is far quicker, and no name holds a lone surrogate.
    text = unicodedata.normalize("NFKC", "\udc80".join(players)).casefold().replace("’", "'")
    plain = list(map(str.strip, " ".join(text.split()).split("\udc80")))
    if len(set(plain)) == len(plain):
        return
    first: dict[str, str] = {}
    pairs = [
        (first[key], name) for key, name in zip(plain, players, strict=True) if first.setdefault(key, name) != name
    ]
    more = f", as do {len(pairs) - 1} more such pairs" if len(pairs) > 1 else ""
    logger.warning("%a and %a look alike but count as two players%s", *pairs[0], more)
