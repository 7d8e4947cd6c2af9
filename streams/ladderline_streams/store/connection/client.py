"""Connecting to Redis or Valkey: one server, a cluster, or the primary that sentinels name."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, suppress
from typing import Any, TypeVar

import hiredis
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import Connection, SSLConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.store import kept_keys
from ladderline_streams.store.connection.addresses import Address, host_text, parse_address, with_hosts, without_secrets
from ladderline_streams.store.connection.sentinel import Sentinels, ToPrimary

T = TypeVar("T")
logger = logging.getLogger(__name__)

Client = Any
"""A client of one server or of a cluster. Their commands agree, but their declared types do not."""

REDIS_ERRORS = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_TRANSIENT_REPLIES = ("BUSY", "MISCONF", "NOREPLICAS", "OOM", "UNBLOCKED")
_ANSWER_S = 15
_OPTIONS: dict[str, Any] = {
    "protocol": 2,
    "socket_timeout": _ANSWER_S,
    "socket_connect_timeout": 3,
    "retry": Retry(NoBackoff(), 0),
}
OLDEST_VERSION = 7
LOADING_S = 3600.0


class PackedWords:
    """The last words of a command, encoded while Redis is still busy with the one before."""

    def __init__(self, words: Sequence[Any]) -> None:
        command = hiredis.pack_command(tuple(words))
        self.words, self.encoded = words, memoryview(command)[command.index(b"\n") + 1 :]


class _PackedInC:
    """redis-py converts each word of a command in Python first, which for a commit costs more than all the rest."""

    def pack_command(self, name: str | bytes, *words: Any) -> list[Any]:
        if not words or not isinstance(last := words[-1], PackedWords):
            return [hiredis.pack_command((*name.split(), *words))]
        return [b"*%d\r\n" % (len(words) + len(last.words)), PackedWords((name, *words[:-1])).encoded, last.encoded]


class _Server(Redis):
    """Commands keep their connections, as redis-py's pool, retries and telemetry take longer than a small script."""

    sentinels: Sentinels | None = None
    idle: list[Any]

    async def aclose(self, close_connection_pool: bool | None = None) -> None:
        if self.sentinels is not None:
            await self.sentinels.close()
        await super().aclose(close_connection_pool)

    async def execute_command(self, *words: Any, **options: Any) -> Any:
        pool = self.connection_pool
        connection = self.idle.pop() if self.idle else await pool.get_connection()
        # One deadline for the whole command spares the task that redis-py makes for each send.
        answer_s, connection.socket_timeout = connection.socket_timeout, None
        try:
            async with asyncio.timeout(answer_s):
                await pool.ensure_connection(connection)
                await connection.send_command(*words)
                return await self.parse_response(connection, words[0], **options)
        except TimeoutError:
            raise exceptions.TimeoutError("Timeout reading from Redis") from None
        except exceptions.ReadOnlyError:
            # After a failover, only a new connection finds the primary that the address now leads to.
            for each in (connection, *self.idle):
                await each.disconnect(nowait=True)
            await pool.disconnect(inuse_connections=False)
            raise
        finally:
            connection.socket_timeout = answer_s
            if pool.can_get_connection():
                self.idle.append(connection)
            else:
                await pool.release(connection)


class _Cluster(RedisCluster):
    async def execute_command(self, *words: Any, **options: Any) -> Any:
        deadline, task = time.monotonic() + _ANSWER_S, asyncio.current_task()
        assert task is not None
        cancellations = task.cancelling()
        while True:
            try:
                return await super().execute_command(*words, **options)
            except exceptions.ClusterError as error:
                # redis-py gives up on a slot that is being moved after half a second. No node has run the command.
                if type(error) is not exceptions.ClusterError:
                    raise
                if time.monotonic() > deadline:
                    raise exceptions.TryAgainError("a slot of the cluster is being moved") from None
            finally:
                # redis-py sends under `asyncio.wait_for`, which in Python 3.11 can swallow a cancellation.
                if task.cancelling() > cancellations:
                    raise asyncio.CancelledError

    def get_node(self, host: str | None = None, port: int | None = None, node_name: str | None = None) -> Any:
        """redis-py knows only nodes that have slots, and fails when it is sent to one that is getting its first."""
        if (node := super().get_node(host, port, node_name)) is None and host and port:
            node = ClusterNode(host, port, "primary", **self.nodes_manager.connection_kwargs)
            self.nodes_manager.nodes_cache[node.name] = node
        return node


