"""Giving a staged refit the records that came too late for its process, between live commits."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.runtime.tasks import computed
from ladderline_streams.store.pool_writer import PoolWriter

_ROUNDS, _FEW_RECORDS = 12, 20
_TURN_S, _TURN_PLAYERS = 0.001, 450
"""Live commits get the event loop after this long, and staged rows are patched once this many have moved."""
_LEAST_GAIN = 0.6


async def catch_up(refit: PendingRefit, writer: PoolWriter, is_live: Callable[[], bool]) -> None:
    """Each round takes the records that came during the last. If it gained too little, turns become twice as long."""
    view, turns = refit.view, 1
    assert view is not None
    for _ in range(_ROUNDS):
        left = waiting = len(refit.waiting)
        while left:
            left -= await _take_for(turns * _TURN_S, refit, left, writer.pool.is_large)
            await asyncio.sleep(0)
            if len(view.moved) > turns * _TURN_PLAYERS and is_live():
                await _patch(view, writer)
        await _patch(view, writer)
        if waiting <= _FEW_RECORDS:
            return
        turns *= 2 if len(refit.waiting) > waiting * _LEAST_GAIN else 1


async def _take_for(seconds: float, refit: PendingRefit, most: int, is_large: bool) -> int:
    """Returns the number of records taken."""
    taken, ends = 0, time.monotonic() + seconds
    while taken < most and time.monotonic() < ends:
        await computed(partial(refit.catch_up, 1), slow=is_large and not refit.is_next_quick)
        taken += 1
    return taken


async def _patch(view: RatingsView, writer: PoolWriter) -> None:
    changes = await computed(view.changes, slow=writer.pool.is_large and not view.has_few_changes)
    await writer.patch_stage(view, changes)
