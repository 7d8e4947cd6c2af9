"""Streamed responses with backpressure. Each holds a slot, so a client that stalls is disconnected."""

import asyncio
import logging
from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack, aclosing
from typing import Any

from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from ladderline.errors import LadderlineError
from ladderline_streams import metrics
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.store.connection.client import REDIS_ERRORS

logger = logging.getLogger(__name__)

LINES = "application/x-ndjson"
_STALLED_S = 30


def streamed(media_type: str) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI description of a route."""
    return {200: {"content": {media_type: {}}}}


class Streamed(StreamingResponse):
    """`held` is released when the answer ends. One that is cut short lacks its last chunk, so clients can tell."""

    def __init__(
        self,
        chunks: AsyncGenerator[bytes, None],
        media_type: str,
        held: AsyncExitStack,
        overrun: asyncio.Event | None = None,
    ) -> None:
        # The header stops nginx from holding the chunks back.
        super().__init__(chunks, headers={"X-Accel-Buffering": "no"}, media_type=media_type)
        self._chunks, self._held, self._overrun = chunks, held, overrun or asyncio.Event()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._held, aclosing(self._chunks):
            await until_one_ends(self._pump(send), self.listen_for_disconnect(receive), self._until_overrun())

    async def _pump(self, send: Send) -> None:
        loop = asyncio.get_running_loop()
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        try:
            async for chunk in self._chunks:
                stalled = loop.call_later(_STALLED_S, self._overrun.set)
                try:
                    await send({"type": "http.response.body", "body": chunk, "more_body": True})
                finally:
                    stalled.cancel()
                await asyncio.sleep(0)
        except (LadderlineError, *REDIS_ERRORS) as error:
            logger.warning("an answer was cut short: %s", error)
        else:
            await send({"type": "http.response.body", "body": b""})

    async def _until_overrun(self) -> None:
        await self._overrun.wait()
        metrics.SLOW_READERS.inc()
        logger.warning("dropped a reader who had fallen behind")