async def connect(url: str, *, vet: bool = True) -> Client:
    """A client that has been seen to work. It repeats only what no server has run: callers know what else is safe to.

    With `vet`, it refuses a server that is too old or may evict keys.
    """
    address = parse_address(url)
    async with AsyncExitStack() as on_failure:
        try:
            client, info = await _first_to_answer(address)
            on_failure.push_async_callback(client.aclose)
            if info.get("cluster_enabled"):
                await client.aclose()
                client = _cluster_client(address)
                on_failure.push_async_callback(client.aclose)
                await client.initialize()
            elif len(address.hosts) > 1 and address.primary_name is None:
                raise ServiceError("several hosts are for a cluster, or for redis+sentinel://")
            if vet:
                await _vet(client, info)
        except (*REDIS_ERRORS, TypeError, ServiceError) as error:
            raise ServiceError(f"cannot use Redis at {without_secrets(url)}: {error}") from None
        on_failure.pop_all()
    return client


def is_cluster(redis: Client) -> bool:
    return isinstance(redis, RedisCluster)


def on_node_of(redis: Client, key: str, argument: str) -> dict[str, Any]:
    """For a call that has no key of its own: in a cluster, the keyword argument that sends it to where this key is."""
    return {argument: redis.get_node_from_key(key)} if is_cluster(redis) else {}


def with_every_node(url: str, redis: Client) -> str:
    """An address by which another process reaches the same Redis, even once the nodes in `url` are down."""
    return with_hosts(url, [(node.host, node.port) for node in redis.get_nodes()]) if is_cluster(redis) else url


async def info_by_server(redis: Client, *sections: str) -> dict[str, dict[str, Any]]:
    """Of each primary."""
    if is_cluster(redis):
        return {node.name: await redis.info(*sections, target_nodes=node) for node in redis.get_primaries()}
    options = redis.connection_pool.connection_kwargs
    name = options.get("path") or host_text(
        redis.sentinels.primary if redis.sentinels else (options["host"], options["port"])
    )
    return {name: await redis.info(*sections)}


def eviction_risk(info: dict[str, Any]) -> str | None:
    if info.get("maxmemory") and str(policy := info.get("maxmemory_policy")).startswith("allkeys"):
        return f"it may evict single keys ({policy}), each at the cost of a rebuild: set maxmemory-policy to noeviction"
    return None


def is_too_old(info: dict[str, Any]) -> bool:
    return int(str(info["redis_version"]).partition(".")[0]) < OLDEST_VERSION


def is_transient(error: BaseException) -> bool:
    """Whether waiting can cure it: Redis is away, loading, failing over, or out of memory or disk."""
    refusals = (exceptions.OutOfMemoryError, exceptions.ReadOnlyError, exceptions.ClusterError, exceptions.AskError)
    if isinstance(error, exceptions.ResponseError) and not isinstance(error, (*refusals, exceptions.TryAgainError)):
        return str(error).startswith(_TRANSIENT_REPLIES)
    return isinstance(error, REDIS_ERRORS)


async def retry_redis(attempt: Callable[[], Awaitable[T]]) -> T:
    """Repeat something that is safe to repeat until Redis takes it, or raise ServiceError after a long wait."""
    wait_s, deadline = 0.0, time.monotonic() + limits.REDIS_WAIT_S
    while True:
        try:
            return await attempt()
        except REDIS_ERRORS as error:
            if not is_transient(error):
                raise
            if time.monotonic() > deadline:
                raise ServiceError(f"Redis has not answered for {limits.REDIS_WAIT_S:g} seconds: {error}") from None
            if not wait_s:
                logger.warning("waiting for Redis: %s", error)
            wait_s = min(2 * wait_s + 0.02, 0.5)
            await asyncio.sleep(wait_s)


