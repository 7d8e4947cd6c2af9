"""Applying a batch's `correct` events to a ledger. A new version is a new row, and the row that it replaces is void."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ladderline import limits
from ladderline.games.batch import Batch, pack_strings, unpack_strings
from ladderline.games.columns import PLAIN_STAMP
from ladderline.games.corrections import Correct, RestoreGame, RowDeleted
from ladderline.games.details import Details
from ladderline.games.erasures import Erasures, named_players
from ladderline.games.events import Game
from ladderline.games.growing_table import GrowingTable
from ladderline.games.resends import SealedResends
from ladderline.games.revisions import Offer, Revised, Revisions, Standing, Version, with_offer
from ladderline.games.string_index import StringIndex
from ladderline.games.table import Games

TOO_MANY_COVARIATES = f"covariates: a pool may have {limits.COVARIATES} at most"


class _Ledger(Protocol):
    """As much of `Ledger` as is used here."""

    players: list[str]
    table: GrowingTable
    first_row: int
    ids: StringIndex
    erasures: Erasures
    revisions: Revisions
    replaces: dict[int, int]

    @property
    def rows(self) -> int: ...
    @property
    def covariates(self) -> set[str]: ...
    def further_ids(self, offers: Sequence[Offer]) -> dict[str, list[str]]: ...
    def deleted_by_release(self, row_id: str) -> int | None: ...
    def number_players(self, names: bytes) -> np.ndarray: ...
    def append(self, games: Batch, members: np.ndarray) -> None: ...


class Corrected(NamedTuple):
    """What became of a batch's offers. A position counts the batch's games, and then its corrections."""

    sources: Sequence[int] = ()
    """For each row that was appended, the position of the event that last changed it."""
    effective: Sequence[int] = ()
    """The positions of the events that changed anything, if only what decides between versions."""
    refused: Sequence[tuple[int, str]] = ()
    ids: Sequence[str] = ()
    """Of the earlier games that were replaced, deleted or brought back."""
    rows: Sequence[int] = ()
    """Their numbers."""
    sealed_ms: int | None = None
    """The time of the oldest of them that is sealed."""
    names_erased: bool = False
    restores: Sequence[RestoreGame] = ()
    """For the database rows that an earlier release voided as no games, and that are games now."""


class Stored(NamedTuple):
    """An id's game in force: `games` holds it in the row `at`."""

    games: Games
    at: int
    row: int
    revised: Revised | None

    def version(self, game_id: str) -> Version:
        game, stamps = self.games.event(self.at, "", game_id), self.games.stamp
        stamp = PLAIN_STAMP if stamps is None else int(stamps[self.at])
        return Version(game, self.revised.standing if self.revised else Standing.of(stamp, game.time))


def offered_id(offer: Offer) -> str:
    return (offer.game.id if isinstance(offer, Correct) else offer.id) or ""


def is_from_row(offer: Offer) -> bool:
    return isinstance(offer, RowDeleted) or (isinstance(offer, Correct) and offer.from_row)


def find_stored(ledger: _Ledger, ids: Sequence[str], sealed: SealedResends | None) -> dict[str, Stored]:
    """Those of the ids that have a game."""
    packed, table, found = pack_strings(ids), ledger.table.view(), {}
    sealed_rows = sealed.rows.tolist() if sealed else []
    index_of = {row: index for index, row in enumerate(sealed_rows)}
    sealed_row_of = dict(zip(unpack_strings(sealed.ids), sealed_rows, strict=True)) if sealed else {}
    originals = replace(sealed.originals, players=ledger.players) if sealed else table
    for game_id, hot, revised in zip(ids, ledger.ids.find(packed).tolist(), ledger.revisions.find(packed), strict=True):
        row = revised.row if revised else ledger.first_row + hot if hot >= 0 else sealed_row_of.get(game_id)
        if row is not None:
            place = (table, row - ledger.first_row) if row >= ledger.first_row else (originals, index_of[row])
            found[game_id] = Stored(*place, row, revised)
    return found


