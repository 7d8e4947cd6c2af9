"""HTTP requests over bare sockets: an HTTP library would cost more than the server does."""

import asyncio
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import uvloop


class Spell(NamedTuple):
    delays_s: list[float]
    """Of each request that was answered."""
    seconds: float
    busy: float
    """The share of a core that making the load took. Near 1, the rate would be the load's and not the server's."""

    @property
    def rate(self) -> float:
        return len(self.delays_s) / self.seconds


def request(path: str, body: bytes | None = None) -> bytes:
    if body is None:
        return f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode()
    return f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body


def ask(port: int, requests: Iterator[bytes], connections: int, seconds: float, pause_s: float = 0.0) -> Spell:
    """Each connection sends its next request `pause_s` after the answer to its last. Every answer must be a 200."""

    async def run() -> Spell:
        loop, delays_s = asyncio.get_running_loop(), []
        began, worked = time.perf_counter(), time.process_time()
        callers = [_Caller(requests, began + seconds, pause_s, delays_s) for _ in range(connections)]
        for caller in callers:
            await loop.create_connection(lambda caller=caller: caller, "127.0.0.1", port)
        await asyncio.gather(*(caller.done for caller in callers))
        took = time.perf_counter() - began
        return Spell(delays_s, took, (time.process_time() - worked) / took)

    return uvloop.run(run())


class _Caller(asyncio.Protocol):
    def __init__(self, requests: Iterator[bytes], until: float, pause_s: float, delays_s: list[float]) -> None:
        self._requests, self._until, self._pause_s, self._delays_s = requests, until, pause_s, delays_s
        self._loop, self._received = asyncio.get_running_loop(), b""
        self.done = self._loop.create_future()

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self._send()

    def connection_lost(self, _: Exception | None) -> None:
        if not self.done.done():
            self.done.set_exception(ConnectionError(f"no 200 came, but {self._received[:1000]!r}"))

    def data_received(self, data: bytes) -> None:
        self._received += data
        head, ended, body = self._received.partition(b"\r\n\r\n")
        if not ended or len(body) < int(head.partition(b"content-length:")[2].partition(b"\r")[0]):
            return
        self._delays_s.append((now := time.perf_counter()) - self._sent_at)
        if not head.startswith(b"HTTP/1.1 200"):
            self._transport.close()
        elif now >= self._until:
            self.done.set_result(None)
            self._transport.close()
        elif self._pause_s:
            self._loop.call_later(self._pause_s, self._send)
        else:
            self._send()

    def _send(self) -> None:
        data = next(self._requests)
        self._received, self._sent_at = b"", time.perf_counter()
        self._transport.write(data)
