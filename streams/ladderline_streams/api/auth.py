"""Who is calling and whether they may: keys, tokens, and the defence of a service that has none."""

import hmac
import ipaddress
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing

from fastapi import HTTPException, Request

from ladderline.games.corrections import type_name
from ladderline.games.events import EVERY_POOL, Event
from ladderline_streams.api.context import Access
from ladderline_streams.api.http.middleware import route_of
from ladderline_streams.api.keys import Key, hash_token
from ladderline_streams.api.rights import ACROSS_POOLS, EVENTS, ROUTES, WRITES, Right, roles_with

_CALLER = "ladderline.caller"


async def authorize(request: Request) -> None:
    """The dependency of every route but the probes. A route with no stated right is for admins."""
    access: Access = request.app.state.context.access
    route = f"{request.method} {route_of(request.scope)}"
    right = ROUTES.get(route, Right.ADMINISTER)
    if access.is_open and access.loopback:
        _check_host(request.headers.get("host", ""))
        if right & WRITES:
            _check_origin(request)
    key = request.scope[_CALLER] = _identify(request, access, right)
    if not key.rights & right:
        raise HTTPException(403, f"{_lacking(key, right)} for this route")
    if key.pools is not None:
        authorize_pool(request, EVERY_POOL if route in ACROSS_POOLS else request.path_params.get("pool"))


def authorize_pool(request: Request, pool: str | None) -> None:
    if pool is not None and not (key := caller_of(request)).covers(pool):
        raise HTTPException(403, _outside(key, pool))


def caller_of(request: Request) -> Key:
    return request.scope[_CALLER]


def authorize_events(request: Request, events: Iterable[Event]) -> None:
    key = caller_of(request)
    if key.pools is None and WRITES in key.rights:
        return
    allowed = {kind for kind, right in EVENTS.items() if right in key.rights}
    for index, event in enumerate(events):
        if (kind := type_name(event)) not in allowed:
            cause = f"{_lacking(key, EVENTS.get(kind, Right.ADMINISTER))} for an event of the type {kind}"
        elif not key.covers(event.pool):
            cause = _outside(key, event.pool)
        else:
            continue
        raise HTTPException(403, f"event {index}: {cause}. No event was taken")


async def while_authorized(request: Request, stream: AsyncGenerator[bytes, None]) -> AsyncGenerator[bytes, None]:
    """An endless stream must not outlive its key."""
    async with aclosing(stream):
        async for data in stream:
            try:
                await authorize(request)
            except HTTPException:
                return
            yield data


def _identify(request: Request, access: Access, right: Right) -> Key:
    """Raises 401 if another token is needed. A service with no `--keys` ignores a wrong one where it needs none."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    given = token.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
    key = _find(access, given) if given else None
    if key is not None and not (key is access.read_key and right & WRITES and not key.rights & right):
        return key
    if access.anonymous.rights & right and not (given and access.keys):
        return access.anonymous
    if access.keys is not None:
        wanted = f"a key with the role {' or '.join(roles_with(right))}"
    else:
        wanted = f"the {'write' if right & (WRITES | Right.REVIEW) and access.write_token else 'read'} token"
    cause = f"that is not {wanted}" if given else f"send {wanted} as Authorization: Bearer TOKEN"
    raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})


def _find(access: Access, token: bytes) -> Key | None:
    """Every hash is compared, in constant time."""
    digest = hash_token(token)
    keys = (access.write_key, access.read_key, *(access.keys.keys() if access.keys else ()))
    matches = [key for key in keys if key is not None and hmac.compare_digest(digest, key.digest)]
    return matches[0] if matches else None


def _lacking(key: Key, right: Right) -> str:
    return f"the key {key.name!r} has the role {key.role}, and {' or '.join(roles_with(right))} is needed"


def _outside(key: Key, pool: str) -> str:
    what = "every pool" if pool == EVERY_POOL else f"the pool {pool[:64]!r}"
    return f"the key {key.name!r} is limited to some pools, and this concerns {what}"


def _check_host(host: str) -> None:
    """Any site can point its own name at 127.0.0.1, and its pages then count as the same origin."""
    name = (host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]).lower().removesuffix(".")
    if name in ("", "localhost", "127.0.0.1") or name.endswith(".localhost"):
        return
    try:
        ipaddress.ip_address(name)
    except ValueError:
        cause = "a service with no token answers only as localhost or by IP address: start it with --token"
        raise HTTPException(403, cause) from None


def _check_origin(request: Request) -> None:
    """Browsers send these headers and pages cannot change them. Scripts send neither."""
    own = f"{request.scope['scheme']}://{request.headers.get('host')}"
    headers = request.headers
    if headers.get("origin", own) != own or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
        raise HTTPException(403, "a web page from another origin may not write to this service")
