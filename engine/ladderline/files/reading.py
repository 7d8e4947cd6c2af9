"""Files into events and game tables. Every row passes the validator and a ledger, and none goes unmentioned."""

import logging
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.files.formats import open_table
from ladderline.files.formats.frame import frame_table
from ladderline.files.layout import Layout, LayoutError
from ladderline.files.options import ReadOptions
from ladderline.files.player_rows import game_fields
from ladderline.files.row_ids import Occurrences, fingerprint
from ladderline.files.rows import RowReader
from ladderline.files.source import open_source
from ladderline.files.table import Header, Table
from ladderline.games.events import DEFAULT_POOL, Event, Game, check_pool, parse_event
from ladderline.games.ledger import CONFLICT, Ledger
from ladderline.games.table import Games
from ladderline.parameters import unknown
from ladderline.times import now_ms

logger = logging.getLogger(__name__)

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Progress = Callable[[float], None]
_Parsed = tuple[Event | None, bool]
"""The event, unless it belongs to a pool that was not picked, and whether it gave its own time."""
_Entry = tuple[int, Event, str | None, bool]
"""The row's number, its event, its fingerprint if it needs an id, and whether it gave its own time."""
_RUN_ROWS = 4096
_INVALID_ROWS_SHOWN = 10


def read_games(paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any) -> Games:
    """The games in one or more files, `-` being standard input. Where rows name several pools, `pool` picks one.

    `options` are the fields of `ReadOptions`. `progress` is told the share that has been read.
    """
    return read_pool(paths, pool, progress=progress, **options)[1]


