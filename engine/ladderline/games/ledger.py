"""Which games count: repeats, conflicts, voids, seeds and hides, alike for files and for the stream."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ladderline import limits
from ladderline.arrays import with_room
from ladderline.errors import InputError
from ladderline.games.batch import Batch, cut_into_batches, pack_strings, unpack_strings
from ladderline.games.events import DEFAULT_POOL, DRAW, Correction, Event, Game, Hide, Seed, VoidGame, VoidPlayer
from ladderline.games.growing_table import GrowingTable
from ladderline.games.string_index import StringIndex
from ladderline.games.table import NEVER, Games

CONFLICT = "conflict: this id already names a game with other players or another result"
TOO_MANY_COVARIATES = f"covariates: a pool may have {limits.COVARIATES} at most"
_BATCH_EVENTS = 20_000


class AddResult(NamedTuple):
    """What became of a batch's games, by their positions in it. The rest were repeats."""

    taken: np.ndarray
    refused: list[tuple[int, str]]


class Ledger:
    """One pool's games, each id once. What it ends up counting does not depend on the order of arrival."""

    def __init__(self) -> None:
        self.players: list[str] = []
        self.table = GrowingTable(self.players)
        self.ids = StringIndex()
        self.names = StringIndex()
        self.corrections: list[Correction] = []
        """Every void, seed and hide that had an effect, in order."""
        self.voided_rows: list[int] = []
        """The rows of voided games, in the order in which they were voided."""
        self.seeds: dict[int, Seed] = {}
        self.hides: dict[int, Hide] = {}
        self._voided = np.zeros(0, np.bool_)
        self._void_ids = StringIndex()
        self._void_until = np.zeros(0, np.int64)

    @property
    def voided(self) -> np.ndarray:
        return self._voided[: len(self.table)]

    def games(self) -> Games:
        """The games that count."""
        seeds = {player: (seed.rating, seed.deviation) for player, seed in self.seeds.items()}
        hidden = frozenset(player for player, hide in self.hides.items() if hide.hidden)
        counts = {player: seed.games for player, seed in self.seeds.items() if seed.games}
        games = replace(self.table.view(), players=list(self.players), seeds=seeds, hidden=hidden, seeded_games=counts)
        if self.voided_rows:
            games = games.take(~self.voided)
            games.covariates = {name: values for name, values in games.covariates.items() if values.any()}
        return games

    def events(self, pool: str = DEFAULT_POOL) -> Iterator[Event]:
        """Events that give this ledger again: the games that count, then the marks."""
        games, ids = self.table.view(), unpack_strings(self.ids.packed())
        for row in np.flatnonzero(~self.voided).tolist():
            yield games.event(row, pool, ids[row])
        for correction in self.corrections:
            yield correction._replace(pool=pool)

    def add_events(self, events: Iterable[Event]) -> Iterator[tuple[Game, str]]:
        """Add events of one pool, yielding each game that is refused. A game with no id is a game of its own."""
        pools: set[str] = set()
        source = iter(events)
        while run := list(islice(source, _BATCH_EVENTS)):
            pools.update(event.pool for event in run)
            if len(pools) > 1:
                raise InputError(f"the events belong to several pools ({', '.join(sorted(pools)[:5])}): choose one")
            for row, event in enumerate(run):
                if type(event) is Game and event.id is None:
                    run[row] = Game(event.pool, f"\0{len(self.table)}:{row}", *event[2:])
            for piece in cut_into_batches(run, _BATCH_EVENTS, limits.COVARIATES):
                games = [event for event in run[piece] if type(event) is Game]
                yield from ((games[row], reason) for row, reason in self.add(Batch.of(run[piece])).refused)

    def add(self, batch: Batch) -> AddResult:
        receipt = self._add_games(batch) if len(batch) else AddResult(np.zeros(0, np.intp), [])
        self.add_corrections(batch.corrections)
        return receipt

    def add_corrections(self, corrections: Iterable[Correction]) -> None:
        cheats = False
        for correction in corrections:
            if self._add_correction(correction):
                self.corrections.append(correction)
                cheats |= isinstance(correction, VoidPlayer)
        if cheats:
            self._void(np.flatnonzero(self._played_by_voided(self.table.view())))

    def number_players(self, names: bytes, where: np.ndarray | None = None) -> np.ndarray:
        numbers = self.names.add(names, where)
        if len(self.names) > len(self.players):
            self.players.extend(unpack_strings(self.names.packed(len(self.players))))
        return numbers

    def append(self, games: Batch | Games, members: np.ndarray) -> None:
        """Store games whose ids and players have been numbered."""
        self.table.append(games, members)
        self._voided = with_room(self._voided, len(self.table))

    def _add_games(self, batch: Batch) -> AddResult:
        first = len(self.table)
        allowed = self._within_covariate_limit(batch)
        rows = self.ids.add(batch.ids, allowed)
        # New ids are numbered in order, so a game is the first with its id when its row tops all before it.
        new = rows > np.maximum.accumulate(np.concatenate(([first - 1], rows[:-1])))
        members = self.number_players(batch.names, batch.per_entry(new))
        taken, refused = np.flatnonzero(new), []
        arrived = _numbered(batch, members, self.players)
        kept = arrived if len(taken) == len(batch) else arrived.take(taken)
        self.append(kept, kept.members)
        if len(taken) < len(batch):
            repeats = np.flatnonzero(~new & (rows >= 0))
            differs = _differ(arrived.take(repeats), self.table.view().take(rows[repeats]))
            refused = [(row, CONFLICT) for row in repeats[differs].tolist()]
            refused += [(row, TOO_MANY_COVARIATES) for row in np.flatnonzero(rows < 0).tolist()]
        if len(self._void_ids):
            self._void(first + np.flatnonzero(self._void_ids.find(self.ids.packed(first)) >= 0))
        if len(self._void_until) and len(kept):
            self._void(first + np.flatnonzero(self._played_by_voided(kept)))
        return AddResult(taken, refused)

    def _within_covariate_limit(self, batch: Batch) -> np.ndarray:
        allowed = np.ones(len(batch), np.bool_)
        unknown = [name for name in batch.covariates if name not in self.table.covariates]
        for name in unknown[limits.COVARIATES - len(self.table.covariates) :]:
            allowed &= batch.covariates[name] == 0
        return allowed

    def _add_correction(self, correction: Correction) -> bool:
        if isinstance(correction, VoidGame):
            packed, known = pack_strings([correction.id]), len(self._void_ids)
            self._void_ids.add(packed)
            rows = self.ids.find(packed)
            self._void(rows[rows >= 0])
            return len(self._void_ids) > known
        player = int(self.number_players(pack_strings([correction.player]))[0])
        if isinstance(correction, VoidPlayer):
            self._void_until = with_room(self._void_until, player + 1, NEVER)
            later = correction.time > self._void_until[player]
            self._void_until[player] = max(correction.time, self._void_until[player])
            return bool(later)
        standing: dict = self.seeds if isinstance(correction, Seed) else self.hides
        if player in standing and (standing[player].time > correction.time or standing[player] == correction):
            return False
        standing[player] = correction
        return True

    def _played_by_voided(self, games: Games) -> np.ndarray:
        if not len(games):
            return np.zeros(0, np.bool_)
        self._void_until = with_room(self._void_until, len(self.players), NEVER)
        return np.maximum.reduceat(self._void_until[games.members], games.entry_bounds()[:-1]) >= games.time

    def _void(self, rows: np.ndarray) -> None:
        rows = rows[~self._voided[rows]]
        self._voided[rows] = True
        self.voided_rows.extend(rows.tolist())


