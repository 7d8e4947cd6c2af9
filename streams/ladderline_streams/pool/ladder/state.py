"""A pool's ladder: what its `Receipts` records add up to. No rating enters it but through those records."""

from typing import Any

import numpy as np

from ladderline.arrays import table_columns, table_from_columns, with_room, with_rows
from ladderline.games.batch import SEPARATOR, pack_strings
from ladderline.games.ledger import Ledger
from ladderline.models.ladder import START
from ladderline_streams.journal.ladder_steps import REASONS, AdjustmentStep, GameStep, RanksStep, SeasonStep
from ladderline_streams.journal.records import Receipts
from ladderline_streams.pool.ladder.losses import losses_in
from ladderline_streams.pool.ladder.seasons import FINAL, Seasons
from ladderline_streams.pool.ladder.tasks import PlaceTask, RefundTask, TaskQueue
from ladderline_streams.pool.tags import TagSets
from ladderline_streams.receipts import layout
from ladderline_streams.receipts.layout import COUNTED, HISTORY, PAGE_BYTES, VOID
from ladderline_streams.receipts.writing import STANDING, Drafts, write_receipts

NEWCOMER = np.array([(START, START, 0, 0)], STANDING)
_COUNTERS = ("last_id", "rows", "rows_before_receipts", "log_bytes", "published", "adjustments", "tail", "ranked_bits")


def take_over(standings: np.ndarray, player: int, source: int) -> None:
    """Give a player the count of games and the peak of an account that is merged into theirs."""
    own, taken = standings[player], standings[source]
    own["games"], own["peak"], taken["games"] = own["games"] + taken["games"], max(own["peak"], taken["peak"]), 0