def read_pool(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> tuple[str, Games]:
    """As `read_games`, with the name of the pool that the games belong to."""
    reading = _Reading(ReadOptions(**options), pool, picks=True)
    return reading.games(reading.files(paths, progress))


def read_frame(frame: Any, pool: str | None = None, **options: Any) -> Games:
    """The games in a pandas data frame, whose columns are recognised as those of a file are."""
    reading = _Reading(ReadOptions(**options), pool, picks=True)
    return reading.games(reading.table(frame_table(frame)))[1]


def read_events(
    paths: Paths, pool: str | None = None, *, progress: Progress | None = None, **options: Any
) -> Iterator[Event]:
    """The valid events in files, in order, every game with an id. `pool` puts them all into that pool."""
    return chain.from_iterable(_Reading(ReadOptions(**options), pool, picks=False).files(paths, progress))


class _Reading:
    """One pass over some files."""

    def __init__(self, options: ReadOptions, pool: str | None, picks: bool) -> None:
        self._options, self._pool, self._picks = options, pool and check_pool(pool), picks
        self._received_ms = now_ms()
        self._ledgers: dict[str, Ledger] = {}
        self._other_pools: set[str] = set()
        # With no date, a like row in another file is far more likely another game than the same one.
        self._undated = Occurrences()
        self._tally: Counter[str] = Counter()

    def games(self, runs: Iterator[list[Event]]) -> tuple[str, Games]:
        for _ in runs:
            if len(self._ledgers) > 1:
                pools = ", ".join(sorted(self._ledgers)[:5])
                raise InputError(f"the games belong to several pools ({pools}): choose one with --pool")
        if self._pool and self._other_pools and not self._ledgers:
            raise unknown("pool", self._pool, sorted(self._other_pools)[:20])
        pool, ledger = self._ledgers.popitem() if self._ledgers else (self._pool or DEFAULT_POOL, Ledger())
        return pool, ledger.games()

    def files(self, paths: Paths, progress: Progress | None) -> Iterator[list[Event]]:
        names = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
        distinct = {os.path.realpath(name): name for name in names}
        for done, name in enumerate(distinct.values()):
            with open_source(name) as source:
                for run in self.table(open_table(source, self._options)):
                    if progress is not None:
                        progress((done + source.share_read) / len(distinct))
                    yield run
        for ledger in self._ledgers.values():
            _warn_of_look_alikes(ledger.players)

    def table(self, table: Table) -> Iterator[list[Event]]:
        self._tally.clear()
        reader, dated = RowReader(table, self._options, self._parse), Occurrences()
        entries = self._entries(table, reader)
        while run := list(islice(entries, _RUN_ROWS)):
            events = [entry[1] for entry in run]
            _give_ids(run, events, dated, True)
            _give_ids(run, events, self._undated, False)
            yield self._recorded(table, run, events)
        self._report(table, reader)

    def _entries(self, table: Table, reader: RowReader[_Parsed]) -> Iterator[_Entry]:
        known: Header | None = None
        layout: Layout | LayoutError
        for number, header, cells, group in _gathered(table, reader):
            if isinstance(cells, EventError):
                self._refuse(table, number, str(cells))
                continue
            if header is not known:
                known, layout = header, reader.layout(header)
                labels = layout.labels if isinstance(layout, Layout) else {}
            try:
                if group and isinstance(layout, Layout):
                    fields = game_fields(reader, header, layout, group)
                    parsed = None if fields is None else self._parse(fields)
                else:
                    parsed = reader.event(header, layout, cells)
            except EventError as error:
                if table.is_json or not _is_filler(header, cells):
                    self._refuse(table, number, str(error), table.is_json or error is not layout)
                continue
            if parsed is None:
                self._tally["unplayed"] += not _is_filler(header, cells)
                continue
            event, dated = parsed
            if type(event) is Game:
                if not dated:
                    self._tally["undated"] += 1
                yield number, event, None if event.id else fingerprint(event, dated, labels, cells), dated
            elif event is not None:
                yield number, event, None, dated

    def _parse(self, fields: dict[str, Any]) -> _Parsed:
        if self._pool and not self._picks:
            fields["pool"] = self._pool
        elif self._pool and type(named := fields.get("pool")) is str and named != self._pool:
            if len(self._other_pools) < limits.FILE_POOLS:
                self._other_pools.add(check_pool(named))
            return None, False
        return parse_event(fields, self._received_ms, self._pool or DEFAULT_POOL), fields.get("time") is not None

    def _recorded(self, table: Table, run: list[_Entry], events: list[Event]) -> list[Event]:
        """The events that their pools' ledgers do not refuse."""
        by_pool: dict[str, list[Event]] = {}
        for event in events:
            by_pool.setdefault(event.pool, []).append(event)
        refused: dict[int, str] = {}
        for pool, own in by_pool.items():
            if pool not in self._ledgers:
                if len(self._ledgers) >= limits.FILE_POOLS:
                    raise InputError(f"{table.name} names more than {limits.FILE_POOLS} pools")
                self._ledgers[pool] = Ledger()
            ledger = self._ledgers[pool]
            before = len(ledger.table)
            refused |= {id(game): reason for game, reason in ledger.add_events(own)}
            self._tally["repeated"] += sum(type(event) is Game for event in own) - (len(ledger.table) - before)
        if not refused:
            return events
        self._tally["repeated"] -= len(refused)
        for entry, event in zip(run, events, strict=True):
            if reason := refused.get(id(event)):
                self._refuse(table, entry[0], reason)
        return [event for event in events if id(event) not in refused]

    def _refuse(self, table: Table, number: int, reason: str, can_skip: bool = True) -> None:
        message = f"{table.name}, {table.unit} {number}: {_with_hint(reason)}"
        if not (self._options.skip_invalid and can_skip):
            raise InputError(message) from None
        self._tally["invalid"] += 1
        if self._tally["invalid"] <= _INVALID_ROWS_SHOWN:
            logger.warning("skipped %s", message)

    def _report(self, table: Table, reader: RowReader) -> None:
        notes = {
            "invalid": "skipped {} invalid row{}",
            "unplayed": "skipped {} game{} not yet played",
            "repeated": "left out {} repeat{} of games already read",
            "undated": "gave the present time to {} game{} with none; if a column holds it, give --column time=NAME",
        }
        for kind, note in notes.items():
            if count := self._tally[kind]:
                logger.warning("%s: %s", table.name, note.format(count, "" if count == 1 else "s"))
        if reader.has_tiny_times:
            logger.warning(
                "%s: small numbers were read as seconds since 1970; for years or a spreadsheet's day numbers, "
                "name the column 'date'",
                table.name,
            )


def _gathered(table: Table, reader: RowReader) -> Iterator[tuple[int, Header, Any, list]]:
    """Each row, but the rows of a ranked game together, where the first of them stood."""
    waiting: dict[Any, tuple[int, Header, Any, list]] = {}
    for number, header, cells in table.rows():
        at = layout.at if isinstance(layout := reader.layout(header), Layout) else {}
        if not isinstance(cells, EventError) and {"game", "player"} <= at.keys() and not _is_filler(header, cells):
            if len(cells) != len(header) and "a" not in at:
                cells = EventError("", f"the row has {len(cells)} cells but the header has {len(header)}")
            elif len(cells) == len(header) and ("a" not in at or (not cells[at["a"]] and cells[at["game"]])):
                key = tuple(str(cells[at[field]]) for field in ("game", "pool", "date", "time") if field in at)
                waiting.setdefault(key, (number, header, cells, []))[3].append(cells)
                continue
        if "a" in at:
            yield from waiting.values()
            waiting.clear()
        yield number, header, cells, []
    yield from waiting.values()


def _give_ids(run: list[_Entry], events: list[Event], occurrences: Occurrences, dated: bool) -> None:
    hashes = {row: hashed for row, (_, _, hashed, has_time) in enumerate(run) if hashed and has_time == dated}
    if hashes:
        counts = occurrences.count([hashed + events[row].pool for row, hashed in hashes.items()])
        for (row, hashed), count in zip(hashes.items(), counts, strict=True):
            game = events[row]
            events[row] = Game._make((game.pool, f"{hashed}-{count}", *game[2:]))


def _with_hint(reason: str) -> str:
    if reason == CONFLICT:
        return f"{reason} (if that column does not identify games, give --column id=)"
    if reason.endswith(("is not valid Unicode", "not UTF-8 text")):
        return f"{reason}: save the whole file as UTF-8, or give --encoding"
    return reason


def _warn_of_look_alikes(players: Sequence[str]) -> None:
    """Names are never altered, so a slip of spelling makes a second player."""
    first: dict[str, str] = {}
    pairs = []
    for name in players:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().replace("’", "'").split())
        if (other := first.setdefault(plain, name)) is not name:
            pairs.append((other, name))
    if pairs:
        more = f", as do {len(pairs) - 1} more such pairs" if len(pairs) > 1 else ""
        logger.warning("%a and %a look alike but count as two players%s", *pairs[0], more)


def _is_filler(header: Header, cells: Sequence[Any]) -> bool:
    """An empty row, or the header again."""
    texts = ["" if cell is None else str(cell).strip().lower() for cell in cells]
    return not any(texts) or texts == [name.lower() for name in header]
