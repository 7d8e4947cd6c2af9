"""How to reach Kafka, and the names of the topics there."""

import re
import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ladderline.errors import InputError
from ladderline_streams.errors import ServiceError
from ladderline_streams.transport.kafka.tokens import check_extensions, token_provider

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")


@dataclass(frozen=True)
class KafkaAccess:
    """Brokers, credentials and the topic prefix. A username turns on SASL; a CA or a certificate turns on TLS.

    With the mechanism OAUTHBEARER, `token` is called in a thread for each new connection, and returns a token that is
    still valid. `extensions` are sent with it.
    """

    hosts: str
    prefix: str = "ladderline"
    tls: bool = False
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    mechanism: str = "PLAIN"
    token: Callable[[], str] | None = field(default=None, repr=False)
    extensions: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        check_prefix(self.prefix)
        if not all(re.fullmatch(r"(\[[0-9a-fA-F:]+\]|[\w.-]+)(:\d{1,5})?", host) for host in self._servers()):
            raise InputError(f"--kafka takes HOST:PORT, or several with commas, not {self.hosts!r}")
        if self.mechanism not in _MECHANISMS:
            raise InputError(f"--kafka-mechanism must be one of {', '.join(_MECHANISMS)}, not {self.mechanism!r}")
        if (self.username is None) != (self.password is None):
            raise InputError("--kafka-username and --kafka-password go together")
        if self.mechanism == "OAUTHBEARER" and self.token is None:
            raise InputError("--kafka-mechanism OAUTHBEARER needs --kafka-token-url or --kafka-token-file")
        if self.mechanism != "OAUTHBEARER" and (self.token is not None or self.extensions):
            raise InputError("a token and its extensions need --kafka-mechanism OAUTHBEARER")
        check_extensions(self.extensions)

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    def client_options(self) -> dict[str, Any]:
        """Keyword arguments for any aiokafka client."""
        options: dict[str, Any] = {"bootstrap_servers": self._servers(), "client_id": self.prefix}
        secure = self.tls or self.ca is not None or self.certificate is not None
        if secure:
            options.update(security_protocol="SSL", ssl_context=self._ssl_context())
        if self.token is not None or self.username is not None:
            options.update(security_protocol="SASL_SSL" if secure else "SASL_PLAINTEXT", sasl_mechanism=self.mechanism)
        if self.token is not None:
            options.update(sasl_oauth_token_provider=token_provider(self.token, self.extensions))
        elif self.username is not None:
            options.update(sasl_plain_username=self.username, sasl_plain_password=self.password)
        return options

    def unreachable(self, cause: str | None = None) -> ServiceError:
        where = f"{self.hosts} ({cause})" if cause else self.hosts
        return ServiceError(
            f"cannot connect to Kafka at {where}: check that a broker runs there, and the TLS and SASL options"
        )

    def _servers(self) -> list[str]:
        return [host.strip() for host in self.hosts.split(",")]

    def _ssl_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca)
            if self.certificate is not None:
                context.load_cert_chain(self.certificate, self.key)
        except OSError as error:
            raise InputError(f"cannot load the TLS files for Kafka: {error.strerror or error}") from None
        return context


def check_prefix(prefix: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,100}", prefix):
        raise InputError(f"--prefix must be 1 to 100 letters, digits, '_', '.' or '-', not {prefix!r}")
    return prefix
