"""A pool's ladder: what its `Receipts` records add up to. No rating enters it but through those records."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from ladderline.arrays import opaque, table_columns, table_from_columns, with_room, with_rows
from ladderline.games.batch import SEPARATOR
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER
from ladderline.models.ladder.rules import NEW_POSITION, START, UNBOUNDED, mark, reset_changes
from ladderline_streams.journal.ladder_steps import (
    DETAIL,
    REASONS,
    RESTATED_ENTRY,
    RESTATED_PLAYER,
    STAKE,
    AdjustmentStep,
    DetailsStep,
    GameStep,
    RanksStep,
    RestateStep,
    SeasonStep,
)
from ladderline_streams.journal.records import Receipts
from ladderline_streams.pool.ladder import stakes
from ladderline_streams.pool.ladder.decay import DecayQueue
from ladderline_streams.pool.ladder.lineage import Lineage, Takeover, give_back, hand_over, take_over
from ladderline_streams.pool.ladder.seasons import FINAL, Seasons
from ladderline_streams.pool.ladder.stakes import Claims, Marks, entry_keys, split_keys
from ladderline_streams.pool.ladder.tasks import PlaceTask, TaskQueue
from ladderline_streams.pool.tags import TagSets
from ladderline_streams.receipts import layout, writing
from ladderline_streams.receipts.layout import COUNTED, EXPLAINED, HISTORY, PAGE_BYTES, REPLACEMENT
from ladderline_streams.receipts.writing import SEASON_RECORD, STANDING, Drafts, write_receipts

NEWCOMER = np.array([(*NEW_POSITION, START, 0, START, 0, 0, 0, 0)], STANDING)
UNMERGE = "unmerge"
"""As an `AdjustmentStep`'s reason: its `sources` are whom each of its players is now. The receipts say `merge`."""
_LISTED_GAMES, _LISTED_BYTES = 100, 30_000
"""In one adjustment."""
_KEPT_PARAMS = 2000
_COUNTERS = ("last_id", "rows", "rows_before_receipts", "log_bytes", "published", "adjustments", "tail", "ranked_bits")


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
        self.last_restated = -1, 0
        """The version of the newest refunds, reversals and corrections, and where in the log they start."""
        self.tail = bytes([layout.FORMAT])
        """The log's last page so far."""
        self.ranked_bits = self.season_games = self.details = b""
        """What steps have brought for a later one."""
        self._params: list[tuple[int, dict[str, Any]]] = []
        """WHR's `response_params`, each after the first game that was rated by it."""
        self.marks, self.lineage, self.decay = Marks(), Lineage(), DecayQueue()
        self.unwritten_pages: dict[int, bytes] = {}
        self._standings = NEWCOMER[:0]
        self._pointers = np.zeros(0, np.int64)
        self._stakes, self._sealed_peaks = np.zeros(0, STAKE), np.zeros(0, np.int32)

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
    def stakes(self) -> np.ndarray:
        """By entry of the game table."""
        self._stakes = with_room(self._stakes, self._ledger.table.places)
        return self._stakes[: self._ledger.table.places]

    @property
    def sealed_peaks(self) -> np.ndarray:
        """By player: the highest rating among the receipts that `stakes` no longer tells of."""
        self._sealed_peaks = with_room(self._sealed_peaks, len(self._ledger.players), -UNBOUNDED)
        return self._sealed_peaks[: len(self._ledger.players)]

    @property
    def sealable_rows(self) -> int:
        """Games are sealed once they have their receipts, or for a replacement, its players' corrections."""
        waiting = (row for task in self.tasks.restated() for row in task.rows if row in self._ledger.replaces)
        return min([self.rows, *waiting])

    def people(self, members: np.ndarray) -> np.ndarray:
        """Whom each account is on the ladder, which lags the ledger by the merges that are still due."""
        people = self._ledger.accounts.people(members)
        if holders := {each: source for source in self.tasks.merging() for each in self.lineage.accounts(source)}:
            people = np.array(list(map(holders.get, members.tolist(), people.tolist())), people.dtype)
        return people

    def params_at(self, row: int) -> dict[str, Any] | None:
        at = bisect_right(self._params, row, key=itemgetter(0))
        return self._params[at - 1][1] if at else None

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

    def claims(self, numbers: np.ndarray) -> Claims:
        """Of these unsealed games."""
        if not len(numbers):
            return Claims.joined([])
        ledger, table, rows = self._ledger, self._ledger.table.view(), numbers - self._ledger.first_row
        known = ledger.ids.pick(rows), ledger.voided[rows], self.pointers[rows], self.stakes[table.select(rows)[1]]
        return stakes.claims_in(ledger, table.take(rows), numbers, *known)

    def seal(self, rows: int) -> None:
        """Call it before the ledger evicts the games below `rows`. Waiting tasks keep what they need of them."""
        ledger, count = self._ledger, rows - self._ledger.first_row
        for task in (*self.tasks.due, *self.tasks.after_refit):
            if isinstance(task, PlaceTask) and task.first < min(rows, task.last):
                loaded = np.flatnonzero(np.bincount(self.loaded_players(task.first, min(rows, task.last))))
                task.players = sorted({*task.players, *loaded.tolist()})
        for task in self.tasks.restated():
            if sealed := [row for row in task.rows if row < rows]:
                task.sealed = [*task.sealed, *self.claims(np.array(sealed, np.int64)).pack()]
                task.rows = [row for row in task.rows if row >= rows]
        games = ledger.merged(ledger.table.view(0, count))
        own = self.stakes[: len(games.members)]
        known = (own["ordinal"] > 0) & games.per_entry(~ledger.voided[:count] & (self.pointers[:count] > 0))
        reached = own["before"][known].astype(np.int32) + own["change"][known].clip(0)
        np.maximum.at(self.sealed_peaks, games.members[known], reached)
        self._pointers, self._stakes = self.pointers[count:].copy(), self.stakes[len(own) :].copy()

    def apply(self, record: Receipts) -> np.ndarray | None:
        """The players whose standings changed, or None if another record came first."""
        if record.follows != self.last_id:
            return None
        self.last_id, self.published = record.id, max(self.published, record.published)
        self.decay.make_room(len(self._ledger.players))
        moved = [np.zeros(0, np.int32)]
        for step in record.steps:
            if isinstance(step, DetailsStep):
                self.details = self.details[: step.first] + step.data
                if step.params is not None and step.params != self.params_at(self.rows):
                    self._params = [*self._params[-_KEPT_PARAMS:], (self.rows, step.params)]
            elif isinstance(step, GameStep):
                moved.append(self._count(step))
            elif isinstance(step, AdjustmentStep):
                moved.append(self._adjust(step))
            elif isinstance(step, RestateStep):
                moved.append(self._restate(step))
            elif isinstance(step, RanksStep):
                self.ranked_bits = self.ranked_bits[: step.first // 8] + step.bits
                self.season_games = self.season_games[: 4 * step.first] + step.games
            else:
                moved.append(self._end_season(step))
            if step.finishes is not None:
                self.tasks.finish(step.finishes)
        self.decay.note_moved(players := np.concatenate(moved), self.standings)
        return players

    def pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {name: getattr(self, name) for name in (*_COUNTERS, "season_games", "details")}
        header |= {"tasks": self.tasks.pack(), "seasons": self.seasons.starts, "resets": self.seasons.resets}
        header["last_restated"] = self.last_restated
        header["final_tiers"] = sorted(self.seasons.tiers.items())
        self.decay.make_room(players := len(self._ledger.players))
        arrays = {"pointer_steps": np.diff(self.pointers, prepend=0), "sealed_peaks": self.sealed_peaks}
        arrays |= {"idle_since": self.decay.idle_since[:players]} | stakes.stake_arrays(self.stakes)
        arrays |= table_columns("standings", self.standings) | self.seasons.arrays() | self.marks.arrays()
        return header | {"lineage": self.lineage.pack(), "params": self._params}, arrays

    def restore(self, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        """From a checkpoint of this version: see `upgrade.py`."""
        for name in (*_COUNTERS, "season_games", "details"):
            setattr(self, name, header[name])
        self.tasks.restore(header["tasks"])
        self.seasons.restore(header["seasons"], arrays)
        self.seasons.resets = [(row, reset) for row, reset in header["resets"]]
        self.seasons.tiers = dict(header.get("final_tiers", ()))
        self._params = [(row, params) for row, params in header.get("params", ())]
        self.last_restated = tuple(header.get("last_restated", self.last_restated))
        self.marks.restore(arrays)
        self.lineage.restore(header["lineage"])
        self._standings = table_from_columns("standings", arrays, STANDING)
        self._pointers, self._stakes = arrays["pointer_steps"].cumsum(), stakes.stakes_from(arrays)
        self._sealed_peaks, self.decay.idle_since = arrays["sealed_peaks"], arrays["idle_since"]

    def _count(self, step: GameStep) -> np.ndarray:
        table, statuses = self._ledger.table, np.frombuffer(step.statuses, np.uint8)
        begin, end = step.first - self._ledger.first_row, step.last - self._ledger.first_row
        games, rows = table.view(begin, end), np.flatnonzero(statuses == COUNTED)
        players, entries = np.frombuffer(step.players, "<i4"), np.arange(len(games.members))
        if len(rows) < len(games):
            others = self._ledger.merged(games.take((statuses == HISTORY) | (statuses == REPLACEMENT)))
            self.decay.note_activity(others.members, others.per_entry(others.time))
            games, entries = games.take(rows), games.select(rows)[1]
        self.decay.note_activity(players, games.per_entry(games.time))
        columns, scores = np.zeros((writing.DRAFT_ROWS, len(players)), np.int64), games.entry_scores()
        details = np.frombuffer(self.details, DETAIL) if self.details else np.zeros(len(players), DETAIL)
        columns[writing.PLAYER], columns[writing.CHANGE] = players, np.frombuffer(step.changes, "<i2")
        columns[writing.SIDE], columns[writing.RANK] = games.entry_sides(), games.entry_ranks()
        columns[writing.EXPECTED], columns[writing.ESTIMATE] = np.frombuffer(step.expected, "<u2"), details["estimate"]
        columns[writing.CATCH_UP], columns[writing.PENALTY] = details["catch_up"], details["penalty"]
        columns[writing.OUTCOME] = (scores == 1).astype(np.int8) - (scores == 0)
        text, starts = self._ledger.ids.arrays()
        first, last = starts[begin + rows], starts[begin + rows + 1]
        drafts = Drafts(games.time, text, first, last - first - 1, games.entry_bounds(), columns)
        self._pointers = with_room(self._pointers, end)
        self._pointers[begin:end] = layout.uncounted_pointers(step.version, statuses)
        self._pointers[begin + rows] = self._log(drafts, step.version, EXPLAINED if self.details else 0)
        own = np.empty(len(players), STAKE)
        own["change"], own["before"] = columns[writing.CHANGE], columns[writing.BEFORE].clip(-(2**15), 2**15 - 1)
        own["estimate"], own["deviation"] = details["estimate"], details["deviation"]
        own["ordinal"] = columns[writing.ORDINAL]
        opaque(self.stakes)[table.first_entry(begin) + entries] = opaque(own)
        self.rows, self.details = step.last, b""
        return players

    def _adjust(self, step: AdjustmentStep) -> np.ndarray:
        players, changes, sources, refunded = (
            np.frombuffer(column, "<i4") for column in (step.players, step.changes, step.sources, step.refunded)
        )
        values, standings = np.frombuffer(step.values, "<i8"), self.standings
        if step.reason == UNMERGE:
            return self._unmerge(step, players, changes, sources)
        if step.reason == "merge":
            # The receipts are about to raise the peaks.
            before = {player: standings[player].tolist() for player in players.tolist()} if len(sources) else {}
            for player, change in zip(players.tolist(), changes.tolist(), strict=True) if not len(sources) else ():
                self.lineage.note_placed(player, change)
        if step.reason == "decay":
            self.decay.note_activity(players, values)
            players, changes = players[changes != 0], changes[changes != 0]
        elif step.reason in ("seed", "manual"):
            self.decay.note_activity(players, step.time_ms)
        takes = (changes != 0) | (standings["newest"][players] == 0)
        self._log_adjustments(step.reason, step.version, step.time_ms, players, changes)
        mark(standings, players, step.reason)
        for at, player in enumerate(players.tolist() if step.reason in ("seed", "manual") or len(sources) else ()):
            if step.reason == "manual":
                self.lineage.note_manual(player, int(changes[at]), bool(values[at]), self.rows)
            elif step.reason == "merge":
                takes_rating = bool(values[at] if len(values) else takes[at])
                self._merge(player, int(sources[at]), takes_rating, int(changes[at]), before.pop(player, None))
            else:
                self.lineage.manual.pop(player, None)
        if len(refunded):
            return np.concatenate((players, self._note_repaid(refunded.astype(np.int64) + step.first_refunded)))
        return np.concatenate((players, sources))

    def _note_repaid(self, rows: np.ndarray) -> np.ndarray:
        """For a refund of version 4 or older. Returns the players whose season's record loses those games."""
        rows = np.setdiff1d(rows, self.marks.repaid)
        self.marks.repaid = np.union1d(self.marks.repaid, rows)
        claims = self.claims(rows[rows >= max(self._ledger.first_row, self.seasons.first_row)]).records
        claims = claims[claims["facts"] & stakes.NO_RECEIPT == 0]
        players = self._ledger.accounts.people(split_keys(claims["key"])[1])
        for outcome, name in enumerate(SEASON_RECORD, -1):
            np.subtract.at(self.standings[name], players[claims["outcome"] == outcome], 1)
        return players

    def _merge(self, player: int, source: int, takes_rating: bool, change: int, before: Sequence[int] | None) -> None:
        standings = list(before or self.standings[player].tolist()), list(self.standings[source].tolist())
        known = len(self.seasons.resets), standings, int(self.sealed_peaks[player]), int(self.decay.idle_since[source])
        self.lineage.merge(Takeover(self.lineage.merges, player, source, takes_rating, change, *known), self.rows)
        take_over(self.standings, player, source, takes_rating)
        for by_player in (self.decay.idle_since, self.sealed_peaks):
            by_player[player] = max(by_player[player], by_player[source])
        self.decay.idle_since[source] = NEVER

    def _unmerge(
        self, step: AdjustmentStep, accounts: np.ndarray, changes: np.ndarray, people: np.ndarray
    ) -> np.ndarray:
        standings, person_of = self.standings, dict(zip(accounts.tolist(), people.tolist(), strict=True))
        names = accounts[np.flatnonzero(np.frombuffer(step.values, "<i8"))].tolist()
        for each in self.lineage.broken(person_of):
            if each.player in names:
                hand_over(standings, each)
                for by_player in (self.decay.idle_since, self.sealed_peaks):
                    by_player[each.source] = by_player[each.player]
            else:
                give_back(standings, each, [reset for _, reset in self.seasons.resets[each.seasons :]])
                self.decay.idle_since[each.source] = each.idle_since
            self.sealed_peaks[each.player] = each.sealed_peak
        self.lineage.part(person_of)
        self._log_adjustments("merge", step.version, step.time_ms, accounts[changes != 0], changes[changes != 0])
        for name in ("peak", "season_peak"):
            standings[name][accounts] = np.maximum(standings[name][accounts], standings["rating"][accounts])
        return accounts

    def _restate(self, step: RestateStep) -> np.ndarray:
        found, entries = np.frombuffer(step.players, RESTATED_PLAYER), np.frombuffer(step.entries, RESTATED_ENTRY)
        ids, rows, standings = (
            stakes.unpack_ids(entries["key"], step.game_ids),
            split_keys(entries["key"])[0],
            self.standings,
        )
        own_rows = np.split(rows, found["entries"].cumsum())
        if (found["reason"] >= 0).any() and step.version != self.last_restated[0]:
            self.last_restated = step.version, self.log_bytes
        for reason in np.unique(found["reason"][found["reason"] >= 0]).tolist():
            chosen = np.flatnonzero(found["reason"] == reason)
            games = [_listed(ids[row] for row in own_rows[each].tolist()) for each in chosen.tolist()]
            players, changes = found["player"][chosen], found["change"][chosen]
            self._log_adjustments(REASONS[reason], step.version, step.time_ms, players, changes, games)
        players = found["player"]
        for outcome, name in enumerate(SEASON_RECORD):
            standings[name][players] = np.maximum(standings[name][players] + found["record"][:, outcome], 0)
        revised = found[found["peak"] != -UNBOUNDED]
        for name in ("peak", "season_peak"):
            standings[name][revised["player"]] = np.maximum(revised[name], standings["rating"][revised["player"]])
        self._keep_stakes(entries[rows >= self._ledger.first_row])
        self._recount_merged(entries[rows >= max(self._ledger.first_row, self.seasons.first_row)])
        self.marks.set(entries["key"], entries["mark"])
        return players

    def _recount_merged(self, entries: np.ndarray) -> None:
        """Before the entries are marked. It lets an unmerge give back only the games that still count."""
        rows, accounts = split_keys(entries["key"])
        claims = self.claims(np.unique(rows[np.isin(self.people(accounts), list(self.lineage.takeovers))])).records
        claims = claims[claims["facts"] & stakes.NO_RECEIPT == 0]
        keys, own, given = np.intersect1d(claims["key"], entries["key"], return_indices=True)
        was_off, is_off = (marks & stakes.OFF_RECORD for marks in (self.marks.of(claims[own]), entries["mark"][given]))
        columns = self.people(accounts := split_keys(keys)[1]), accounts, claims["origin"][own], claims["outcome"][own]
        for each in np.array([*columns, was_off.astype(np.int64) - is_off]).T.tolist():
            self.lineage.note_recounted(*each)

    def _keep_stakes(self, entries: np.ndarray) -> None:
        """Those of replacements, which had none."""
        ledger, table = self._ledger, self._ledger.table.view()
        rows = np.unique(split_keys(entries["key"])[0]) - ledger.first_row
        if len(rows := rows[layout.statuses(self.pointers[rows]) == REPLACEMENT]):
            games, at = table.take(rows), table.select(rows)[1]
            keys = entry_keys(games.per_entry(ledger.first_row + rows), games.members)
            _, own, given = np.intersect1d(keys, entries["key"], return_indices=True)
            self.stakes[at[own]] = entries["stake"][given]

    def _end_season(self, step: SeasonStep) -> np.ndarray:
        accounts, standings = self._ledger.accounts, self.standings
        on_ladder = standings["newest"] > 0
        # The ledger may know of merges that came after the season. Up to version 4 they counted here.
        merged = accounts.merged_into if step.tiers is None else chain.from_iterable(self.lineage.aliases.values())
        on_ladder[list(merged)] = False
        players = np.flatnonzero(on_ladder)
        tagsets = np.zeros(len(standings), np.int32)
        tagsets[list(accounts.profiles)] = [self._tagsets.number(each.tags) for each in accounts.profiles.values()]
        for task in self.tasks.seasons()[:1]:
            tagsets[list(task.tagsets)] = list(task.tagsets.values())
        final = np.zeros(len(players), FINAL)
        final["player"], final["rating"], final["tagset"] = players, standings["rating"][players], tagsets[players]
        if len(players):
            final["games"] = self._games_at_season_end()[players]
            bits = np.frombuffer(self.ranked_bits.ljust(len(standings) // 8 + 1, b"\0"), np.uint8)
            final["ranked"] = np.unpackbits(bits)[players]
        self.seasons.begin(step.name, step.time_ms, final, self.rows, step.reset, step.tiers)
        self.ranked_bits = self.season_games = b""
        on_ladder[[player for player, seed in accounts.seeds.items() if seed.anchor]] = False
        changes = reset_changes(standings["rating"], step.reset) * on_ladder
        moved = np.flatnonzero(changes)
        self._log_adjustments("season", step.version, step.time_ms, moved, changes[moved])
        if step.reset:
            mark(standings, np.flatnonzero(on_ladder), "season")
        standings["season_peak"] = standings["rating"]
        for name in SEASON_RECORD:
            standings[name] = 0
        return np.flatnonzero(standings["newest"] > 0)

    def _games_at_season_end(self) -> np.ndarray:
        players = len(self._ledger.players)
        if self.season_games:
            return np.frombuffer(self.season_games.ljust(4 * players, b"\0"), "<i4")
        # A record of version 2 does not say, and its pool has no sealed games.
        games = self._ledger.merged(self._ledger.table.view(0, self.rows))
        return np.bincount(games.members[~games.per_entry(self._ledger.voided[: self.rows])], minlength=players)

    def _log_adjustments(
        self,
        reason: str,
        version: int,
        time_ms: int,
        players: np.ndarray,
        changes: np.ndarray,
        games: Sequence[bytes] = (),
    ) -> None:
        count, first = len(players), self.adjustments
        self.adjustments += count
        texts = [b"%b-%d-%d" % (reason.encode(), version, first + each) for each in range(count)]
        texts = list(map(bytes.__add__, texts, games)) if games else texts
        lengths, entries = np.array(list(map(len, texts)), np.int64), np.zeros((writing.DRAFT_ROWS, count), np.int64)
        entries[writing.PLAYER], entries[writing.CHANGE] = players, changes
        text, starts = np.frombuffer(bytearray(b"".join(texts)), np.uint8), lengths.cumsum() - lengths
        drafts = Drafts(np.full(count, time_ms), text, starts, lengths, np.arange(count + 1), entries)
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


def _listed(ids: Iterable[bytes]) -> bytes:
    """As they follow an adjustment's own id in the log."""
    listed = b"".join(SEPARATOR + each for each in islice(dict.fromkeys(filter(None, ids)), _LISTED_GAMES))
    return listed if len(listed) <= _LISTED_BYTES else listed[: listed.rindex(SEPARATOR, 0, _LISTED_BYTES)]
