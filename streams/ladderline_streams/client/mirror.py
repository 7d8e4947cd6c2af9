"""A local copy of a pool's ratings, kept up to date by a thread."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol, Self

from ladderline.models.base import Rating
from ladderline.times import parse_time
from ladderline_streams.client.replica import Replica
from ladderline_streams.errors import ServiceError

logger = logging.getLogger(__name__)
_FIRST_BACKOFF_S = 0.2
_MAX_BACKOFF_S = 3.0
_LONGEST_STOP_S = 5.0


class Source(Protocol):
    async def follow(self, show: Callable[[Replica], None]) -> None:
        """Fill a new replica, and `show` it once it has caught up and after each change. Returns to start afresh."""


class Mirror:
    """Reads touch no network. While the source is away they give the last values, and `connected` is False."""

    def __init__(self, source: Source, patience_s: float) -> None:
        self.connected = False
        self._replica = Replica()
        self._changed = threading.Condition()
        self._failure: Exception | None = None
        self._shown = False
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._follow(source))
        self._thread = threading.Thread(target=self._run, name="ladderline-mirror", daemon=True)
        self._thread.start()
        try:
            self.wait_until(lambda: self._shown, patience_s)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._replica.names())

    def __contains__(self, player: str | int) -> bool:
        return self._replica.known(str(player)) is not None

    @property
    def version(self) -> int:
        """The highest version seen, or -1."""
        return self._replica.version

    @property
    def params(self) -> dict[str, Any]:
        """By model. Over Kafka it is empty until the pool's first snapshot, and deviations are not aged till then."""
        return self._replica.headline.get("params", {})

    def rating(self, player: str | int, model: str = "whr", at: Any = None) -> Rating | None:
        """None for a player whom the pool does not know. The deviation is aged to `at`, or to the pool's clock."""
        replica = self._replica
        return replica.rating(str(player), model, replica.clock_ms if at is None else parse_time(at))

    def ratings(self, model: str = "whr", at: Any = None) -> list[Rating]:
        """Everyone who has played and is not hidden, best first."""
        replica = self._replica
        at_ms = replica.clock_ms if at is None else parse_time(at)
        shown = (
            name for name in replica.names() if (known := replica.known(name)) and known.games and not known.hidden
        )
        found = filter(None, (replica.rating(name, model, at_ms) for name in shown))
        return sorted(found, key=lambda each: (-each.rating, each.player))

    def wait_until(self, condition: Callable[[], Any], timeout_s: float = 30.0) -> None:
        """Wait for a condition, which is tried again after every change."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._failure or condition(), timeout_s):
                raise ServiceError(f"the mirror has not caught up after {timeout_s:g} seconds")
        if self._failure is not None:
            raise self._failure

    def close(self) -> None:
        # The clients of Kafka and of HTTP can swallow a cancellation.
        while self._thread.is_alive():
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join(_LONGEST_STOP_S)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop), suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    async def _follow(self, source: Source) -> None:
        backoff_s = _FIRST_BACKOFF_S
        try:
            while True:
                try:
                    await source.follow(self._show)
                    backoff_s = _FIRST_BACKOFF_S
                except ServiceError as error:
                    # A source that has never answered is more likely a wrong address than a restart.
                    if not self._shown:
                        raise
                    if self.connected:
                        logger.warning("the mirror will try again: %s", error)
                    backoff_s = _FIRST_BACKOFF_S if self.connected else min(2 * backoff_s, _MAX_BACKOFF_S)
                    self._disconnect()
                await asyncio.sleep(backoff_s)
        except Exception as error:
            if self._shown:
                logger.error("the mirror has stopped: %s", error)
            self._failure = error
        finally:
            self._disconnect()

    def _show(self, replica: Replica) -> None:
        with self._changed:
            self._replica, self._shown, self.connected = replica, True, True
            self._changed.notify_all()

    def _disconnect(self) -> None:
        with self._changed:
            self.connected = False
            self._changed.notify_all()
