"""Options that say where the service and its servers are. A group of them reaches a command as one argument."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from ladderline.errors import InputError
from ladderline_streams.cli.options import option
from ladderline_streams.transport.kafka.access import KafkaAccess, check_prefix
from ladderline_streams.transport.kafka.tokens import ClientCredentials, TokenFile

DEFAULT_URL = "http://127.0.0.1:8080"


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show the fields of each dataclass argument of `command` as options of their own."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(**given: Any) -> None:
        built = {name: group(**{field: given.pop(field) for field in fields[name]}) for name, group in groups.items()}
        command(**given, **built)

    spread = [each for name in own for each in (fields[name].values() if name in groups else [own[name]])]
    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in spread}
    return run


Url = Annotated[str | None, option("--url", f"The address of a running service, such as {DEFAULT_URL}.")]
Token = Annotated[str | None, option("--token", "The token that allows writes.")]


@dataclass(frozen=True)
class KafkaOptions:
    kafka: Annotated[str | None, option("--kafka", "Brokers, as HOST:PORT with commas between.", "Kafka")] = None
    prefix: Annotated[str, option("--prefix", "Start of topic, group and Redis key names.", "Kafka")] = "ladderline"
    kafka_tls: Annotated[bool, option("--kafka-tls", "Use TLS, trusting the system's authorities.", "Kafka")] = False
    kafka_ca: Annotated[Path | None, option("--kafka-ca", "Use TLS, trusting this PEM file.", "Kafka")] = None
    kafka_cert: Annotated[Path | None, option("--kafka-cert", "Client certificate (PEM).", "Kafka")] = None
    kafka_key: Annotated[Path | None, option("--kafka-key", "Key of the client certificate (PEM).", "Kafka")] = None
    kafka_username: Annotated[str | None, option("--kafka-username", "SASL user, or OAuth client id.", "Kafka")] = None
    kafka_password: Annotated[str | None, option("--kafka-password", "Its password or secret.", "Kafka")] = None
    kafka_mechanism: Annotated[
        str, option("--kafka-mechanism", "PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER.", "Kafka")
    ] = "PLAIN"
    kafka_token_url: Annotated[str | None, option("--kafka-token-url", "OAuth token endpoint.", "Kafka")] = None
    kafka_scope: Annotated[str | None, option("--kafka-scope", "The scope to ask that endpoint for.", "Kafka")] = None
    kafka_token_file: Annotated[
        Path | None, option("--kafka-token-file", "A file that always holds a valid token.", "Kafka")
    ] = None
    kafka_extension: Annotated[
        list[str] | None, option("--kafka-extension", "Sent with the token.", "Kafka", metavar="NAME=VALUE")
    ] = None

    def access(self) -> KafkaAccess | None:
        check_prefix(self.prefix)
        if self.kafka is None:
            return None
        tls = (self.kafka_tls, self.kafka_ca, self.kafka_cert, self.kafka_key)
        sasl = (self.kafka_username, self.kafka_password, self.kafka_mechanism)
        extensions = dict(each.partition("=")[::2] for each in self.kafka_extension or ())
        return KafkaAccess(self.kafka, self.prefix, *tls, *sasl, self._token_source(), extensions)

    def _token_source(self) -> Callable[[], str] | None:
        if self.kafka_token_url is None:
            return None if self.kafka_token_file is None else TokenFile(self.kafka_token_file)
        if self.kafka_token_file is not None:
            raise InputError("give --kafka-token-url or --kafka-token-file, not both")
        if self.kafka_username is None or self.kafka_password is None:
            raise InputError(
                "--kafka-token-url needs a client's id and secret as --kafka-username and --kafka-password"
            )
        return ClientCredentials(self.kafka_token_url, self.kafka_username, self.kafka_password, self.kafka_scope)

    def required(self, why: str) -> KafkaAccess:
        if (access := self.access()) is None:
            raise InputError(f"give --kafka: {why}")
        return access
