"""Tokens for Kafka's OAUTHBEARER sign-in. A source is called in a thread, for every new connection."""

import math
import re
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from urllib.parse import quote_plus, urlsplit

from ladderline.errors import InputError
from ladderline_streams.errors import Refused, ServiceError

_WAIT_S = 10.0
_RENEW_AT = 0.75
"""Of a token's lifetime."""
_RETRY_S = 2.0
_ASSUMED_LIFETIME_S = 60.0


class TokenFile:
    """A file that something else keeps fresh, such as a projected volume or a sidecar."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __call__(self) -> str:
        try:
            return self._path.read_text(errors="replace").strip()
        except OSError as error:
            raise ServiceError(f"cannot read the token file {self._path}: {error.strerror}") from None


class ClientCredentials:
    """OAuth's client credentials grant (RFC 6749, section 4.4). A token is kept, and renewed before it expires."""

    def __init__(self, url: str, client_id: str, secret: str, scope: str | None = None) -> None:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
        except ValueError:
            valid = False
        if not valid:
            raise InputError("--kafka-token-url takes an address such as https://HOST/oauth2/token")
        self._url, self._credentials = url, (quote_plus(client_id), quote_plus(secret))
        self._form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._lock = threading.Lock()
        self._token, self._failure = "", ServiceError()
        self._renew_at = self._expires_at = -math.inf

    def __call__(self) -> str:
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                try:
                    self._token, lifetime_s = self._fetch()
                    self._renew_at, self._expires_at = now + _RENEW_AT * lifetime_s, now + lifetime_s
                except ServiceError as error:
                    # Many connections may be waiting, and each would ask again.
                    self._failure, self._renew_at = error, time.monotonic() + _RETRY_S
            if now >= self._expires_at:
                raise self._failure.with_traceback(None)
            return self._token

    def _fetch(self) -> tuple[str, float]:
        import httpx

        failed = f"no token from {self._url.partition('?')[0]}"
        try:
            response = httpx.post(self._url, data=self._form, auth=self._credentials, timeout=_WAIT_S)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ServiceError(f"{failed}: {str(error) or 'timed out'}") from None
        if response.status_code in (400, 401, 403):
            raise Refused(f"{failed}: HTTP {response.status_code}, so check the client's id, secret and scope")
        try:
            answer = response.raise_for_status().json()
            token, lifetime_s = answer["access_token"], float(answer.get("expires_in") or _ASSUMED_LIFETIME_S)
        except (httpx.HTTPError, ValueError, LookupError, TypeError):
            raise ServiceError(f"{failed}: its answer (HTTP {response.status_code}) holds none") from None
        return token, lifetime_s


def check_extensions(extensions: Mapping[str, str]) -> None:
    """The grammar of RFC 7628, section 3.1."""
    for name, value in extensions.items():
        if name == "auth" or not re.fullmatch("[A-Za-z]+", name) or not re.fullmatch("[ -~]+", value):
            raise InputError(f"--kafka-extension takes NAME=VALUE, with a name of letters, not {name!r}={value!r}")


def token_provider(source: Callable[[], str], extensions: Mapping[str, str]) -> object:
    """`source` in the form that aiokafka takes. Any error but its own would end a client's background tasks."""
    import asyncio

    from aiokafka.abc import AbstractTokenProvider
    from aiokafka.errors import AuthenticationFailedError, KafkaConnectionError

    class Provider(AbstractTokenProvider):
        async def token(self) -> str:
            try:
                token = await asyncio.to_thread(source)
            except Refused as error:
                raise AuthenticationFailedError(str(error)) from None
            except Exception as error:
                raise KafkaConnectionError(str(error) or repr(error)) from None
            if not isinstance(token, str) or not re.fullmatch("[!-~]+", token):
                raise KafkaConnectionError("the token is empty, or is not one word of ASCII")
            return token

        def extensions(self) -> Mapping[str, str]:
            return extensions

    return Provider()
