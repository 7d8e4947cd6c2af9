"""What the HTTP API is given to work with."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ladderline_streams.api.gateway import Gateway
from ladderline_streams.archive.files import Archive
from ladderline_streams.store.connection.client import Client


@dataclass(frozen=True)
class Access:
    """Who may use the API."""

    loopback: bool = True
    write_token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    origins: tuple[str, ...] = field(default=(), kw_only=True)
    """Other sites, which may read and may frame the embedded board."""


@dataclass(frozen=True)
class Context:
    redis: Client
    prefix: str
    gateway: Gateway | None
    """None for an API that has only Redis, and so only reads."""
    access: Access
    archive: Archive | None = field(default=None, kw_only=True)
    healthy: Callable[[], bool] = lambda: True
    """The state of the worker in the same process, if there is one; so is `ready`."""
    ready: Callable[[], bool] = lambda: True
    stopping: Callable[[], bool] = lambda: False
    """True once the server is shutting down, so that event streams and waits can end."""
    intake_fault: Callable[[], str | None] = lambda: None
    """What holds up the intake of the worker in the same process."""
