"""Warnings for seasons that their pool will ignore, judged by what readers see of it now."""

import asyncio
import math
from contextlib import suppress

from fastapi import Request

from ladderline.errors import LadderlineError
from ladderline.games.corrections import Season
from ladderline.games.events import Event
from ladderline.times import format_time, parse_time
from ladderline_streams.api.parameters import gateway_of, reader_of
from ladderline_streams.errors import NoSuchPool
from ladderline_streams.pool.ladder.seasons import FIRST_SEASON
from ladderline_streams.store.connection.client import REDIS_ERRORS

_WAIT_S = 1.0
_CHECKED_POOLS = 20


async def ignored_seasons(request: Request, events: list[Event], now_ms: int) -> list[str]:
    """This follows `SeasonSchedule.admits`. A resend, with the same name and time, is no mistake."""
    seasons = [(index, event) for index, event in enumerate(events) if type(event) is Season]
    warnings = []
    for pool in sorted({season.pool for _, season in seasons})[:_CHECKED_POOLS]:
        try:
            starts = await _starts(request, pool)
        except (LadderlineError, TimeoutError, *REDIS_ERRORS):
            break
        running_ms = max((each for each in starts.values() if each <= now_ms), default=-math.inf)
        for index, season in (each for each in seasons if each[1].pool == pool):
            if season.name in starts:
                reason = None if starts[season.name] == season.time else "that name has been used"
            elif season.time < running_ms:
                reason = f"it is dated before the running one, of {format_time(int(running_ms))}"
            else:
                reason, starts[season.name] = None, season.time
                running_ms = season.time if season.time <= now_ms else running_ms
            if reason:
                warnings.append(f"event {index}: the season {season.name!r} will be ignored: {reason}")
    return warnings


async def _starts(request: Request, pool: str) -> dict[str, float]:
    """Of every season of the pool, past or upcoming, by name. Those that this process took a moment ago count."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_WAIT_S):
            await gateway_of(request).wait_for_submitted(pool)
    starts = {FIRST_SEASON: -math.inf}
    with suppress(NoSuchPool):
        async with asyncio.timeout(_WAIT_S):
            summary, seasons = await reader_of(request).seasons(pool)
        starts |= {
            each["name"]: parse_time(each["start"]) for each in (*seasons, *summary.upcoming_seasons) if each["start"]
        }
    return starts
