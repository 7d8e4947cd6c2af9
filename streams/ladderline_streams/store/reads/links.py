"""Linked pools: whose newcomers start from which pool, by what line, and with what priors.

Nothing here fails or waits for long. What cannot be read at once gives no prior.
"""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np

from ladderline.errors import LadderlineError
from ladderline.limits import SEED_DEVIATIONS, SEED_RATINGS
from ladderline.models.linking import Line, discounted, fit_line, without_prior
from ladderline.models.registry import SKILL_MODEL
from ladderline_streams import limits
from ladderline_streams.errors import NoSuchPool, ServiceError
from ladderline_streams.journal import records
from ladderline_streams.journal.priors import Prior, encode_with_priors, players_of, whole_batches
from ladderline_streams.journal.records import SettingsChange
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.pool import rows
from ladderline_streams.pool.rows import LINKED, MERGED, SEEDED, Summary
from ladderline_streams.settings import LINK, Settings, source_of
from ladderline_streams.store.connection.client import REDIS_ERRORS, retry_redis
from ladderline_streams.store.keys import LINKS_FIELD, PartitionKeys
from ladderline_streams.store.reads.accounts import read_accounts
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.reader import Reader

T = TypeVar("T")
logger = logging.getLogger(__name__)
_RELEARN_GROWTH = 1.02
_WAIT_SLICES = 10
_UNREADABLE = (LadderlineError, *REDIS_ERRORS)


class _Lease(NamedTuple):
    """One partition's settings, as far as they link pools."""

    read_at: float
    workers: Settings
    overrides: dict[str, str]