def apply_offers(ledger: _Ledger, offers: Sequence[tuple[int, Offer]], sealed: SealedResends | None) -> Corrected:
    """Appends the new rows. It is left to the caller to work out which rows are void now."""
    further = ledger.further_ids([each for _, each in offers])
    ids = [offered_id(each) for _, each in offers]
    stored = find_stored(ledger, list({*ids, *(each for own in further.values() for each in own)}), sealed)
    before = {game_id: each.version(game_id) for game_id, each in stored.items()}
    versions, sources, effective, refused = dict(before), dict[str, int](), [], []
    covariates, names_erased, named = ledger.covariates, False, dict[str, None]()
    restores = []
    for (position, sent), game_id in zip(offers, ids, strict=True):
        if is_from_row(sent):
            game_id = next((each for each in further.get(game_id, ()) if each in stored), game_id)
        held = versions.get(game_id)
        offer, is_renamed = _as_stored(ledger, sent, game_id, held)
        names_erased |= is_renamed
        version = with_offer(held, offer, ledger.erasures.tie_key)
        if len(known := covariates.union((version and version.game.covariates) or ())) > limits.COVARIATES:
            refused.append((position, TOO_MANY_COVARIATES))
            continue
        covariates = known
        if isinstance(offer, Correct) and offer.from_row and game_id in further:
            deleted_ms = ledger.deleted_by_release(game_id)
            if deleted_ms is not None and deleted_ms <= offer.time:
                restores.append(RestoreGame(offer.pool, deleted_ms, game_id))
        if version is not None and version != held:
            if held is None or version.game != held.game:
                # The original can date the game back to before an erasure.
                version = version._replace(game=ledger.erasures.applied_to_game(version.game, version.game.time))
                sources[game_id] = position
            versions[game_id] = version
            effective.append(position)
        named |= dict.fromkeys(named_players(offer))
    new = [each for each in sources if each not in before or versions[each].game != before[each].game]
    rows = {game_id: ledger.rows + place for place, game_id in enumerate(new)}
    revised = {
        game_id: _revised(version, stored.get(game_id), rows.get(game_id))
        for game_id, version in versions.items()
        if version != before.get(game_id)
    }
    if new:
        amended = [each in before and _is_amended(before[each].game, versions[each].game) for each in new]
        _append(ledger, [versions[each].game for each in new], [revised[each] for each in new], amended)
    # A version that lost is in the pool's log all the same, where an erasure finds only the players with a number.
    ledger.number_players(pack_strings(named))
    ledger.replaces |= {row: stored[game_id].row for game_id, row in rows.items() if game_id in stored}
    ledger.revisions.store(
        {
            game_id: each
            for game_id, each in revised.items()
            if game_id in stored or each.standing != Standing.of(each.standing.stamp, versions[game_id].game.time)
        }
    )
    changed = {
        game_id: stored[game_id]
        for game_id, each in revised.items()
        if game_id in stored and (game_id in rows or each.standing.deleted != before[game_id].standing.deleted)
    }
    sealed_times = [before[game_id].game.time for game_id, each in changed.items() if each.row < ledger.first_row]
    return Corrected(
        [sources[each] for each in new],
        effective,
        refused,
        list(changed),
        [each.row for each in changed.values()],
        min(sealed_times, default=None),
        names_erased,
        restores,
    )


def _as_stored(ledger: _Ledger, offer: Offer, game_id: str, held: Version | None) -> tuple[Offer, bool]:
    """With its game as the table would give it back, and whether that names an erased player no more."""
    if isinstance(offer, RowDeleted):
        return offer, False
    game = offer.game if isinstance(offer, Correct) else offer
    covariates = game.covariates and {name: value for name, value in game.covariates.items() if value}
    game = Game("", game_id, *game[2:])._replace(covariates=covariates or None)
    if not isinstance(offer, Correct):
        return game, False
    played_ms = game.time if offer.dated or held is None else held.standing.first_ms
    kept = ledger.erasures.applied_to_game(game, min(offer.time, played_ms))
    return offer._replace(game=kept), kept is not game


def _revised(version: Version, stored: Stored | None, new_row: int | None) -> Revised:
    if stored is None:
        assert new_row is not None
        return Revised(version.standing, 0, new_row)
    revision = stored.revised.revision if stored.revised else 0
    return Revised(version.standing, *((revision, stored.row) if new_row is None else (revision + 1, new_row)))


def _is_amended(old: Game, new: Game) -> bool:
    return old[: -len(Details._fields)] == new[: -len(Details._fields)]


def _append(ledger: _Ledger, games: list[Game], revised: list[Revised], amended: list[bool]) -> None:
    batch = Batch.of(games)
    batch.stamp = np.array([each.standing.stamp for each in revised], np.int64)
    if any(revisions := [each.revision for each in revised]):
        batch.revision = np.array(revisions, np.int32)
    if any(amended):
        batch.amended = np.array(amended)
    ledger.ids.extend(batch.ids)
    ledger.append(batch, ledger.number_players(batch.names))
