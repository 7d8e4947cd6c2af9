"""Sending events to a service, over HTTP or through Kafka."""

import asyncio
import logging
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Coroutine, Iterable, Iterator, Mapping
from typing import Any, Self, TypeVar

import httpx
import orjson

from ladderline.errors import EventError, InputError
from ladderline.games.events import parse_event
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.routing import partition_of
from ladderline_streams.transport.kafka.access import KafkaAccess

T = TypeVar("T")
logger = logging.getLogger(__name__)
_BUSY = (429, 502, 503, 504)
_TRIES_TO_CONNECT = 3


class HttpApi:
    """Requests to the HTTP API that wait out a busy or restarting service, and fail with one sentence."""

    def __init__(self, url: str, token: str | None = None, patience_s: float = 120.0) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError(f"--url must start with http:// or https://, not {url!r}")
        self.url = url.rstrip("/")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            self.http = httpx.Client(base_url=self.url, headers=headers, timeout=httpx.Timeout(patience_s, connect=5))
        except (httpx.InvalidURL, UnicodeError) as error:
            raise InputError(f"cannot use the address {url!r} or its token: {error}") from None
        self._patience_s = patience_s
        self._answered = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        deadline, tries = time.monotonic() + self._patience_s, 0
        while True:
            tries += 1
            wait_s = min(0.25 * tries, 2.0)
            try:
                response = self.http.request(method, path, **options)
            except httpx.TransportError as error:
                # A service that has never answered is more likely a wrong address than a restart.
                if time.monotonic() > deadline or (not self._answered and tries >= _TRIES_TO_CONNECT):
                    raise ServiceError(f"cannot reach Ladderline at {self.url}: {error or 'timed out'}") from None
            else:
                self._answered = True
                if response.status_code not in _BUSY or time.monotonic() > deadline:
                    return self.checked(response)
                if (asked := response.headers.get("Retry-After", "")).isdigit():
                    wait_s = int(asked)
            time.sleep(wait_s)

    def checked(self, response: httpx.Response) -> httpx.Response:
        if response.is_success:
            return response
        try:
            body = orjson.loads(response.read())
            cause = body.get("error") or "event {index}: {field} {reason}".format(**body["errors"][0])
        except (ValueError, LookupError, AttributeError):
            cause = response.reason_phrase
        kind = InputError if response.status_code in (400, 404, 413, 422) else ServiceError
        raise kind(f"{self.url} answered {response.status_code}: {cause}")


class HttpSender(HttpApi):
    def send(self, events: Iterable[Mapping[str, Any]]) -> int:
        """Returns the number of events, once all are durable."""
        return self.send_lines(as_json(_with_id(event)) for event in events)

    def send_lines(self, events: Iterable[bytes]) -> int:
        """As `send`, for events in JSON whose games have ids."""
        return sum(answer["accepted"] for answer in self._post(events, {}))

    def send_and_wait(self, events: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """Returns the games' receipts, once all events show."""
        lines = (as_json(_with_id(event)) for event in events)
        return [receipt for answer in self._post(lines, {"wait": "true"}) for receipt in answer["receipts"]]

    def _post(self, events: Iterable[bytes], query: dict[str, str]) -> Iterator[dict[str, Any]]:
        # A player takes at least four bytes, so a request of this size is within the limit on those who wait.
        most_bytes = 4 * limits.AWAITED_PLAYERS if query else limits.REQUEST_BYTES
        for lines in _within_limits(events, most_bytes):
            body, headers = b"\n".join(lines), {"Content-Type": "application/x-ndjson"}
            yield warned(self.request("POST", "/v1/games", params=query, content=body, headers=headers).json())


class KafkaSender:
    """Writes to the games topic. A pool's events share a partition, so that they arrive in the order sent."""

    def __init__(self, access: KafkaAccess) -> None:
        from ladderline_streams.transport.kafka.producer import Producer
        from ladderline_streams.transport.kafka.topics import prepare_games_topic

        self._topic = access.topic("games")
        self._producer = Producer(access)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            self._partitions = self._run(prepare_games_topic(access))
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(self, events: Iterable[Mapping[str, Any]]) -> int:
        """Returns the number of events, once the brokers have acknowledged all. If one is invalid, none is sent."""
        messages: dict[int, list[tuple[bytes | None, bytes | None]]] = defaultdict(list)
        received_ms = now_ms()
        for index, event in enumerate(events):
            try:
                pool = parse_event(event, received_ms).pool
            except EventError as error:
                raise InputError(f"event {index}: {error}") from None
            messages[partition_of(pool, self._partitions)].append((None, as_json(_with_id(event))))
        return self._send_all(messages)

    def send_lines(self, events: Iterable[bytes]) -> int:
        """As `send`, for valid events in JSON that name their pools, and whose games have ids."""
        messages: dict[int, list[tuple[bytes | None, bytes | None]]] = defaultdict(list)
        for line in events:
            messages[partition_of(orjson.loads(line)["pool"], self._partitions)].append((None, line))
        return self._send_all(messages)

    def _send_all(self, messages: Mapping[int, list[tuple[bytes | None, bytes | None]]]) -> int:
        for partition, run in messages.items():
            self._run(self._producer.send_all(self._topic, partition, run))
        return sum(map(len, messages.values()))

    def close(self) -> None:
        self._run(self._producer.close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


def warned(answer: dict[str, Any]) -> dict[str, Any]:
    """The answer, once its warnings have been logged."""
    for warning in answer.get("warnings", ()):
        logger.warning("%s", warning)
    return answer


def as_json(value: Any) -> bytes:
    """Ids may be integers, also as the keys of `picks` and `stats`, and numbers may be NumPy's."""
    return orjson.dumps(value, option=orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY)


def _with_id(event: Mapping[str, Any]) -> dict[str, Any]:
    """A game gets its id before the first try, so that a retry cannot count it twice."""
    if event.get("id") is None and event.get("type") in (None, "game"):
        return {**event, "id": uuid.uuid4().hex}
    return dict(event)


def _within_limits(lines: Iterable[bytes], most_bytes: int) -> Iterator[list[bytes]]:
    run: list[bytes] = []
    size = 0
    for line in lines:
        if run and (len(run) == limits.RECORD_EVENTS or size + len(line) >= most_bytes):
            yield run
            run, size = [], 0
        run.append(line)
        size += len(line) + 1
    if run:
        yield run
