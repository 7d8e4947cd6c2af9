"""Several API processes behind one port.

The first process takes the port and answers nothing. It runs its own command line again for each child, so that a child
has the same options and registered models. A child inherits the port, and a socket on which it says that it has
started. It stops when that socket closes, and so cannot outlive its parent.
"""

import asyncio
import logging
import os
import socket
import sys
import tempfile
from contextlib import suppress

from prometheus_client.multiprocess import mark_process_dead

from ladderline_streams import metrics
from ladderline_streams.errors import ServiceError
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.service import Http, Servers, listening, serve_on

logger = logging.getLogger(__name__)

_SOCKETS_VARIABLE = "LADDERLINE_INHERITED_SOCKETS"
_FIRST_BACKOFF_S, _MAX_BACKOFF_S = 0.5, 30.0
_STOP_S = 20.0


async def serve_in_processes(servers: Servers, http: Http, count: int) -> None:
    """Run until cancelled, as the parent or as one of its children."""
    if inherited := os.environ.pop(_SOCKETS_VARIABLE, None):
        listener, parent = (socket.socket(fileno=int(each)) for each in inherited.split(","))
        with listener, parent:
            await serve_on(listener, servers, None, http, lambda _: _watch_parent(parent))
    else:
        with listening(http) as listener, tempfile.TemporaryDirectory(prefix="ladderline-metrics-") as folder:
            children = _Children(listener, folder)
            await until_one_ends(*(children.supervise(is_first=number == 0) for number in range(count)))


async def _watch_parent(parent: socket.socket) -> None:
    loop = asyncio.get_running_loop()
    parent.setblocking(False)
    with suppress(ConnectionError):
        await loop.sock_sendall(parent, b"\n")
        await loop.sock_recv(parent, 1)


class _Children:
    def __init__(self, listener: socket.socket, metrics_folder: str) -> None:
        self._listener, self._metrics_folder = listener, metrics_folder
        self._serving: set[int] = set()
        self._one_has_started = asyncio.Event()

    async def supervise(self, *, is_first: bool) -> None:
        """Replace a child whenever it ends. The first starts alone, so that a bad option is reported once."""
        backoff_s = _FIRST_BACKOFF_S
        if not is_first:
            await self._one_has_started.wait()
        while True:
            pid, status, had_started = await self._run_child()
            if not had_started and not self._serving:
                raise ServiceError(f"no API process runs, and the last could not start ({_describe_exit(status)})")
            backoff_s = _FIRST_BACKOFF_S if had_started else min(2 * backoff_s, _MAX_BACKOFF_S)
            logger.error(
                "API process %d has ended (%s): another starts in %g s", pid, _describe_exit(status), backoff_s
            )
            await asyncio.sleep(backoff_s)

    async def _run_child(self) -> tuple[int, int, bool]:
        """Its id, its exit status, and whether it came to serve."""
        own, other = socket.socketpair()
        with own:
            with other:
                child = await self._start(self._listener.fileno(), other.fileno())
            try:
                own.setblocking(False)
                if has_started := bool(await asyncio.get_running_loop().sock_recv(own, 1)):
                    logger.info("API process %d has started", child.pid)
                    self._serving.add(child.pid)
                    self._one_has_started.set()
                return child.pid, await child.wait(), has_started
            except asyncio.CancelledError:
                # While anyone holds the port, callers would queue on it for an answer that never comes.
                self._listener.close()
                await _stop(child)
                raise
            finally:
                self._serving.discard(child.pid)
                mark_process_dead(child.pid, self._metrics_folder)

    async def _start(self, *sockets: int) -> asyncio.subprocess.Process:
        own = {_SOCKETS_VARIABLE: ",".join(map(str, sockets)), metrics.FOLDER_VARIABLE: self._metrics_folder}
        # In a session of its own, a child gets Ctrl-C only through its parent, which therefore never replaces it then.
        return await asyncio.create_subprocess_exec(
            sys.executable, *sys.orig_argv[1:], env=os.environ | own, pass_fds=sockets, start_new_session=True
        )


async def _stop(child: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        child.terminate()
        try:
            await asyncio.wait_for(child.wait(), _STOP_S)
        except TimeoutError:
            logger.error("API process %d has not stopped in %g s, and is killed", child.pid, _STOP_S)
            child.kill()
            await child.wait()


def _describe_exit(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"status {status}"
