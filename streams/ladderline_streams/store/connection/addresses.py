"""What `--redis` may be: one server, some nodes of a cluster, or the sentinels that know the primary."""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from redis.asyncio.connection import parse_url

from ladderline.errors import InputError

Host = tuple[str, int]

_NETWORK = re.compile(
    r"(?P<scheme>rediss?)(?P<sentinel>\+sentinel)?://(?P<login>[^/?]*@)?(?P<hosts>[^/?]*)(?P<path>[^?]*)(?P<query>.*)",
    re.IGNORECASE,
)
_HOST = re.compile(r"(?:\[(?P<six>[0-9a-fA-F:.]+(?:%[\w.%-]+)?)\]|(?P<name>[\w.-]*))(?::(?P<port>\d{1,5}))?")
_SERVER_PORT, _SENTINEL_PORT = 6379, 26379


@dataclass(frozen=True)
class Address:
    hosts: list[Host]
    """Empty for a Unix socket."""
    options: dict[str, Any] = field(repr=False)
    """For redis-py's connections to the servers, without host and port."""
    primary_name: str | None = None
    """With it, `hosts` are sentinels, and this is their name for the primary."""
    sentinel_options: dict[str, Any] = field(default_factory=dict, repr=False)


def parse_address(url: str) -> Address:
    try:
        return _parsed(url)
    except ValueError:
        raise InputError(
            "--redis takes an address such as redis://127.0.0.1:6379, rediss://…, unix://… "
            "or redis+sentinel://HOST:PORT,HOST:PORT/NAME"
        ) from None


def with_hosts(url: str, more: list[Host]) -> str:
    """The address of a cluster, with further nodes to try after those that it names."""
    found = _NETWORK.fullmatch(url)
    assert found is not None
    hosts = ",".join(map(host_text, dict.fromkeys([*parse_address(url).hosts, *more])))
    return url[: found.start("hosts")] + hosts + url[found.end("hosts") :]


def host_text(host: Host) -> str:
    return f"[{host[0]}]:{host[1]}" if ":" in host[0] else f"{host[0]}:{host[1]}"


def without_secrets(url: str) -> str:
    start, _, query = url.partition("?")
    # Either mark may be part of a password that was not escaped, so nothing after the scheme is safe to show.
    return f"{url.partition('//')[0]}//…" if "@" in query else re.sub(r"//.*@", "//", start)


def _parsed(url: str) -> Address:
    if (found := _NETWORK.fullmatch(url)) is None:
        return Address([], dict(parse_url(url)))
    name, path = None, found["path"]
    if found["sentinel"]:
        if (named := re.fullmatch(r"/([^/]+)(/\d*)?", path)) is None:
            raise ValueError("no name of a primary")
        name, path = unquote(named[1]), named[2] or ""
    hosts = [_host(each, _SENTINEL_PORT if name else _SERVER_PORT) for each in found["hosts"].split(",")]
    options: dict[str, Any] = dict(parse_url(f"{found['scheme']}://{found['login'] or ''}{path}{found['query']}"))
    if name is None:
        return Address(hosts, options)
    login = {each: options.pop(f"sentinel_{each}", None) for each in ("username", "password")}
    return Address(hosts, options, name, {**options, **login, "db": 0})


def _host(text: str, default_port: int) -> Host:
    if (found := _HOST.fullmatch(text)) is None or (port := int(found["port"] or default_port)) > 65_535:
        raise ValueError("not a host and a port")
    return unquote(found["six"] or found["name"] or "localhost"), port
