"""A stored pool, or one player of it, as JSON. It is loaded as a worker would load it, so it is of one version."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, compress, islice
from typing import Any

import numpy as np
import orjson

from ladderline.games.batch import SEPARATOR, pack_strings
from ladderline.games.erasures import named_players
from ladderline.games.events import RESULT_NAMES, Game, event_fields
from ladderline.models.registry import FORECAST_MODEL, SKILL_MODEL
from ladderline.times import format_time
from ladderline_streams import limits
from ladderline_streams.api.reads import views
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.lookup import ArchivedIds
from ladderline_streams.archive.replay import replay_history, replay_pool
from ladderline_streams.archive.segments import GameBlock, game_blocks, holds_any
from ladderline_streams.errors import ServiceError, no_archive
from ladderline_streams.journal.sealing import Segment
from ladderline_streams.pool import boards, rows
from ladderline_streams.pool.history import History
from ladderline_streams.store.loading import StoredPool
from ladderline_streams.store.reads.players import Players, shared_places

_LINES_AT_A_TIME = 500


def games(stored: StoredPool, archive: Archive | None) -> Iterator[bytes]:
    history = _history(stored, archive)
    sealed = (
        event
        for block in _sealed_blocks(archive, history.sealed.segments)
        for event, counts in _events(history, block, np.ones(len(block.games), np.bool_))
        if counts
    )
    # An archive that is away is best reported before the answer has begun.
    events = chain(list(islice(sealed, 1)), sealed, history.ledger.events(history.pool))
    return _lines(map(event_fields, events))


def player_events(stored: StoredPool, archive: Archive | None, player: str) -> dict[str, Any]:
    """The games and other events of a player and of the accounts merged into theirs, as they were sent."""
    history = _history(stored, archive)
    ledger, number = history.ledger, int(history.ledger.names.find(pack_strings([player]))[0])
    linked = sorted(ledger.accounts.with_linked([number]))
    accounts = [each for each in linked if each >= 0 and number in (each, ledger.accounts.merged_into.get(each))]
    ids, segments = [ledger.players[each] for each in accounts], history.sealed.segments
    if archive is not None:
        segments = [each for each in segments if holds_any(archive, each, accounts)]
    unsealed = GameBlock(ledger.first_row, ledger.table.view(), ledger.ids.packed(), *np.zeros((2, 0)))
    games = []
    for block in filter(lambda each: len(each.games), chain(_sealed_blocks(archive, segments), [unsealed])):
        own = np.logical_or.reduceat(np.isin(block.games.members, accounts), block.games.entry_bounds()[:-1])
        games += [event_fields(event) | {"counts": counts} for event, counts in _events(history, block, own)]
    events = [each._replace(pool=history.pool) for each in ledger.corrections if set(ids) & set(named_players(each))]
    seasons = [
        {"season": name, "rating": rating, "games": count, "ranked": ranked}
        for (name, _), final in zip(history.ladder.seasons.starts, history.ladder.seasons.finals, strict=False)
        for _, rating, count, _, ranked in final[np.isin(final["player"], accounts)].tolist()
    ]
    return {"accounts": ids, "games": games, "events": list(map(event_fields, events)), "seasons": seasons}


def head_to_head(stored: StoredPool, archive: Archive | None, a: str, b: str, limit: int) -> dict[str, Any]:
    """Over all games that count in which the two were on different sides. Whoever finished ahead won."""
    history = _history(stored, archive)
    ledger, segments = history.ledger, history.sealed.segments
    people = [ledger.accounts.merged_into.get(each, each) for each in ledger.names.find(pack_strings([a, b])).tolist()]
    for own in (sorted(ledger.accounts.with_linked([each])) for each in people):
        segments = [each for each in segments if min(own) >= 0 and (archive is None or holds_any(archive, each, own))]
    unsealed = GameBlock(ledger.first_row, ledger.table.view(), ledger.ids.packed(), *np.zeros((2, 0)))
    met: list[tuple[int, int, str, str]] = []
    for block in chain(_sealed_blocks(archive, segments), [unsealed]):
        games = ledger.merged(block.games)
        seats = [np.flatnonzero(games.members == each) for each in people]
        of_a, of_b = (np.searchsorted(games.entry_bounds(), each, "right") - 1 for each in seats)
        both, *at = np.intersect1d(of_a, of_b, return_indices=True)
        if not len(both):
            continue
        sides = [np.searchsorted(games.sides, own[chosen], "right") - 1 for own, chosen in zip(seats, at, strict=True)]
        ranks, every_id = games.side_ranks(), block.ids.split(SEPARATOR)
        ids = [every_id[row].decode() for row in both.tolist()]
        counts = (sides[0] != sides[1]) & ~ledger.excluded(block.games.take(both), pack_strings(ids))
        results = [RESULT_NAMES[each] for each in (1 + np.sign(ranks[sides[1]] - ranks[sides[0]])).tolist()]
        met += compress(
            zip(games.time[both].tolist(), (block.first + both).tolist(), ids, results, strict=True), counts
        )
    tally, newest = Counter(each[3] for each in met), sorted(met, reverse=True)[:limit]
    recent = [{"id": game_id, "time": format_time(time), "result": result} for time, _, game_id, result in newest]
    record = {"games": len(met), "wins_a": tally["a"], "draws": tally["draw"], "wins_b": tally["b"]}
    return {"pool": history.pool, "version": history.version, "a": a, "b": b, **record, "recent": recent}


def ratings(stored: StoredPool, archive: Archive | None) -> Iterator[bytes]:
    pool = replay_pool(*stored, ArchivedIds(archive))
    if pool.rebuilding:
        raise ServiceError(f"the pool {pool.name!r} is being rebuilt")
    view, summary, names = pool.view, pool.summary(), pool.history.ledger.players
    scores = view.scores(SKILL_MODEL)
    order = np.argsort(-(scores % boards.BAND))
    order = order[rows.counted(view.rows)[order]]
    ranked = scores[order] // boards.BAND == boards.RANKED
    ranks, places, total = np.cumsum(ranked) * ranked, np.zeros(len(order), np.int64), int(ranked.sum())
    places[ranked] = shared_places(scores[order[ranked]])
    forecast: Any = view.ratings.models[FORECAST_MODEL]
    labels = forecast.labels()

    def described(first: int) -> list[dict[str, Any]]:
        part = slice(first, first + _LINES_AT_A_TIME)
        profiles = [pool.history.people.profile(player) or {} for player in order[part].tolist()]
        found = Players(summary, [names[at] for at in order[part]], view.gather(order[part]), profiles)
        found = found._replace(strengths=forecast.offsets(order[part], limits.STRENGTHS), labels=labels)
        return views.players(found._replace(ranks=ranks[part].tolist(), total=total, places=places[part].tolist()))

    return _lines(chain.from_iterable(map(described, range(0, len(order), _LINES_AT_A_TIME))))


def _history(stored: StoredPool, archive: Archive | None) -> History:
    return replay_history(*stored, ArchivedIds(archive))


def _sealed_blocks(archive: Archive | None, segments: list[Segment]) -> Iterator[GameBlock]:
    for segment in segments:
        if archive is None:
            raise no_archive()
        yield from game_blocks(archive, segment)


def _events(history: History, block: GameBlock, chosen: np.ndarray) -> Iterator[tuple[Game, bool]]:
    """Each chosen game, and whether it counts."""
    if chosen.any():
        games, ids = replace(block.games, players=history.ledger.players), block.ids.split(SEPARATOR)
        excluded = history.ledger.excluded(games, block.ids)
        for row in np.flatnonzero(chosen).tolist():
            yield games.event(row, history.pool, ids[row].decode()), not excluded[row]


def _lines(records: Iterable[dict[str, Any]]) -> Iterator[bytes]:
    lines = (orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE) for record in records)
    while chunk := b"".join(islice(lines, _LINES_AT_A_TIME)):
        yield chunk
