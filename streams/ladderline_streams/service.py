"""Running the service: servers are opened, the worker and the API run side by side, and a signal stops them."""

import asyncio
import ipaddress
import logging
import signal
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvloop

from ladderline.errors import InputError
from ladderline_streams.api.app import create_app, create_probe_app
from ladderline_streams.api.context import Access, Context
from ladderline_streams.api.gateway import Gateway
from ladderline_streams.api.http.server import HttpServer
from ladderline_streams.api.keys import KeyFile
from ladderline_streams.archive.files import Archive
from ladderline_streams.envelopes.registry import SchemaRegistry
from ladderline_streams.errors import ServiceError
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.settings import Settings
from ladderline_streams.store.connection.client import Client, connect, with_every_node
from ladderline_streams.store.embedded_keys import break_lease
from ladderline_streams.transport.contract import Transport
from ladderline_streams.transport.embedded.transport import EmbeddedTransport
from ladderline_streams.transport.embedded.valkey_server import embedded_valkey
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.transport import KafkaTransport

if TYPE_CHECKING:
    from ladderline_streams.agents.worker import Worker

logger = logging.getLogger(__name__)

Beside = Callable[[str], Coroutine[Any, Any, None]]


@dataclass(frozen=True)
class Servers:
    """Where the journal and the ratings are. With no `redis`, a Valkey server is run in `data_dir`."""

    data_dir: Path = Path("ladderline-data")
    redis: str | None = field(default=None, repr=False)
    kafka: KafkaAccess | None = None
    prefix: str = "ladderline"
    partitions: int | None = None
    session_timeout_ms: int = 10_000
    replicas: int | None = None
    archive: str | None = field(default=None, kw_only=True)
    scratch_dir: Path | None = field(default=None, kw_only=True)

    def open_archive(self) -> Archive | None:
        """A service that needs nothing else keeps its archive in the data folder. Nothing is read or written yet."""
        is_alone = self.redis is None and self.kafka is None
        scratch = self.scratch_dir or (self.data_dir / "scratch" if self.redis is None else None)
        location = self.archive or (str(self.data_dir / "archive") if is_alone else None)
        return None if location is None else Archive(location, scratch)


@dataclass(frozen=True)
class Work:
    settings: Settings = field(default_factory=Settings)
    refit_every_s: float = 600.0
    registry: SchemaRegistry | None = None
    journal_keep_s: float | None = None


@dataclass(frozen=True)
class Http:
    host: str = "127.0.0.1"
    port: int = 8080
    write_token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    api: bool = True
    """False for a worker, which serves only its health and metrics."""
    origins: tuple[str, ...] = field(default=(), kw_only=True)
    keys: KeyFile | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Connected:
    redis: Client
    redis_url: str
    transport: Transport
    archive: Archive | None = None
    is_redis_embedded: bool = False

    def worker(self, work: Work) -> "Worker":
        # An API on its own never loads Faust or the models.
        from ladderline_streams.agents.archiving import Archiving
        from ladderline_streams.agents.worker import Worker

        if work.journal_keep_s is not None and self.archive is None:
            raise InputError("--journal-keep needs --archive: only archived records can be trimmed")
        archiving = Archiving(
            self.archive, work.journal_keep_s, self.is_redis_embedded or not self.transport.keeps_topics
        )
        rest = work.settings, work.refit_every_s, work.registry, archiving
        return Worker(self.transport, self.redis, self.redis_url, *rest)


@asynccontextmanager
async def connected(servers: Servers, *, patient: bool = False) -> AsyncIterator[Connected]:
    """If `patient`, Kafka may be away at first."""
    archive = servers.open_archive()
    async with AsyncExitStack() as stack:
        url = servers.redis or await stack.enter_async_context(embedded_valkey(servers.data_dir))
        redis = await connect(url)
        stack.push_async_callback(redis.aclose)
        transport: Transport
        if servers.kafka is not None:
            transport = await KafkaTransport.open(
                servers.kafka, servers.partitions, servers.session_timeout_ms, servers.replicas, patient=patient
            )
        else:
            transport = EmbeddedTransport(redis, servers.prefix)
            if servers.redis is None:
                # The lock on the data folder already proves that no other worker is alive.
                await break_lease(redis, servers.prefix)
        stack.push_async_callback(transport.close)
        yield Connected(redis, with_every_node(url, redis), transport, archive, servers.redis is None)


async def serve(servers: Servers, work: Work | None, http: Http, beside: Beside | None = None) -> None:
    """Run until cancelled. `beside` is given the API's address, and the service stops when it returns."""
    with listening(http) as listener:
        await serve_on(listener, servers, work, http, beside)


async def serve_on(
    listener: socket.socket, servers: Servers, work: Work | None, http: Http, beside: Beside | None
) -> None:
    async with connected(servers, patient=work is None) as parts:
        worker = None if work is None else parts.worker(work)
        # An API that has only Redis cannot tell where the workers' journal is, so it takes no writes.
        writes = worker is not None or servers.kafka is not None
        context = Context(
            parts.redis,
            servers.prefix,
            Gateway(parts.transport, parts.redis) if writes else None,
            Access(_is_loopback(listener), http.write_token, http.read_token, origins=http.origins, keys=http.keys),
            lambda: worker is None or worker.healthy,
            lambda: worker is None or worker.ready,
            lambda: server.should_exit,
            intake_fault=lambda: None if worker is None else worker.intake_fault,
            archive=parts.archive,
        )
        server = HttpServer(create_app(context) if http.api else create_probe_app(context))
        address = _address(listener)
        if worker is not None:
            await worker.prepare()
        logger.info("listening on %s", address)
        await until_one_ends(
            server.run_on(listener),
            parts.transport.watch(),
            *([worker.run()] if worker else []),
            *([beside(address)] if beside else []),
        )


def run_until_signal(main: Callable[[], Awaitable[None]]) -> None:
    """SIGINT, SIGTERM and SIGHUP stop it in good order; further signals do not cut that short."""

    async def run() -> None:
        task = asyncio.ensure_future(main())

        def stop() -> None:
            if not task.cancelling():
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(number, stop)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    uvloop.run(run())


@contextmanager
def listening(http: Http) -> Iterator[socket.socket]:
    """The port is taken before anything else starts, so that a busy one is reported at once."""
    try:
        family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    except OSError as error:
        raise ServiceError(f"cannot listen on {http.host}: {error.strerror}") from None
    with listener:
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((http.host, http.port))
            if http.api and not (http.write_token or http.keys) and not _is_loopback(listener):
                raise InputError(
                    f"{http.host} is open to other machines: set a write token (--token) or --keys, or use 127.0.0.1"
                )
            listener.listen(2048)
        except OSError as error:
            raise ServiceError(
                f"cannot listen on {http.host}:{http.port} ({error.strerror}): choose another with --port or --host"
            ) from None
        yield listener


def _is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
