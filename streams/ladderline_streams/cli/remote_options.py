"""Options of the commands that work on a running service."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from ladderline.errors import InputError
from ladderline.games.events import DEFAULT_POOL
from ladderline_streams.cli.options import option
from ladderline_streams.cli.service_options import DEFAULT_URL

if TYPE_CHECKING:
    from ladderline_streams.client import Client
    from ladderline_streams.client.senders import HttpApi

_PATIENCE_S = 120.0
_POOLS_NAMED = 10

Pool = Annotated[str | None, option("--pool", "The pool.", show_default="the only one")]
Reason = Annotated[str | None, option("--reason", "Why, for the audit log.")]


@dataclass(frozen=True)
class RemoteOptions:
    url: Annotated[str, option("--url", "The address of the service.")] = DEFAULT_URL
    token: Annotated[str | None, option("--token", "Your key's token, or the service's.")] = None

    def api(self) -> "HttpApi":
        from ladderline_streams.client.senders import HttpApi

        return HttpApi(self.url, self.token, _PATIENCE_S)

    def client(self, pool: str | None) -> "Client":
        from ladderline_streams.client import Client

        return Client(self.url, pool or self._only_pool(), token=self.token, patience_s=_PATIENCE_S)

    def _only_pool(self) -> str:
        with self.client(DEFAULT_POOL) as client:
            names = [each["pool"] for each in client.pools(limit=_POOLS_NAMED + 1)]
        if len(names) > 1:
            more = ", …" if len(names) > _POOLS_NAMED else ""
            raise InputError(f"the service has several pools ({', '.join(names[:_POOLS_NAMED])}{more}): give --pool")
        # With none yet, the first games may be in flight.
        return names[0] if names else DEFAULT_POOL