class Script:
    """A Lua script, sent by its hash once the server knows it. It must be given every key that it touches.

    One that is flagged `no-writes` needs only the right to read its keys, and raises KeyLost if one of them has gone.
    """

    def __init__(self, source: str) -> None:
        flags, _, body = source.partition("\n")
        reads = "no-writes" in flags
        self._source, self._suffix = (flags + kept_keys.READ_GUARD + body, "_RO") if reads else (source, "")
        self._hash = hashlib.sha1(self._source.encode(), usedforsecurity=False).hexdigest()

    async def __call__(self, redis: Client, keys: Sequence[str], arguments: Sequence[Any] = ()) -> Any:
        words = (len(keys), *keys, *arguments)
        if isinstance(words[-1], PackedWords) and is_cluster(redis):
            words = (*words[:-1], *words[-1].words)
        try:
            try:
                return await redis.execute_command("EVALSHA" + self._suffix, self._hash, *words)
            except exceptions.NoScriptError:
                return await redis.execute_command("EVAL" + self._suffix, self._source, *words)
        except exceptions.ResponseError as error:
            if str(error).startswith(kept_keys.LOST_REPLY):
                raise kept_keys.KeyLost(str(error).removeprefix(kept_keys.LOST_REPLY)) from None
            raise


async def _first_to_answer(address: Address) -> tuple[Client, dict[str, Any]]:
    places: list[dict[str, Any]] = [{"host": host, "port": port} for host, port in address.hosts]
    *earlier, last = places if places and address.primary_name is None else [{}]
    for place in earlier:
        with suppress(exceptions.ConnectionError, exceptions.TimeoutError):
            return await _open_server(address, place)
    return await _open_server(address, last)


async def _open_server(address: Address, place: dict[str, Any]) -> tuple[Client, dict[str, Any]]:
    options = {"max_connections": 256, **_OPTIONS, **address.options, **place}
    kinds, sentinels = [_PackedInC, options.pop("connection_class", Connection)], None
    if address.primary_name is not None:
        sentinels = Sentinels(address.hosts, address.primary_name, {**_OPTIONS, **address.sentinel_options})
        kinds.insert(0, ToPrimary)
    kind = type("Connection", tuple(kinds), {"sentinels": sentinels})
    client: Client = _Server.from_pool(BlockingConnectionPool(connection_class=kind, **options))
    client.sentinels, client.idle = sentinels, []
    try:
        if sentinels is not None:
            await sentinels.start()
        return client, await _info_once_loaded(client)
    except BaseException:
        await client.aclose()
        raise


def _cluster_client(address: Address) -> Client:
    options = {"max_connections": 4096, **_OPTIONS, **address.options}
    options["ssl"] = options.pop("connection_class", None) is SSLConnection
    # A slot that nobody serves holds up only the partition in it.
    return _Cluster(
        startup_nodes=[ClusterNode(*host) for host in address.hosts], require_full_coverage=False, **options
    )


async def _info_once_loaded(client: Client) -> dict[str, Any]:
    deadline = time.monotonic() + LOADING_S
    while (info := await client.info()).get("loading"):
        if time.monotonic() > deadline:
            raise ServiceError(f"it is still loading its data after {LOADING_S:g} seconds")
        await asyncio.sleep(0.1)
    return info


async def _vet(client: Client, info: dict[str, Any]) -> None:
    """`info` is that of the server that answered first."""
    if is_too_old(info):
        raise ServiceError(f"it is version {info['redis_version']}, and {OLDEST_VERSION}.0 or later is needed")
    infos = [info]
    if is_cluster(client):
        # A node that is down is looked at by the worker, once it is back.
        with suppress(exceptions.ConnectionError, exceptions.TimeoutError):
            infos += (await info_by_server(client, "memory")).values()
    for risk in filter(None, map(eviction_risk, infos)):
        raise ServiceError(risk)
