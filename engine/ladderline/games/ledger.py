"""Which games count: repeats, conflicts and corrections, alike for files and for the stream."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np

from ladderline import limits
from ladderline.arrays import with_room
from ladderline.errors import InputError
from ladderline.games.accounts import Accounts
from ladderline.games.batch import Batch, cut_into_batches, pack_strings, unpack_strings
from ladderline.games.columns import PLAIN_STAMP, from_arrays
from ladderline.games.correcting import (
    TOO_MANY_COVARIATES,
    Corrected,
    apply_offers,
    find_stored,
    is_from_row,
    offered_id,
)
from ladderline.games.corrections import (
    Adjust,
    Ban,
    Correct,
    Correction,
    Erase,
    Hide,
    Profile,
    RestoreGame,
    RowDeleted,
    Season,
    VoidGame,
    VoidPlayer,
)
from ladderline.games.erasures import Erased, Erasures, named_players, renamed, with_names
from ladderline.games.events import DEFAULT_POOL, EVERY_POOL, Event, Game
from ladderline.games.growing_table import GrowingTable
from ladderline.games.released_rows import ReleasedRows
from ladderline.games.resends import SealedResends, differ
from ladderline.games.revisions import Offer, Revisions
from ladderline.games.string_index import StringIndex
from ladderline.games.table import NEVER, Games

CONFLICT = "conflict: this id already names a game with other players or another result"
_BATCH_EVENTS = 20_000
_VOIDED, _RESTORED, _REVERSED = range(3)
_NO_OFFERS = Corrected()


class AddResult(NamedTuple):
    """What became of a batch. Its games are given by their positions in it; those in neither list were repeats."""

    taken: np.ndarray
    refused: list[tuple[int, str]]
    players: Sequence[int] = ()
    """Those of whom `accounts` may now say something else."""
    removed: Games | None = None
    """Earlier games as they counted before, if they no longer count, or no longer for the same players."""
    added: Games | None = None
    """Earlier games as they count now, likewise."""
    corrections: Sequence[Correction] = ()
    """Those that were new."""
    erased: Sequence[Erased] = ()
    names_erased: bool = False
    """Whether the batch itself holds the id of an erased player."""
    only_renewed: bool = False
    """Whether the new corrections only say again, at a later time, what is already shown of players or games."""
    concerned: Sequence[int] = ()
    """The numbers of the table's earlier games whose being void, or reversed, has changed."""
    corrected: Corrected = _NO_OFFERS
    """What came of each `correct`, which is never among `corrections`. Its rows follow those of `taken`."""

    @property
    def sources(self) -> np.ndarray:
        """For each new row, the position of its event among the batch's games and then its corrections."""
        return np.concatenate((self.taken, self.corrected.sources)) if self.corrected.sources else self.taken

    @property
    def corrected_ids(self) -> list[str]:
        """Of the games that were voided, restored or replaced by their ids."""
        return [
            *(each.id for each in self.corrections if isinstance(each, VoidGame | RestoreGame)),
            *self.corrected.ids,
        ]