class Ladder:
    def __init__(self, ledger: Ledger, tagsets: TagSets, born: int) -> None:
        self._ledger, self._tagsets = ledger, tagsets
        self.tasks, self.seasons = TaskQueue(), Seasons()
        self.last_id = -born - 1
        """Starts from the pool's place in the journal, so that no record meant for a dropped namesake follows it."""
        self.rows = self.rows_before_receipts = 0
        """The games whose receipts are settled, and those among them that a release without receipts stored."""
        self.log_bytes = self.published = 1
        self.adjustments = 0
        self.tail = bytes([layout.FORMAT])
        """The log's last page so far."""
        self.ranked_bits = self.season_games = b""
        self.repaid = np.zeros(0, np.int64)
        """The sealed games whose losses have been refunded."""
        self.unwritten_pages: dict[int, bytes] = {}
        self._standings = NEWCOMER[:0]
        self._pointers = np.zeros(0, np.int64)
        self._changes = np.zeros(0, np.int16)

    @property
    def standings(self) -> np.ndarray:
        """By player."""
        self._standings = with_rows(self._standings, len(self._ledger.players), NEWCOMER)
        return self._standings[: len(self._ledger.players)]

    @property
    def pointers(self) -> np.ndarray:
        """By row of the game table: see `layout.Place`."""
        return self._pointers[: self.rows - self._ledger.first_row]

    @property
    def changes(self) -> np.ndarray:
        """By entry of the game table: what it did to the player's rating, or 0 once that has been refunded."""
        self._changes = with_room(self._changes, self._ledger.table.places)
        return self._changes[: self._ledger.table.places]

    def mark_as_history(self, rows: int) -> None:
        """The first `rows` games were stored before there were receipts, and count as history."""
        self._pointers = with_room(self._pointers, rows)
        self._pointers[self.rows : rows] = -HISTORY
        self.rows = self.rows_before_receipts = rows

    def loaded_players(self, first: int, last: int) -> np.ndarray:
        """The players of those unsealed games among `first:last` that were loaded as history, and count."""
        ledger = self._ledger
        rows = slice(max(first - ledger.first_row, 0), max(last - ledger.first_row, 0))
        games = ledger.merged(ledger.table.view(rows.start, rows.stop))
        return games.members[games.per_entry((layout.statuses(self.pointers[rows]) == HISTORY) & ~ledger.voided[rows])]

    def losses(self, numbers: list[int]) -> np.ndarray:
        """Of those of these unsealed games that are still void."""
        ledger, table = self._ledger, self._ledger.table.view()
        rows = np.array(numbers, np.int64) - ledger.first_row
        rows = rows[ledger.voided[rows]]
        changes = self.changes[table.select(rows)[1]]
        return losses_in(ledger, table.take(rows), ledger.first_row + rows, self.pointers[rows], changes)

    def seal(self, rows: int) -> None:
        """Call it before the ledger evicts the games below `rows`. Waiting tasks keep what they need of them."""
        ledger, owed = self._ledger, list[int]()
        for task in (*self.tasks.due, *self.tasks.after_refit):
            if isinstance(task, PlaceTask) and task.first < min(rows, task.last):
                loaded = np.flatnonzero(np.bincount(self.loaded_players(task.first, min(rows, task.last))))
                task.players = sorted({*task.players, *loaded.tolist()})
            elif isinstance(task, RefundTask) and (sealed := [row for row in task.rows if row < rows]):
                task.losses = [*task.losses, self.losses(sealed).tobytes()]
                task.rows, owed = [row for row in task.rows if row >= rows], owed + sealed
        count = rows - ledger.first_row
        voided = np.flatnonzero(ledger.voided[:count] & (layout.statuses(self.pointers[:count]) != VOID))
        self.repaid = np.concatenate((self.repaid, np.setdiff1d(ledger.first_row + voided, np.array(owed, np.int64))))
        self._pointers = self.pointers[count:].copy()
        self._changes = self.changes[ledger.table.first_entry(count) :].copy()

    def apply(self, record: Receipts) -> np.ndarray | None:
        """The players whose standings changed, or None if another record came first."""
        if record.follows != self.last_id:
            return None
        self.last_id, self.published = record.id, max(self.published, record.published)
        moved = [np.zeros(0, np.int32)]
        for step in record.steps:
            if isinstance(step, GameStep):
                moved.append(self._count(step))
            elif isinstance(step, AdjustmentStep):
                moved.append(self._adjust(step))
            elif isinstance(step, RanksStep):
                self.ranked_bits = self.ranked_bits[: step.first // 8] + step.bits
                self.season_games = self.season_games[: 4 * step.first] + step.games
            else:
                moved.append(self._end_season(step))
            if step.finishes is not None:
                self.tasks.finish(step.finishes)
        return np.concatenate(moved)

    def pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {name: getattr(self, name) for name in (*_COUNTERS, "season_games")}
        arrays = {"pointer_steps": np.diff(self.pointers, prepend=0), "changes": self.changes, "repaid": self.repaid}
        arrays |= table_columns("standings", self.standings) | self.seasons.arrays()
        return header | {"tasks": self.tasks.pack(), "seasons": self.seasons.starts}, arrays

    def restore(self, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        for name in _COUNTERS:
            setattr(self, name, header[name])
        self.season_games, self.repaid = header.get("season_games", b""), arrays.get("repaid", self.repaid)
        self.tasks.restore(header["tasks"])
        self.seasons.restore(header["seasons"], arrays)
        self._standings = table_from_columns("standings", arrays, STANDING)
        self._pointers, self._changes = arrays["pointer_steps"].cumsum(), arrays["changes"]

    def _count(self, step: GameStep) -> np.ndarray:
        table, statuses = self._ledger.table, np.frombuffer(step.statuses, np.uint8)
        begin, end = step.first - self._ledger.first_row, step.last - self._ledger.first_row
        games, rows = table.view(begin, end), np.flatnonzero(statuses == COUNTED)
        entries = np.arange(len(games.members))
        if len(rows) < len(games):
            games, entries = games.take(rows), games.select(rows)[1]
        players, changes = np.frombuffer(step.players, "<i4"), np.frombuffer(step.changes, "<i2")
        columns = players, changes, games.entry_sides(), games.entry_ranks(), np.frombuffer(step.expected, "<u2")
        text, starts = self._ledger.ids.arrays()
        first, last = starts[begin + rows], starts[begin + rows + 1]
        drafts = Drafts(games.time, text, first, last - first - 1, games.entry_bounds(), np.array(columns, np.int64))
        self._pointers = with_room(self._pointers, end)
        self._pointers[begin:end] = layout.uncounted_pointers(step.version, statuses)
        self._pointers[begin + rows] = self._log(drafts, step.version, 0)
        self.changes[table.first_entry(begin) + entries] = changes
        self.rows = step.last
        return players

    def _adjust(self, step: AdjustmentStep) -> np.ndarray:
        players, changes, sources, refunded = (
            np.frombuffer(column, "<i4") for column in (step.players, step.changes, step.sources, step.refunded)
        )
        self._log_adjustments(step.reason, step.version, step.time_ms, players, changes)
        for player, source in zip(players.tolist(), sources.tolist(), strict=False):
            take_over(self.standings, player, source)
        if len(refunded):
            rows, first_row = refunded.astype(np.int64) + step.first_refunded, self._ledger.first_row
            self.repaid = np.concatenate((self.repaid, rows[rows < first_row]))
            self.changes[self._ledger.table.view().select(rows[rows >= first_row] - first_row)[1]] = 0
        return np.concatenate((players, sources))

    def _end_season(self, step: SeasonStep) -> np.ndarray:
        accounts, standings = self._ledger.accounts, self.standings
        on_ladder = standings["newest"] > 0
        on_ladder[list(accounts.merged_into)] = False
        players = np.flatnonzero(on_ladder)
        tagsets = np.zeros(len(standings), np.int32)
        tagsets[list(accounts.profiles)] = [self._tagsets.number(each.tags) for each in accounts.profiles.values()]
        final = np.zeros(len(players), FINAL)
        final["player"], final["rating"], final["tagset"] = players, standings["rating"][players], tagsets[players]
        if len(players):
            final["games"] = self._games_at_season_end()[players]
            bits = np.frombuffer(self.ranked_bits.ljust(len(standings) // 8 + 1, b"\0"), np.uint8)
            final["ranked"] = np.unpackbits(bits)[players]
        self.seasons.begin(step.name, step.time_ms, final)
        self.ranked_bits = self.season_games = b""
        on_ladder[[player for player, seed in accounts.seeds.items() if seed.anchor]] = False
        changes = np.rint((START - standings["rating"]) * step.reset).astype(np.int32) * on_ladder
        moved = np.flatnonzero(changes)
        self._log_adjustments("season", step.version, step.time_ms, moved, changes[moved])
        return moved

    def _games_at_season_end(self) -> np.ndarray:
        players = len(self._ledger.players)
        if self.season_games:
            return np.frombuffer(self.season_games.ljust(4 * players, b"\0"), "<i4")
        # A record of version 2 does not say, and its pool has no sealed games.
        games = self._ledger.merged(self._ledger.table.view(0, self.rows))
        return np.bincount(games.members[~games.per_entry(self._ledger.voided[: self.rows])], minlength=players)

    def _log_adjustments(
        self, reason: str, version: int, time_ms: int, players: np.ndarray, changes: np.ndarray
    ) -> None:
        count, first = len(players), self.adjustments
        self.adjustments += count
        text = np.frombuffer(
            bytearray(pack_strings(f"{reason}-{version}-{first + each}" for each in range(count))), np.uint8
        )
        ends = np.flatnonzero(text == SEPARATOR[0])
        lengths, entries = np.diff(ends, prepend=-1) - 1, np.zeros((5, count), np.int64)
        entries[0], entries[1] = players, changes
        drafts = Drafts(np.full(count, time_ms), text, ends - lengths, lengths, np.arange(count + 1), entries)
        self._log(drafts, version, 1 + REASONS.index(reason))

    def _log(self, drafts: Drafts, version: int, kind: int) -> np.ndarray:
        data, positions = write_receipts(drafts, version, kind, self.standings, self.log_bytes)
        if data:
            page, text = self.log_bytes // PAGE_BYTES, self.tail + data
            for start in range(0, len(text), PAGE_BYTES):
                self.unwritten_pages[page + start // PAGE_BYTES] = text[start : start + PAGE_BYTES]
            self.log_bytes += len(data)
            self.tail = text[len(text) - self.log_bytes % PAGE_BYTES :]
        return positions
