"""A stored pool as JSON Lines. It is loaded as a worker would load it, so all of it is of one version."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import orjson

from ladderline.games.events import event_fields
from ladderline.models.registry import SKILL_MODEL
from ladderline_streams.api import views
from ladderline_streams.errors import ServiceError
from ladderline_streams.pool import boards, rows
from ladderline_streams.pool.checkpoint import replay_history
from ladderline_streams.pool.pool import Pool
from ladderline_streams.store.loading import StoredPool
from ladderline_streams.store.players import Players

_LINES_AT_A_TIME = 500


def games(stored: StoredPool) -> Iterator[bytes]:
    history = replay_history(stored.checkpoint.history if stored.checkpoint else None, stored.log)
    return _lines(map(event_fields, history.ledger.events(history.pool)))


def ratings(stored: StoredPool) -> Iterator[bytes]:
    pool = Pool.restore(*stored)
    if pool.rebuilding:
        raise ServiceError(f"the pool {pool.name!r} is being rebuilt")
    view, summary, names = pool.view, pool.summary(), pool.history.ledger.players
    scores = view.scores(SKILL_MODEL)
    order = np.argsort(-(scores % boards.BAND))
    order = order[rows.counted(view.rows)[order]]
    ranked = scores[order] // boards.BAND == boards.RANKED
    ranks, total = np.cumsum(ranked) * ranked, int(ranked.sum())

    def described(first: int) -> list[dict[str, Any]]:
        some, their_ranks = (each[first : first + _LINES_AT_A_TIME] for each in (order, ranks))
        profiles = [pool.history.profile(player) or {} for player in some.tolist()]
        found = Players(summary, [names[at] for at in some], view.gather(some), profiles, their_ranks.tolist(), total)
        return views.players(found)

    return _lines(chain.from_iterable(map(described, range(0, len(order), _LINES_AT_A_TIME))))


def _lines(records: Iterable[dict[str, Any]]) -> Iterator[bytes]:
    lines = (orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE) for record in records)
    while chunk := b"".join(islice(lines, _LINES_AT_A_TIME)):
        yield chunk