class Ledger:
    """One pool's games, each id once. What it ends up counting does not depend on the order of arrival."""

    def __init__(self) -> None:
        self.players: list[str] = []
        self.table = GrowingTable(self.players)
        """The games as they were sent, whether they count or not."""
        self.first_row = 0
        """Games are numbered in order of arrival. This is the table's first: earlier ones have been sealed."""
        self.sealed_covariates: list[str] = []
        self.erasures = Erasures(players=self.players)
        self.ids = StringIndex()
        """By row. The rows of a corrected game share an id."""
        self.names = StringIndex()
        self.accounts = Accounts()
        self._corrections: dict[tuple[Any, ...], Correction] = {}
        """In order of arrival. A correction supersedes the earlier one with its key: see `_key`."""
        self.voided_rows: list[int] = []
        """The rows of games that were voided, in that order. Some may have been restored since."""
        self._voided = np.zeros(0, np.bool_)
        self._reversed = np.zeros(0, np.bool_)
        self.revisions = Revisions()
        self.replaces: dict[int, int] = {}
        """For each row that a `correct` put in the place of another, that one. Both are numbers of games."""
        self._corrected_ids = StringIndex()
        self._id_times = np.zeros((0, 3), np.int64)
        """For each of those ids, when it was last voided, restored, and voided with `reverse`."""
        self._released_rows = ReleasedRows(self._corrected_ids)

    @property
    def voided(self) -> np.ndarray:
        return self._voided[: len(self.table)]

    @property
    def corrections(self) -> list[Correction]:
        """Every correction that could still matter, in order."""
        return list(self._corrections.values())

    @property
    def rows(self) -> int:
        """The number of games, sealed or not."""
        return self.first_row + len(self.table)

    @property
    def covariates(self) -> set[str]:
        return {*self.sealed_covariates, *self.table.covariates}

    def view(self, first: int, last: int | None = None) -> Games:
        """The games with these numbers, which are in the table."""
        return self.table.view(first - self.first_row, None if last is None else last - self.first_row)

    def games(self) -> Games:
        """The games of the table that count."""
        games = self.merged(self.table.view())
        return self.with_players(games.take(~self.voided) if self.voided_rows else games)

    def with_players(self, games: Games) -> Games:
        """Games that count, as a model takes them."""
        given = self.accounts.seeds
        return replace(
            games,
            covariates={name: values for name, values in games.covariates.items() if values.any()},
            stamp=None,
            revision=None,
            amended=None,
            players=list(self.players),
            seeds={player: (seed.rating, seed.deviation) for player, seed in given.items()},
            hidden=frozenset(self.accounts.hidden),
            seeded_games={player: seed.games for player, seed in given.items() if seed.games},
        )

    def excluded(self, games: Games, ids: bytes) -> np.ndarray:
        """Which of these games, as they were sent, do not count."""
        return (
            self.voided_by_id(ids) | self.revisions.superseded(games, ids) | self.accounts.excluded(self.merged(games))
        )

    def reversed(self, games: Games, ids: bytes) -> np.ndarray:
        """Which of these games, as they were sent, are void through a correction with `reverse`. No replaced one is."""
        reverses = self._is_in_force(ids, _REVERSED) | self.accounts.reversed(self.merged(games))
        return reverses & ~self.revisions.superseded(games, ids)

    def voided_by_id(self, ids: bytes) -> np.ndarray:
        """Whether each id is void through a `void` that names it, or because its database row was deleted."""
        voided = self._is_in_force(ids, _VOIDED)
        return voided | self.revisions.deleted(ids) if len(self.revisions) else voided

    def ids_to_look_up(self, game_ids: bytes, corrections: Sequence[Correction]) -> bytes:
        """Those whose sealed games `add` must be told of, for a batch with these games and corrections."""
        offers = [each for each in corrections if isinstance(each, Correct | RowDeleted)]
        further = (each for own in self.further_ids(offers).values() for each in own)
        return game_ids + pack_strings(dict.fromkeys([*map(offered_id, offers), *further]))

    def further_ids(self, offers: Sequence[Offer]) -> dict[str, list[str]]:
        """For each database row whose own id is void, the others under which an earlier release may count it."""
        if not len(self._corrected_ids):
            return {}
        ids = [offered_id(each) for each in offers if is_from_row(each)]
        further = {each: self._released_rows.further_ids(each) for each in compress(ids, self._is_void(ids))}
        return {row_id: list(compress(own, ~self._is_void(own))) for row_id, own in further.items()}

    def deleted_by_release(self, row_id: str) -> int | None:
        """When an earlier release took a void row for no game, unless a moderator has voided it since."""
        numbers = self._corrected_ids.find(pack_strings([row_id, *self._released_rows.further_ids(row_id)]))
        times = self._id_times[numbers[numbers >= 0], _VOIDED]
        return int(times[0]) if numbers[-1] >= 0 and times[0] == times[-1] == times.max() else None

    def revision_arrays(self) -> dict[str, np.ndarray]:
        """For a checkpoint. `restore_revisions` takes them back, once the table is there."""
        return self.revisions.arrays() | {"replaces": np.array(list(self.replaces.items()), np.int64).ravel()}

    def restore_revisions(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.revisions, self.replaces = Revisions(arrays), dict(arrays["replaces"].reshape(-1, 2).tolist())
        self._mark_void(0)

    def seal(self, rows: int) -> None:
        """Evict the games numbered below `rows`. From here on `add` must be told of their resends."""
        count = rows - self.first_row
        self.sealed_covariates = list(dict.fromkeys([*self.sealed_covariates, *self.table.covariates]))
        kept, voided = self.table.view(count), self.voided[count:].copy()
        self.table, self._reversed = GrowingTable(self.players), self._reversed[count:].copy()
        self.table.append(kept, kept.members)
        ids, self.ids, self._voided, self.first_row = self.ids.packed(count), StringIndex(), voided, rows
        self.ids.extend(ids)

    def merged(self, games: Games) -> Games:
        """Games of the table, with each merged player replaced by whom they have become."""
        return replace(games, members=self.accounts.people(games.members)) if self.accounts.merged_into else games

    def events(self, pool: str = DEFAULT_POOL) -> Iterator[Event]:
        """Events that give this ledger again: the table's games that count, then the corrections."""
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
            pools.update(event.pool for event in run if event.pool != EVERY_POOL)
            if len(pools) > 1:
                raise InputError(f"the events belong to several pools ({', '.join(sorted(pools)[:5])}): choose one")
            for row, event in enumerate(run):
                if type(event) is Game and event.id is None:
                    run[row] = Game(event.pool, f"\0{len(self.table)}:{row}", *event[2:])
            for piece in cut_into_batches(run, _BATCH_EVENTS, limits.COVARIATES):
                games: list[Any] = [event for event in run[piece] if type(event) is Game]
                added = self.add(batch := Batch.of(run[piece]))
                games += [each.game if isinstance(each, Correct) else each for each in batch.corrections]
                yield from ((games[row], reason) for row, reason in (*added.refused, *added.corrected.refused))

    def add(self, batch: Batch, sealed: SealedResends | None = None, *, as_released: bool = False) -> AddResult:
        """`as_released` is for a batch from before version 5 of the journal, whose players must keep their numbers."""
        known, sent, batch = len(self.table), batch, self.erasures.applied_to(batch, as_released=as_released)
        numbered = enumerate(sent.corrections, len(sent))
        offers: list[tuple[int, Offer]] = [
            (at, each) for at, each in numbered if isinstance(each, Correct | RowDeleted)
        ]
        result, corrected = AddResult(np.zeros(0, np.intp), []), _NO_OFFERS
        if len(batch):
            result, originals = self._add_games(batch, sealed, pack_strings(offered_id(each) for _, each in offers))
            offers[:0] = zip(originals, batch.games("", originals), strict=True) if originals else ()
        if offers:
            corrected = apply_offers(self, offers, sealed)
        self._mark_void(known)
        if batch.corrections or offers:
            corrections = [each for each in batch.corrections if not isinstance(each, Erase | Correct | RowDeleted)]
            result = self.add_corrections([*corrections, *corrected.restores], known, corrected)._replace(
                taken=result.taken, refused=result.refused
            )
            if erased := [self._erase(each) for each in batch.corrections if isinstance(each, Erase)]:
                players = sorted({*result.players, *self.accounts.settle()})
                return result._replace(players=players, erased=erased, names_erased=True)
        names_erased = batch is not sent or corrected.names_erased
        if self.erasures.by_digest and not names_erased and (len(result.taken) < len(batch) or batch.corrections):
            names = {
                *unpack_strings(batch.names),
                *(name for each in batch.corrections for name in named_players(each)),
            }
            names_erased = bool(self._unclaimed(names))
        return result._replace(names_erased=True) if names_erased else result

    def without_erased(self, event: Event) -> Event:
        """An event that was refused, as it may be kept and shown."""
        game = event.game if isinstance(event, Correct) else event
        if not self.erasures.by_digest or not isinstance(game, Game):
            return event
        game = self.erasures.applied_to_game(game, game.time)
        made_up = self._unclaimed(named_players(game))
        game = with_names(game, lambda name: made_up.get(name, name))
        return event._replace(game=game) if isinstance(event, Correct) else game

    def restore_erasures(self, known: Mapping[bytes, list[list[Any]]]) -> None:
        self.erasures = Erasures(known, self.players)
        self.accounts.erased.update(self.erasures.numbers())

    def add_corrections(
        self, corrections: Iterable[Correction], known: int = 0, corrected: Corrected = _NO_OFFERS
    ) -> AddResult:
        """`removed` and `added` are among the first `known` games of the table."""
        fresh = [correction for correction in corrections if self._add_correction(correction)]
        renewed = self.accounts.only_renewed(fresh) and not corrected.ids
        result = AddResult(np.zeros(0, np.intp), [], corrections=fresh, only_renewed=renewed, corrected=corrected)
        rows = self._rows_concerned(result.corrected_ids, corrected.rows)
        if not len(rows):
            return result._replace(players=self.accounts.settle())
        sent = self.table.view().take(rows)
        before, counted = self.merged(sent), ~self._voided[rows]
        players, after = self.accounts.settle(), self.merged(sent)
        ids = self.ids.pick(rows)
        counts, reverses = ~self.excluded(sent, ids), self.reversed(sent, ids)
        concerned = self.first_row + rows[((counted != counts) | (self._reversed[rows] != reverses)) & (rows < known)]
        self._voided[rows], self._reversed[rows] = ~counts, reverses
        self.voided_rows += (self.first_row + rows[counted & ~counts]).tolist()
        regrouped = np.logical_or.reduceat(before.members != after.members, sent.entry_bounds()[:-1])
        differs = ((counted != counts) | regrouped) & (rows < known)
        removed, added = before.take(differs & counted), after.take(differs & counts)
        return result._replace(
            players=players, removed=removed or None, added=added or None, concerned=concerned.tolist()
        )

    def number_players(self, names: bytes, where: np.ndarray | None = None) -> np.ndarray:
        numbers = self.names.add(names, where)
        if len(self.names) > len(self.players):
            self.players.extend(unpack_strings(self.names.packed(len(self.players))))
        return numbers

    def append(self, games: Batch | Games, members: np.ndarray) -> None:
        """Store games whose ids and players have been numbered."""
        self.table.append(games, members)
        self._voided = with_room(self._voided, len(self.table))
        self._reversed = with_room(self._reversed, len(self.table))

    def _add_games(
        self, batch: Batch, sealed: SealedResends | None, corrected_ids: bytes
    ) -> tuple[AddResult, list[int]]:
        """Also returns the positions of the games that may be the original of a corrected one."""
        first = len(self.table)
        fits = self._within_covariate_limit(batch)
        resent, stored = sealed.first_versions(len(batch)) if sealed else (np.zeros(0, np.intp), None)
        is_sealed = np.zeros(len(batch), np.bool_)
        is_sealed[resent] = True
        # A game that the same batch corrects gets no row of its own.
        waits = StringIndex(corrected_ids).find(batch.ids) >= 0 if corrected_ids else np.zeros(len(batch), np.bool_)
        rows = self.ids.add(batch.ids, fits & ~is_sealed & ~waits)
        # New ids are numbered in order, so a game is the first with its id when its row tops all before it.
        new = rows > np.maximum.accumulate(np.concatenate(([first - 1], rows[:-1])))
        members = self.number_players(batch.names, batch.per_entry(new))
        taken = np.flatnonzero(new)
        arrived = Games(**from_arrays(batch.arrays(), batch.sides), members=members, players=self.players)
        kept = arrived if len(taken) == len(batch) else arrived.take(taken)
        self.append(kept, kept.members)
        if len(taken) == len(batch):
            return AddResult(taken, []), []
        repeats, unknown = np.flatnonzero(~new & (rows >= 0) & ~is_sealed), (rows < 0) & ~is_sealed
        originals, conflicts = np.flatnonzero(unknown & fits).tolist(), dict[int, tuple[Games, int]]()
        for positions, games in ((repeats, self.table.view().take(rows[repeats])), (resent, stored)):
            if games is not None:
                is_plain = np.ones(len(games), np.bool_) if games.stamp is None else games.stamp == PLAIN_STAMP
                unlike = np.flatnonzero(differ(arrived.take(positions), games) & is_plain).tolist()
                conflicts |= {int(positions[at]): (games, at) for at in unlike}
                originals += positions[~is_plain].tolist()
        if conflicts and (len(self.revisions) or self.erasures.by_digest):
            sent = dict(zip(conflicts, batch.games("", conflicts), strict=True))
            in_force = find_stored(self, [game.id or "" for game in sent.values()], sealed)
            for position, game in sent.items():
                versions = conflicts[position], in_force[game.id or ""][:2]
                if self._is_resend(game, [games.take(np.array([at])) for games, at in versions]):
                    del conflicts[position]
        refused = [(row, CONFLICT) for row in conflicts]
        refused += [(row, TOO_MANY_COVARIATES) for row in np.flatnonzero(unknown & ~fits).tolist()]
        return AddResult(taken, refused), sorted(originals)

    def _is_resend(self, game: Game, versions: list[Games]) -> bool:
        """Whether it is one of these, once each erased id in it is taken for whoever had that id in the stored game."""
        batch, names = Batch.of([game]), named_players(game)
        known = self.names.find(batch.names).tolist()
        for stored in versions:
            own = set(stored.members.tolist())
            members = [
                next((each for each in (number, *self.erasures.numbers(name)) if each in own), -1)
                for name, number in zip(names, known, strict=True)
            ]
            resent = Games(**from_arrays(batch.arrays(), batch.sides), members=np.array(members, np.int32), players=())
            if not differ(resent, stored)[0]:
                return True
        return False

    def _mark_void(self, first: int) -> None:
        """Among the table's games from `first` on, which are new."""
        if first < len(self.table) and (len(self._corrected_ids) or len(self.revisions) or self.accounts.exclude_any):
            games, ids = self.table.view(first), self.ids.packed(first)
            if (voided := self.excluded(games, ids)).any():
                self._voided[first : len(self.table)] = voided
                self._reversed[first : len(self.table)] = self.reversed(games, ids)
                self.voided_rows += (self.first_row + first + np.flatnonzero(voided)).tolist()

    def _within_covariate_limit(self, batch: Batch) -> np.ndarray:
        allowed = np.ones(len(batch), np.bool_)
        if not batch.covariates:
            return allowed
        known = self.covariates
        unknown = [name for name in batch.covariates if name not in known]
        for name in unknown[limits.COVARIATES - len(known) :]:
            allowed &= batch.covariates[name] == 0
        return allowed

    def _add_correction(self, correction: Correction) -> bool:
        if isinstance(correction, Adjust) and _key(correction, []) in self._corrections:
            return False
        names = named_players(correction)
        players = self.number_players(pack_strings(names)).tolist() if names else []
        if is_new := self._apply_correction(correction, players):
            self._corrections.pop(key := _key(correction, players), None)
            self._corrections[key] = correction
        return is_new

    def _apply_correction(self, correction: Correction, players: list[int]) -> bool:
        if isinstance(correction, Season):
            return _key(correction, players) not in self._corrections
        if isinstance(correction, VoidGame | RestoreGame):
            number = self._corrected_ids.add(pack_strings([correction.id]))[0]
            self._id_times = with_room(self._id_times, len(self._corrected_ids), NEVER)
            times = self._id_times[number]
            kind = _RESTORED if isinstance(correction, RestoreGame) else _REVERSED if correction.reverse else _VOIDED
            if correction.time <= times[kind]:
                return False
            times[kind] = correction.time
            times[_VOIDED] = max(times[_VOIDED], times[_REVERSED])
            return True
        assert not isinstance(correction, Erase | Correct | RowDeleted)
        return isinstance(correction, Adjust) or self.accounts.add(correction, *players)

    def _erase(self, event: Erase) -> Erased:
        """The player goes on under a made-up id, hidden, and so does every account that was merged into them."""
        person = int(self.number_players(pack_strings([event.player]))[0])
        linked, merged_into = self.accounts.with_linked([person]), self.accounts.merged_into
        ids = {each: self.players[each] for each in sorted(linked) if person in (each, merged_into.get(each))}
        linked_ids, made_up = [self.players[each] for each in sorted(linked)], {}
        for number, old in ids.items():
            made_up[old] = new = self._unused_id(f"erased-{number}")
            self.erasures.add(old, event.time, new)
            self.names = StringIndex(self.names.packed(0, number) + pack_strings([new]) + self.names.packed(number + 1))
            self.players[number] = new
        own = {key: each for key, each in self._corrections.items() if made_up.keys() & named_players(each)}
        for key, each in own.items():
            self._corrections[key] = renamed(each, made_up)
            if self._corrections[key] is None:
                del self._corrections[key]
        self.accounts.erase(ids, made_up)
        if person not in merged_into:
            time_ms = max([event.time, *(each.time for each in own.values() if isinstance(each, Hide))])
            self._add_correction(Hide(event.pool, time_ms, self.players[person], True))
        return Erased(ids, linked_ids, [each for each in own.values() if isinstance(each, Profile)])

    def _unclaimed(self, names: Iterable[str]) -> dict[str, str]:
        """The made-up id for each of these that was erased, and that no newcomer has taken since."""
        given = list(names)
        unknown = compress(given, self.names.find(pack_strings(given)) < 0)
        return {name: self.players[own[-1]] for name in unknown if (own := self.erasures.numbers(name))}

    def _unused_id(self, name: str) -> str:
        while self.names.find(pack_strings([name]))[0] >= 0:
            name += "-"
        return name

    def _rows_concerned(self, ids: list[str], replaced: Sequence[int]) -> np.ndarray:
        """The games with these ids or numbers, and those of the players whose voids or merges are about to change."""
        rows = self.ids.find(packed := pack_strings(ids))
        if len(self.revisions):
            numbers = np.concatenate((self.revisions.rows(packed), np.array(replaced, np.int64)))
            rows = np.concatenate((rows, numbers - self.first_row))
        if (players := self.accounts.affected()) and len(self.table):
            games, concerned = self.table.view(), np.zeros(len(self.players), np.bool_)
            concerned[players] = True
            entries = np.flatnonzero(concerned[games.members]).astype(np.int32)
            rows = np.concatenate((rows, np.searchsorted(games.entry_bounds(), entries, "right") - 1))
        return np.unique(rows[rows >= 0])

    def _is_void(self, ids: list[str]) -> np.ndarray:
        return self._is_in_force(pack_strings(ids), _VOIDED)

    def _is_in_force(self, ids: bytes, kind: int) -> np.ndarray:
        """A restore wins over a void of the same instant."""
        numbers = self._corrected_ids.find(ids)
        voided, times = np.zeros(len(numbers), np.bool_), self._id_times[numbers[numbers >= 0]]
        voided[numbers >= 0] = times[:, kind] > times[:, _RESTORED]
        return voided


def games_from_events(events: Iterable[Event]) -> Games:
    ledger = Ledger()
    for game, reason in ledger.add_events(events):
        raise InputError(f"game {game.id!r}: {reason}")
    return ledger.games()


def _key(correction: Correction, players: list[int]) -> tuple[Any, ...]:
    """Of two corrections with one key, the older can never matter again, whatever arrives later.

    Each distinct profile is kept, and each link between two accounts, since an erasure must find every name and tag
    that was ever shown, and every id that it was shown under.
    """
    if isinstance(correction, RestoreGame | Season | Adjust):
        return type(correction), correction[2]
    if isinstance(correction, VoidGame | VoidPlayer | Ban):
        return type(correction), *players, *correction[2 + len(players) :]
    if isinstance(correction, Profile):
        return Profile, *players, correction.name, *(correction.tags or {}).items()
    return type(correction), *players
