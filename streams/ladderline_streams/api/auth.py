"""Who may read and who may write: tokens, and the defence of a service that has none."""

import hmac
import ipaddress
from typing import Any

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from ladderline_streams.api.context import Access

_BEARER = HTTPBearer(auto_error=False, scheme_name="token")


def guards(access: Access, *, writing: bool) -> list[Any]:
    """The dependencies of a route. The write token also reads; a read token that stands alone also guards writes."""
    if writing:
        accepted = [access.write_token or access.read_token]
    else:
        accepted = [access.read_token, access.write_token] if access.read_token else []
    tokens = [token.encode() for token in accepted if token]

    async def check_token(request: Request) -> None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        given = token.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        if not sum(hmac.compare_digest(given, each) for each in tokens):
            kind = "write" if writing and access.write_token else "read"
            cause = (
                f"that is not the {kind} token" if given else f"send the {kind} token as Authorization: Bearer TOKEN"
            )
            raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})

    async def check_source(request: Request) -> None:
        _check_host(request.headers.get("host", ""))
        if writing:
            _check_origin(request)

    if tokens:
        return [Depends(_BEARER), Depends(check_token)]
    return [Depends(check_source)] if access.loopback and not access.write_token else []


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
