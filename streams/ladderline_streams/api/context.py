"""What the HTTP API is given to work with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from ladderline_streams.api.gateway import Gateway
from ladderline_streams.api.keys import Key, KeyFile, hash_token
from ladderline_streams.api.rights import RELEASED_READS, ROLES, Right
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
    keys: KeyFile | None = field(default=None, kw_only=True)

    @property
    def is_open(self) -> bool:
        return not (self.write_token or self.read_token or self.keys)

    @cached_property
    def anonymous(self) -> Key:
        if self.read_token:
            return Key(None, Right(0))
        return Key(None, Right.READ if self.keys else RELEASED_READS if self.write_token else ROLES["admin"])

    @cached_property
    def write_key(self) -> Key | None:
        return Key("token", ROLES["admin"], None, hash_token(self.write_token.encode())) if self.write_token else None

    @cached_property
    def read_key(self) -> Key | None:
        """A read token that stands alone also guards writes."""
        rights = RELEASED_READS if self.write_token or self.keys else ROLES["admin"]
        return Key("read-token", rights, None, hash_token(self.read_token.encode())) if self.read_token else None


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
