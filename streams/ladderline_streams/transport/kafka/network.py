"""The connections of an aiokafka client, changed to get round a broker that has frozen.

A frozen broker accepts connections and answers nothing. aiokafka waits out a whole request timeout each time that it
happens on one, makes its other connections wait meanwhile, and may not ask who leads for five minutes. Like
`internals.py`, this file uses private names, and `test_aiokafka.py` checks them.
"""

import asyncio
import random
import ssl
from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from aiokafka import AIOKafkaClient, errors
from aiokafka.client import ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest

from ladderline_streams.errors import Refused
from ladderline_streams.transport.kafka import internals
from ladderline_streams.transport.kafka.access import KafkaAccess

T = TypeVar("T")
_Attempt = Callable[[], Coroutine[Any, Any, T]]

_NEXT_BROKER_S = 0.75
"""How long a question that any broker can answer waits before another is asked as well."""
_SILENCE_S = 1.5
"""After each such silence of a broker, the others are asked whether it still belongs to the cluster."""
_CLOSE_S = 1.0
_LEADER_ONLY_FETCH = 10
"""From version 11 on, a follower answers a fetch too. One that lags calls a good offset out of range (KAFKA-14255)."""
_FAILURES = (OSError, errors.KafkaError)
_REFUSALS = (
    errors.AuthenticationFailedError,
    errors.SaslAuthenticationFailed,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
    ssl.SSLCertVerificationError,
)


def new_client(kind: Callable[..., T], access: KafkaAccess, **options: Any) -> T:
    """A consumer, producer or admin client, not yet started."""
    reach = access.client_options()
    client = kind(**options, **reach)
    # A producer has handed this object to its parts by now, so it cannot be replaced.
    network = internals.network(client)
    network.__class__ = FailoverClient
    network.prepare(access, {name: value for name, value in reach.items() if name != "bootstrap_servers"})
    return client