def games_from_events(events: Iterable[Event]) -> Games:
    ledger = Ledger()
    for game, reason in ledger.add_events(events):
        raise InputError(f"game {game.id!r}: {reason}")
    return ledger.games()


def _numbered(batch: Batch, members: np.ndarray, players: list[str]) -> Games:
    columns = batch.time, batch.sides, batch.result, batch.advantage, batch.scores, batch.handicap, batch.covariates
    return Games(*columns, members, players, **batch.extra_arrays())


def _differ(resent: Games, stored: Games) -> np.ndarray:
    """Whether each resent game has other players, or another result or score, than the stored one."""
    counts = resent.side_counts()
    differs = (counts != stored.side_counts()) | ((resent.result != stored.result) & (counts == 2))
    differs |= np.diff(resent.entry_bounds()) != np.diff(stored.entry_bounds())
    if resent.scores is not None and stored.scores is not None:
        differs |= (np.abs(resent.scores - stored.scores) > 0).any(axis=1)
    rows = np.flatnonzero(~differs)
    if len(rows):
        resent, stored = resent.take(rows), stored.take(rows)
        unequal = (_canonical(resent) != _canonical(stored)).any(axis=0)
        differs[rows] = np.logical_or.reduceat(unequal, resent.entry_bounds()[:-1])
    return differs


def _canonical(games: Games) -> np.ndarray:
    """Each entry's player, rank and lowest team-mate, as rows, in an order that does not depend on the one sent."""
    if games.one_on_one:
        pairs = games.members.reshape(-1, 2)
        return np.where((games.result == DRAW)[:, None], np.sort(pairs), pairs).reshape(1, -1)
    lowest = games.side_to_entries(np.minimum.reduceat(games.members, games.sides[:-1]))
    order = np.lexsort((games.members, games.per_entry(np.arange(len(games)))))
    return np.array((games.members, games.entry_ranks(), lowest))[:, order]