class Links:
    """One process's view of them. Writers give `partitions`, which others learn from Redis."""

    def __init__(self, reader: Reader, partitions: Callable[[], int] | None = None) -> None:
        self.reader, self._partitions = reader, partitions
        self._leases: dict[int, _Lease] = {}
        self._lines: dict[str, tuple[tuple[Any, ...], Line]] = {}
        self._learning = asyncio.Lock()
        self._probes: dict[int, asyncio.Task[None]] = {}
        """A circuit breaker: one for each partition whose Redis has failed to answer, until it does."""

    async def with_priors(self, by_pool: dict[str, list[bytes]]) -> dict[str, list[bytes]]:
        """These records of events, with the priors of their newcomers."""
        sources = {pool: source_of(pool, await self.settings(pool)) for pool in by_pool}
        return by_pool | {pool: await self._add(pool, each, by_pool[pool]) for pool, each in sources.items() if each}

    async def settings(self, pool: str) -> dict[str, Any]:
        """The workers' for a pool that need not exist, and its own link. They are up to `LINK_LEASE_S` old."""
        try:
            keys, now = await self._partition(pool), time.monotonic()
            if (lease := self._leases.get(keys.number)) is None or now - lease.read_at > limits.LINK_LEASE_S:
                rules, own = await self._read(pool, self.reader.redis.hmget, keys("state"), ["rules", LINKS_FIELD])
                lease = self._leases[keys.number] = _Lease(now, *_decoded(rules, own))
        except _UNREADABLE:
            return {}
        return lease.workers.values_for(pool) | ({LINK: lease.overrides[pool]} if pool in lease.overrides else {})

    async def priors(self, target: Summary | None, source: str, ids: Sequence[str]) -> dict[str, Prior]:
        """For those whom the source knows. `target` is None for a pool that does not exist yet."""
        priors: dict[str, Prior] = {}
        with suppress(*_UNREADABLE):
            for some in _slices(ids):
                found = await self._accounts(source, some)
                if len(known := np.flatnonzero(_is_rated(found))):
                    line = await self._line(target, found.summary)
                    widest = min(found.summary.newcomer[SKILL_MODEL][1], SEED_DEVIATIONS[1])
                    given = line.priors(*_skill(found.take(known), aged=True))
                    given = given.clip((SEED_RATINGS[0], SEED_DEVIATIONS[0]), (SEED_RATINGS[1], widest)).round(1)
                    priors.update(zip([some[at] for at in known.tolist()], map(tuple, given.tolist()), strict=True))
        return priors

    async def line_from(self, target: Summary, source: str) -> Line | None:
        with suppress(*_UNREADABLE):
            return await self._line(target, (await self._read(source, self.reader.status, source)).summary)
        return None

    async def _line(self, target: Summary | None, source: Summary) -> Line:
        """It is learned again once either pool has been refitted, or has grown by 2%."""
        if target is None or not target.players:
            return _fit(Players.of(source), Players.of(source))
        state = (source.pool, *((each.refit_version, _growth(each)) for each in (target, source)))
        if self._lines.get(target.pool, [None])[0] != state:
            async with self._learning:
                if self._lines.get(target.pool, [None])[0] != state:
                    self._lines[target.pool] = state, _fit(*await self._in_both(target, source))
        return self._lines[target.pool][1]

    async def _in_both(self, target: Summary, source: Summary) -> tuple[Players, Players]:
        """A sample of the smaller pool's players, as the target has them and as the source does."""
        smaller, larger = sorted((target, source), key=lambda each: each.players)
        stride = 1 << (max(smaller.players - 1, 0) // limits.LINE_PLAYERS).bit_length()
        sample = await self._read(smaller.pool, self.reader.sample, smaller.pool, stride, limits.LINE_PLAYERS)
        sample = sample.take(np.flatnonzero(_is_rated(sample)))
        others = await self._accounts(larger.pool, sample.names) if sample.names else Players.of(larger)
        return (sample, others) if smaller is target else (others, sample)

    async def _add(self, pool: str, source: str, run: list[bytes]) -> list[bytes]:
        done: list[bytes] = []
        asked, priors = set[str](), dict[str, Prior]()
        for batch, own in whole_batches(run):
            players = players_of(batch)
            with suppress(*_UNREADABLE):
                for some in _slices([each for each in players if each not in asked]):
                    priors |= await self._newcomers(pool, source, some)
            asked.update(players)
            done += own if priors.keys().isdisjoint(players) else encode_with_priors(batch, priors)
        return done

    async def _newcomers(self, pool: str, source: str, ids: Sequence[str]) -> dict[str, Prior]:
        try:
            found = await self._accounts(pool, ids)
        except NoSuchPool:
            return await self.priors(None, source, ids)
        accounts = {ids[at]: found.names[at] for at in np.flatnonzero(is_newcomer(found)).tolist()}
        priors = await self.priors(found.summary, source, list(accounts.values()))
        return {name: priors[account] for name, account in accounts.items() if account in priors}

    async def _accounts(self, pool: str, ids: Sequence[str]) -> Players:
        return await self._read(pool, read_accounts, self.reader, pool, ids)

    async def _partition(self, pool: str) -> PartitionKeys:
        if self._partitions is None:
            return (await self.reader.keys(pool)).partition
        return PartitionKeys(self.reader.prefix, partition_of(pool, self._partitions()))

    async def _read(self, pool: str, read: Callable[..., Awaitable[T]], *arguments: Any) -> T:
        keys = await self._partition(pool)
        if keys.number in self._probes:
            raise ServiceError(f"Redis is not answering for the pool {pool!r}")
        try:
            return await _in_time(read(*arguments))
        except REDIS_ERRORS:
            if keys.number not in self._probes:
                self._probes[keys.number] = asyncio.create_task(self._probe(keys))
            raise

    async def _probe(self, keys: PartitionKeys) -> None:
        logger.warning("partition %d cannot be read, so linked pools get no priors through it for now", keys.number)
        try:
            with suppress(*_UNREADABLE):
                await retry_redis(partial(self.reader.redis.hget, keys("state"), "offset"))
        finally:
            del self._probes[keys.number]


async def _in_time(read: Awaitable[T]) -> T:
    """It waits in slices, so that one stall of this process's own event loop is not taken for Redis's silence."""
    reading = asyncio.ensure_future(read)
    try:
        for _ in range(_WAIT_SLICES):
            await asyncio.wait([reading], timeout=limits.LINK_WAIT_S / _WAIT_SLICES)
            if reading.done():
                return reading.result()
        raise TimeoutError
    finally:
        reading.cancel()


def is_newcomer(found: Players) -> np.ndarray:
    return (found.rows["games"] == 0) & (found.rows["flags"] & (SEEDED | LINKED | MERGED) == 0)


def _is_rated(found: Players) -> np.ndarray:
    """The made-up id of an erased player may be somebody else's in another pool."""
    rated = rows.counted(found.rows) & (found.rows["flags"] & MERGED == 0)
    for at in np.flatnonzero(found.rows["flags"] & rows.HIDDEN).tolist():
        rated[at] &= not (found.profiles[at].get("banned") or found.names[at].startswith("erased-"))
    return rated


def _skill(found: Players, *, aged: bool) -> tuple[np.ndarray, np.ndarray]:
    values = rows.values(found.rows, found.summary, SKILL_MODEL, found.summary.as_of_ms if aged else None)
    return values["rating"], values["deviation"]


def _fit(target: Players, source: Players) -> Line:
    """The two hold the same players."""
    both = _is_rated(target) & _is_rated(source)
    if source_of(source.summary.pool, source.summary.settings) == target.summary.pool:
        # Their rating there started from their rating here.
        both &= source.rows["flags"] & LINKED == 0
    target, source = (each.take(np.flatnonzero(both)) for each in (target, source))
    priors = (each.get("linked", {"rating": 0.0, "deviation": math.inf}) for each in target.profiles)
    seeds = np.array([(each["rating"], each["deviation"]) for each in priors]).reshape(-1, 2)
    virtual_games = target.summary.params[SKILL_MODEL]["prior"] * (target.rows["flags"] & (SEEDED | LINKED) == 0)
    skill = _skill(target, aged=False)
    evidence = discounted(without_prior(*skill, seeds, virtual_games), *skill, target.rows["games"])
    return fit_line(*_skill(source, aged=True), evidence)


def _growth(summary: Summary) -> int:
    return int(math.log(1 + summary.games + summary.players, _RELEARN_GROWTH))


def _slices(ids: Sequence[str]) -> list[Sequence[str]]:
    return [ids[first : first + limits.LOOKUP_PLAYERS] for first in range(0, len(ids), limits.LOOKUP_PLAYERS)]


@lru_cache(maxsize=256)
def _decoded(rules: bytes | None, overrides: bytes | None) -> tuple[Settings, dict[str, str]]:
    change = records.decode(rules) if rules else None
    workers = Settings(change.defaults, change.pools) if isinstance(change, SettingsChange) else Settings()
    return workers, msgspec.json.decode(overrides or b"{}")
