"""Options of the commands that run the service, in groups."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ladderline.errors import InputError
from ladderline_streams.cli.options import Config, PeriodOption, Sets, option
from ladderline_streams.cli.service_options import KafkaOptions

if TYPE_CHECKING:
    from ladderline_streams.service import Http, Servers, Work

Host = Annotated[str, option("--host", "The address to listen on.", "HTTP")]
Port = Annotated[int, option("--port", "The port to listen on; 0 picks a free one.", "HTTP", min=0, max=65535)]


@dataclass(frozen=True)
class StoreOptions:
    data_dir: Annotated[Path, option("--data-dir", "Where the embedded Valkey keeps its files.", "Storage")] = Path(
        "ladderline-data"
    )
    redis: Annotated[
        str | None, option("--redis", "redis://, rediss://, redis+sentinel:// or unix:// address.", "Storage")
    ] = None
    archive: Annotated[
        str | None,
        option(
            "--archive",
            "A folder or s3://BUCKET/PREFIX for sealed history.",
            "Storage",
            show_default="archive in --data-dir; none with --kafka or --redis",
        ),
    ] = None
    scratch_dir: Annotated[
        Path | None,
        option(
            "--scratch-dir",
            "A local disk for the index of sealed ids, and for a large refit's arrays.",
            "Storage",
            show_default="scratch in --data-dir; a temporary folder with --redis",
        ),
    ] = None
    partitions: Annotated[
        int | None, option("--partitions", "Partitions of new topics.", "Kafka", min=1, max=1024, show_default="8")
    ] = None
    replicas: Annotated[
        int | None,
        option("--replicas", "Replicas of new topics, and the fewest for the journal.", "Kafka", min=1, max=32),
    ] = None
    session_timeout: Annotated[
        str, option("--session-timeout", "How long a silent worker keeps its partitions.", "Kafka")
    ] = "10s"

    def servers(self, brokers: KafkaOptions) -> "Servers":
        from ladderline_streams.service import Servers

        timeout_ms = _length_ms("--session-timeout", self.session_timeout)
        return Servers(
            self.data_dir,
            self.redis,
            brokers.access(),
            brokers.prefix,
            self.partitions,
            timeout_ms,
            replicas=self.replicas,
            archive=self.archive or None,
            scratch_dir=self.scratch_dir,
        )

    def shared(self, brokers: KafkaOptions) -> "Servers":
        if self.redis is None:
            raise InputError("give --redis: workers and APIs that run apart share one Redis")
        return self.servers(brokers)


@dataclass(frozen=True)
class WorkOptions:
    period: PeriodOption = None
    refit_every: Annotated[str, option("--refit-every", "How often a pool with new games is refitted.")] = "10m"
    set: Sets = None
    config: Config = None
    journal_keep: Annotated[
        str | None,
        option(
            "--journal-keep",
            "How long archived records stay in the journal, such as 0, 7d or forever.",
            "Storage",
            show_default="forever with --kafka, else 0",
        ),
    ] = None
    schema_registry: Annotated[
        str | None, option("--schema-registry", "Its address, to read Avro and Protobuf events.", "Kafka")
    ] = None

    def work(self) -> "Work":
        from ladderline_streams.envelopes.registry import SchemaRegistry
        from ladderline_streams.service import Work
        from ladderline_streams.settings import load_settings

        return Work(
            load_settings(self.config, self.set, self.period),
            _length_ms("--refit-every", self.refit_every) / 1000,
            SchemaRegistry(self.schema_registry) if self.schema_registry else None,
            None if self.journal_keep is None else _keep_s(self.journal_keep),
        )


@dataclass(frozen=True)
class HttpOptions:
    host: Host = "127.0.0.1"
    port: Port = 8080
    token: Annotated[str | None, option("--token", "An admin's token. Off loopback, give it or --keys.", "HTTP")] = None
    read_token: Annotated[str | None, option("--read-token", "Reads need this token, or the other.", "HTTP")] = None
    allow_origin: Annotated[
        list[str] | None,
        option("--allow-origin", "A site whose pages may read, and may frame the board.", "HTTP", metavar="URL"),
    ] = None
    keys: Annotated[
        Path | None, option("--keys", "A TOML file of named keys, read again when it changes.", "HTTP", metavar="FILE")
    ] = None

    def http(self) -> "Http":
        from ladderline_streams.api.http.cross_origin import parse_origin
        from ladderline_streams.api.keys import KeyFile
        from ladderline_streams.service import Http

        origins = tuple(map(parse_origin, self.allow_origin or ()))
        keys = None if self.keys is None else KeyFile(self.keys)
        return Http(self.host, self.port, self.token or None, self.read_token or None, origins=origins, keys=keys)


@dataclass(frozen=True)
class LogOptions:
    log_format: Annotated[str, option("--log-format", "text, or json for one object a line.", "Logs")] = "text"
    log_level: Annotated[str, option("--log-level", "debug, info, warning or error.", "Logs")] = "info"

    def start(self) -> None:
        from ladderline_streams.runtime.logs import start_logging

        start_logging(self.log_format, self.log_level)


def _length_ms(flag: str, text: str) -> int:
    from ladderline_streams.settings import length

    return length(flag, text).length_ms


def _keep_s(text: str) -> float:
    if text == "forever":
        return math.inf
    return 0.0 if text.rstrip("smhd") == "0" else _length_ms("--journal-keep", text) / 1000