class FailoverClient(AIOKafkaClient):
    """Gives up on a silent broker once the cluster has dropped it, which is when its partitions get new leaders."""

    def prepare(self, access: KafkaAccess, connection_options: dict[str, Any]) -> None:
        self._access, self._connection_options = access, connection_options
        self._connecting: dict[tuple[int, int], asyncio.Task[AIOKafkaConnection | None]] = {}

    async def bootstrap(self) -> None:
        try:
            self.cluster.update_metadata(await _first_answer(self._through_given_addresses([])))
        except _FAILURES as error:
            failure = self._access.unreachable(str(error) or "no answer")
            raise Refused(str(failure)) if isinstance(error, _REFUSALS) else failure from None
        self._sync_task = asyncio.create_task(self._md_synchronizer())

    async def close(self) -> None:
        for task in self._connecting.values():
            task.cancel()
        # A connection closes in good order only if its broker takes part.
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_S):
                await super().close()
        self._conns.clear()

    async def send(self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        timer: asyncio.TimerHandle

        def check_broker() -> None:
            nonlocal timer
            if self._still_listed(node_id):
                timer = self._loop.call_later(_SILENCE_S, check_broker)
            elif connection := self._conns.get((node_id, group)):
                connection.close(reason=CloseReason.CONNECTION_TIMEOUT)

        if isinstance(request, FetchRequest):
            request._CLASSES = tuple(each for each in request._CLASSES if each.API_VERSION <= _LEADER_ONLY_FETCH)
        timer = self._loop.call_later(_SILENCE_S, check_broker)
        try:
            response = await super().send(node_id, request, group=group)
        except errors.KafkaConnectionError as error:
            if isinstance(request, FindCoordinatorRequest):
                # A producer tries another broker after this error, and dies of the other.
                raise errors.NodeNotReadyError(str(error)) from error
            raise
        finally:
            timer.cancel()
        if isinstance(request, OffsetFetchRequest):
            _check_offsets(response)
        return response

    @property
    def _get_conn_lock(self) -> asyncio.Lock:
        """Nothing is shared, since `_connecting` already keeps one connection from being made twice."""
        return asyncio.Lock()

    async def _get_conn(
        self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False
    ) -> AIOKafkaConnection | None:
        key = node_id, group
        if (connection := self._conns.get(key)) is not None and connection.connected():
            return connection
        if (task := self._connecting.get(key)) is None or task.done():
            task = self._connecting[key] = asyncio.create_task(super()._get_conn(node_id, group=group))
        while not (await asyncio.wait([task], timeout=_SILENCE_S))[0]:
            if not self._still_listed(node_id):
                task.cancel()
        return None if task.cancelled() else task.result()

    def _still_listed(self, node_id: int) -> bool:
        """As far as is known. The next call has a newer answer."""
        self.force_metadata_update()
        return any(broker.nodeId == node_id for broker in self.cluster.brokers())

    async def _metadata_update(self, cluster_metadata: Any, topics: Iterable[str] | None) -> bool:
        names = list(topics) if topics else None
        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        random.shuffle(nodes)
        attempts: list[_Attempt[Any]] = [partial(self._ask_node, each, names) for each in nodes]
        # For when every broker that was heard of has gone or moved.
        attempts += self._through_given_addresses(names)
        try:
            cluster_metadata.update_metadata(await _first_answer(attempts))
        except _FAILURES:
            return False
        return True

    async def _ask_node(self, node_id: int, topics: list[str] | None) -> Any:
        if (connection := await self._get_conn(node_id)) is None:
            raise errors.NodeNotReadyError(node_id)
        return await _metadata(connection, topics)

    def _through_given_addresses(self, topics: list[str] | None) -> list[_Attempt[Any]]:
        return [partial(self._ask_address, host, port, topics) for host, port, _ in self.hosts]

    async def _ask_address(self, host: str, port: int, topics: list[str] | None) -> Any:
        options = {"request_timeout_ms": self._request_timeout_ms, **self._connection_options}
        connection = await create_conn(host, port, **options)
        try:
            return await _metadata(connection, topics)
        except (errors.KafkaConnectionError, errors.MetadataEmptyBrokerList) as error:
            if self._access.mechanism == "OAUTHBEARER":
                # aiokafka does not read the broker's verdict on a token, so a refusal shows only now.
                raise errors.KafkaConnectionError("the broker did not accept the token") from error
            raise
        finally:
            connection.close()


async def _metadata(connection: AIOKafkaConnection, topics: list[str] | None) -> Any:
    # A topic that a broker made because it was asked about would have the wrong settings.
    response = await connection.send(MetadataRequest(topics, allow_auto_topic_creation=False))
    if not response.brokers:
        raise errors.MetadataEmptyBrokerList("the cluster lists no broker")
    return response


async def _first_answer(attempts: list[_Attempt[T]]) -> T:
    """Each attempt starts once the one before has failed or is slow. If all fail, a refusal is the cause given."""
    waiting, running, failures = attempts[::-1], set[asyncio.Task[T]](), list[BaseException]()
    try:
        while waiting or running:
            if waiting:
                running.add(asyncio.create_task(waiting.pop()()))
            done, running = await asyncio.wait(running, timeout=_NEXT_BROKER_S, return_when=asyncio.FIRST_COMPLETED)
            failures += [error for task in done if (error := task.exception()) is not None]
            for task in done:
                if task.exception() is None:
                    return task.result()
    finally:
        for task in running:
            task.cancel()
    raise next((each for each in failures if isinstance(each, _REFUSALS)), failures[0])


def _check_offsets(response: Any) -> None:
    """aiokafka takes these errors to mean that no offset was ever committed, and starts from the earliest message."""
    error = errors.for_code(getattr(response, "error_code", 0))
    if error is errors.GroupLoadInProgressError:
        # It would not try again after this one.
        error = errors.GroupCoordinatorNotAvailableError
    if any(part[-1] == errors.UnknownTopicOrPartitionError.errno for _, parts in response.topics for part in parts):
        error = errors.StaleMetadata
    if error is not errors.NoError:
        raise error("the committed offsets cannot be read")
