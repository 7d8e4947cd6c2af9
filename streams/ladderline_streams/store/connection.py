"""Connecting to Redis, Valkey or a cluster of either."""

import asyncio
import hashlib
import logging
import re
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import hiredis
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from ladderline.errors import InputError
from ladderline_streams import limits
from ladderline_streams.errors import ServiceError

T = TypeVar("T")
logger = logging.getLogger(__name__)

Client = Any
"""A client of one server or of a cluster. Their commands agree, but their declared types do not."""

REDIS_ERRORS = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_PASSING_REPLIES = ("BUSY", "MISCONF", "NOREPLICAS", "OOM")
_OPTIONS: dict[str, Any] = {"protocol": 2, "socket_timeout": 15, "socket_connect_timeout": 3}
_OLDEST_VERSION = 7
LOADING_S = 3600.0


@contextmanager
def _heeding_cancellation() -> Iterator[None]:
    """redis-py sends under `asyncio.wait_for`, which in Python 3.11 swallows a cancellation that comes as it ends."""
    task = asyncio.current_task()
    assert task is not None
    before = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError


class _PackedInC:
    """redis-py converts each word of a command in Python first, which for a commit costs more than all the rest."""

    def pack_command(self, name: str | bytes, *words: Any) -> list[bytes]:
        return [hiredis.pack_command((*name.split(), *words))]


class _Server(Redis):
    async def execute_command(self, *words: Any, **options: Any) -> Any:
        with _heeding_cancellation():
            try:
                return await super().execute_command(*words, **options)
            except exceptions.ReadOnlyError:
                # After a failover, only a new connection finds the primary that the address now leads to.
                await self.connection_pool.disconnect(inuse_connections=False)
                raise


class _Cluster(RedisCluster):
    async def execute_command(self, *words: Any, **options: Any) -> Any:
        with _heeding_cancellation():
            return await super().execute_command(*words, **options)


async def connect(url: str) -> Client:
    """A client that has been seen to work. It never retries on its own: callers know what is safe to repeat."""
    try:
        pool = BlockingConnectionPool.from_url(url, max_connections=256, retry=Retry(NoBackoff(), 0), **_OPTIONS)
    except ValueError:
        raise InputError("--redis takes an address such as redis://127.0.0.1:6379, rediss://… or unix://…") from None
    pool.connection_class = type("Connection", (_PackedInC, pool.connection_class), {})
    client = _Server.from_pool(pool)
    try:
        info = await _info_once_loaded(client)
        _check_server(info)
        if not info.get("cluster_enabled"):
            return client
        await client.aclose()
        cluster = _Cluster.from_url(url, max_connections=4096, retry=Retry(NoBackoff(), 0), **_OPTIONS)
        return await cluster.initialize()
    except (*REDIS_ERRORS, TypeError, ServiceError) as error:
        await client.aclose()
        raise ServiceError(f"cannot use Redis at {without_secrets(url)}: {error}") from None


def without_secrets(url: str) -> str:
    return re.sub(r"//.*@", "//", url).partition("?")[0]


def is_passing(error: BaseException) -> bool:
    """Whether waiting can cure it: Redis is away, loading, failing over, or out of memory or disk."""
    refusals = (exceptions.OutOfMemoryError, exceptions.ReadOnlyError, exceptions.ClusterError, exceptions.AskError)
    if isinstance(error, exceptions.ResponseError) and not isinstance(error, (*refusals, exceptions.TryAgainError)):
        return str(error).startswith(_PASSING_REPLIES)
    return isinstance(error, REDIS_ERRORS)


async def retry_redis(attempt: Callable[[], Awaitable[T]]) -> T:
    """Repeat something that is safe to repeat until Redis takes it, or raise ServiceError after a long wait."""
    wait_s, deadline = 0.0, time.monotonic() + limits.REDIS_WAIT_S
    while True:
        try:
            return await attempt()
        except REDIS_ERRORS as error:
            if not is_passing(error):
                raise
            if time.monotonic() > deadline:
                raise ServiceError(f"Redis has not answered for {limits.REDIS_WAIT_S:g} seconds: {error}") from None
            if not wait_s:
                logger.warning("waiting for Redis: %s", error)
            wait_s = min(2 * wait_s + 0.02, 0.5)
            await asyncio.sleep(wait_s)


class Script:
    """A Lua script, sent by its hash once the server knows it."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._hash = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    async def __call__(self, redis: Client, keys: Sequence[str], arguments: Sequence[Any] = ()) -> Any:
        try:
            return await redis.execute_command("EVALSHA", self._hash, len(keys), *keys, *arguments)
        except exceptions.NoScriptError:
            return await redis.execute_command("EVAL", self._source, len(keys), *keys, *arguments)


async def _info_once_loaded(client: Client) -> dict[str, Any]:
    deadline = time.monotonic() + LOADING_S
    while (info := await client.info()).get("loading"):
        if time.monotonic() > deadline:
            raise ServiceError(f"it is still loading its data after {LOADING_S:g} seconds")
        await asyncio.sleep(0.1)
    return info


def _check_server(info: dict[str, Any]) -> None:
    if int(str(info["redis_version"]).partition(".")[0]) < _OLDEST_VERSION:
        raise ServiceError(f"it is version {info['redis_version']}, and {_OLDEST_VERSION}.0 or later is needed")
    if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
        raise ServiceError("it may evict single keys, which would corrupt ratings: set maxmemory-policy to noeviction")
