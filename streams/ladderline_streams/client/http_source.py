"""Following a pool over HTTP: its newest snapshot, then the events since."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any

import httpx
import orjson

from ladderline_streams.client.replica import Replica
from ladderline_streams.client.senders import HttpApi
from ladderline_streams.errors import ServiceError

# The service sends a heartbeat every ten seconds, and may wait for a snapshot for thirty.
_TIMEOUT = httpx.Timeout(45, connect=5)
_BUSY = (429, 503)


class HttpSource:
    def __init__(self, api: HttpApi, path: str) -> None:
        self._api, self._path = api, path

    async def follow(self, show: Callable[[Replica], None]) -> None:
        try:
            async with httpx.AsyncClient(
                base_url=self._api.url, headers=self._api.http.headers, timeout=_TIMEOUT
            ) as http:
                while not await self._follow(http, show):
                    await asyncio.sleep(1)
        except httpx.TransportError as error:
            raise ServiceError(f"cannot reach Ladderline at {self._api.url}: {error or 'timed out'}") from None

    async def _follow(self, http: httpx.AsyncClient, show: Callable[[Replica], None]) -> bool:
        """False if the service is busy, or has no such pool yet."""
        replica, snapshot = Replica(), await http.get(f"{self._path}/snapshot")
        if snapshot.status_code in _BUSY:
            return False
        if snapshot.status_code != 404:
            # Without a sound snapshot the replica stays empty, and the events bring everyone.
            for line in self._api.checked(snapshot).content.splitlines():
                replica.take_snapshot_message(line)
        async with http.stream("GET", f"{self._path}/events", params={"since": replica.snapshot_version}) as response:
            if response.is_success:
                await _take_events(response, replica, show)
                return True
            await response.aread()
        if response.status_code == 404:
            show(Replica())
        elif response.status_code not in _BUSY:
            self._api.checked(response)
        return False


async def _take_events(response: httpx.Response, replica: Replica, show: Callable[[Replica], None]) -> None:
    synced = stale = False
    async for event, content in read_events(response.aiter_lines()):
        if event == "dropped":
            return show(Replica())
        if event in ("hello", "period"):
            replica.headline = content
        elif event == "ratings":
            for player in content["players"]:
                replica.take_change(player)
        # Starting afresh waits for the catching up to end, or a pool that is often reset would never be shown.
        synced, stale = synced or event == "synced", stale or event == "reset"
        if synced:
            show(replica)
            if stale:
                return None
    raise ServiceError("the stream of events has ended")


async def read_events(lines: AsyncIterator[str]) -> AsyncIterator[tuple[str, dict[str, Any]]]:
    """The service writes each event's data on one line."""
    event = ""
    async for line in lines:
        field, _, value = line.partition(": ")
        if field == "event":
            event = value
        elif field == "data":
            yield event, orjson.loads(value)
