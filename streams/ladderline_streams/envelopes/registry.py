"""Schemas from a Schema Registry, as decoders. A registry that cannot answer is a ServiceError, never a rejection."""

import asyncio
from collections import OrderedDict
from collections.abc import Iterable
from functools import partial
from typing import Any
from urllib.parse import unquote, urlsplit

from ladderline.errors import EventError, InputError
from ladderline.games.events import decode_json
from ladderline_streams import limits
from ladderline_streams.envelopes.framing import Decoder, SchemaKey
from ladderline_streams.errors import ServiceError

_NOT_FOUND = (40401, 40402, 40403)
"""The registry's codes for a subject, a version and a schema. A 404 without one means a wrong address."""
_SERIALIZED = "serialized"


class SchemaRegistry:
    def __init__(self, url: str, deadline_s: float = limits.REGISTRY_WAIT_S) -> None:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError("--schema-registry takes an address such as http://HOST:8081 or https://USER:SECRET@HOST")
        try:
            from confluent_kafka.schema_registry import AsyncSchemaRegistryClient, SchemaRegistryError

            from ladderline_streams.envelopes.avro import avro_decoder
            from ladderline_streams.envelopes.protobuf import protobuf_decoder
        except ImportError:
            raise InputError("--schema-registry needs its client: pip install 'ladderline[schema-registry]'") from None
        self.address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        """Without credentials."""
        options: dict[str, Any] = {"url": self.address, "timeout": deadline_s, "max.retries": 0}
        if parts.username is not None:
            options["basic.auth.user.info"] = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        self._client, self._refusal = partial(AsyncSchemaRegistryClient, options), SchemaRegistryError
        self._builders = {"AVRO": avro_decoder, "PROTOBUF": protobuf_decoder, "JSON": lambda *_: decode_json}
        self._deadline_s = deadline_s
        self._cache: OrderedDict[SchemaKey, Decoder] = OrderedDict()

    def cached(self, key: SchemaKey) -> Decoder | None:
        if key in self._cache:
            self._cache.move_to_end(key)
        return self._cache.get(key)

    async def fetch(
        self, keys: Iterable[SchemaKey], found: dict[SchemaKey, Decoder], *, subject: str | None = None
    ) -> None:
        """Add each to `found`. An unknown one gets a decoder that rejects, uncached: it may yet be registered."""
        # The client's own cache has no bound, so the client is not kept.
        async with self._client() as client:
            for key in keys:
                if key not in found:
                    found[key] = await self._decoder(client, key, subject)

    async def _decoder(self, client: Any, key: SchemaKey, subject: str | None) -> Decoder:
        references: dict[str, str] = {}
        schema = None
        try:
            async with asyncio.timeout(self._deadline_s):
                get = (
                    partial(client.get_schema, key, subject)
                    if type(key) is int
                    else partial(client.get_schema_by_guid, str(key))
                )
                schema = await get()
                if form := _SERIALIZED if schema.schema_type == "PROTOBUF" else None:
                    await client.clear_caches()
                    schema = await get(fmt=form)
                await _gather_references(client, schema, form, references, set())
        except self._refusal as error:
            if error.error_code in _NOT_FOUND and schema is None and subject and type(key) is int:
                # The producer may name subjects after its records, and not after the topic.
                return await self._decoder(client, key, None)
            # A registry too old for GUIDs has no route for them.
            if error.error_code in _NOT_FOUND or (error.http_status_code == 404 and type(key) is not int):
                what = f"schema {key}" if schema is None else f"a schema that schema {key} refers to"
                return partial(_reject, f"the schema registry does not know {what}")
            raise self._away(key, f"HTTP {error.http_status_code}: {error.error_message}") from None
        except TimeoutError:
            raise self._away(key, f"no answer in {self._deadline_s:g} seconds") from None
        except Exception as error:
            # The client passes on whatever its HTTP library raises, and whatever a proxy's page does to its parser.
            raise self._away(key, f"{type(error).__name__}: {error}") from None
        if not isinstance(schema.schema_str, str):
            raise self._away(key, "its answer holds no schema")
        try:
            decoder: Decoder = self._builders[schema.schema_type](schema.schema_str, references)
        except Exception as error:
            # Neither codec has one class for the faults of a schema.
            decoder = partial(_reject, f"schema {key} ({schema.schema_type}) cannot be used: {str(error)[:200]}")
        self._cache[key] = decoder
        if len(self._cache) > limits.CACHED_SCHEMAS:
            self._cache.popitem(last=False)
        return decoder

    def _away(self, key: SchemaKey, cause: str) -> ServiceError:
        return ServiceError(f"events wait for schema {key} from the schema registry at {self.address}: {cause[:200]}")


class SchemaPending(Exception):
    """The message cannot be read until its schema has been fetched."""


class BatchSchemas:
    """The decoders of one batch of messages, which may need more than the cache holds."""

    def __init__(self, registry: SchemaRegistry, *, topic: str | None = None) -> None:
        # Each context of a registry numbers its schemas anew, and the subject tells it which context is meant.
        self._registry, self._subject = registry, topic and f"{topic}-value"
        self._found: dict[SchemaKey, Decoder] = {}
        self.missing: set[SchemaKey] = set()

    def find(self, key: SchemaKey) -> Decoder:
        if (decoder := self._found.get(key) or self._registry.cached(key)) is None:
            self.missing.add(key)
            raise SchemaPending
        self._found[key] = decoder
        return decoder

    async def fetch_missing(self) -> None:
        await self._registry.fetch(self.missing, self._found, subject=self._subject)
        self.missing.clear()


async def _gather_references(client: Any, schema: Any, form: str | None, found: dict[str, str], seen: set[str]) -> None:
    for reference in schema.references or ():
        if reference.name not in seen:
            seen.add(reference.name)
            used = (await client.get_version(reference.subject, reference.version, True, form)).schema
            await _gather_references(client, used, form, found, seen)
            found[reference.name] = used.schema_str


def _reject(reason: str, _: bytes) -> Any:
    raise EventError("", reason)
