"""Named keys, and the TOML file that holds the hashes of their tokens."""

import hashlib
import logging
import re
import time
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import orjson

from ladderline.errors import EventError, InputError
from ladderline.games.events import EVERY_POOL, check_pool
from ladderline_streams.api.rights import ROLES, Right

logger = logging.getLogger(__name__)

_FILE_BYTES = 1 << 20
_NAME_CHARACTERS = 64
_FIELDS = ("name", "sha256", "role", "pools")
_SHA256 = re.compile(r"[0-9a-fA-F]{64}")
_SETTLED_S = 2.0
"""Timestamps are coarse, so a file this young may change again and keep its own."""


@dataclass(frozen=True)
class Key:
    name: str | None
    """None for a caller who sent no token."""
    rights: Right
    pools: frozenset[str] | None = None
    """None for every pool."""
    digest: bytes = field(default=b"", repr=False)

    @property
    def role(self) -> str:
        """The highest whose rights it has in full."""
        return [role for role, rights in ROLES.items() if rights in self.rights][-1]

    def covers(self, pool: str) -> bool:
        return self.pools is None or pool in self.pools


class KeyFile:
    """It is read again when it changes. While it is missing or invalid, the last good keys stay in force."""

    def __init__(self, path: Path) -> None:
        self._path, self._content = path, _read(path)
        self._keys = parse_keys(self._content, path)
        self._stamp: object = None
        self.fault: str | None = None

    def keys(self) -> list[Key]:
        try:
            found = self._path.stat()
            stamp, is_young = (found.st_ino, found.st_ctime_ns), 0 <= time.time() - found.st_ctime < _SETTLED_S
        except OSError:
            stamp, is_young = None, True
        if stamp != self._stamp or is_young:
            self._stamp = None if is_young else stamp
            self._reload()
        return self._keys

    def _reload(self) -> None:
        try:
            if (content := _read(self._path)) != self._content:
                self._keys, self._content = parse_keys(content, self._path), content
                logger.info("read %d keys from %s", len(self._keys), self._path)
            self.fault = None
        except InputError as error:
            if (fault := f"{error}; the earlier keys stay in force") != self.fault:
                logger.error("%s", fault)
            self.fault = fault


def hash_token(token: bytes) -> bytes:
    """Tokens are long and random, so a slow hash would add nothing."""
    return hashlib.sha256(token).digest()


def key_entry(name: str, token: str, role: str, pools: list[str] | None = None) -> str:
    """A checked table for the file."""
    fields = {"name": name, "sha256": hash_token(token.encode()).hex(), "role": role, "pools": pools}
    _key(fields)
    # Printable text is written alike in JSON and TOML.
    return "[[keys]]\n" + "".join(f"{key} = {orjson.dumps(each).decode()}\n" for key, each in fields.items() if each)


def parse_keys(content: bytes, path: Path) -> list[Key]:
    try:
        document = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not TOML: {error}") from None
    tables = document.pop("keys", [])
    if document or not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise InputError(f"{path} may hold only [[keys]] tables")
    keys: dict[bytes, Key] = {}
    for number, table in enumerate(tables, 1):
        try:
            key = _key(table)
        except InputError as error:
            raise InputError(f"{path}, key {number}: {error}") from None
        if keys.setdefault(key.digest, key) is not key:
            raise InputError(f"{path}, key {number}: it has the same token as {keys[key.digest].name!r}")
    return list(keys.values())


def _key(fields: dict[str, Any]) -> Key:
    # A misspelt `pools` would otherwise open every pool.
    if unknown := sorted(fields.keys() - _FIELDS):
        raise InputError(f"the field {unknown[0][:64]!r} is unknown: a key has {', '.join(_FIELDS)}")
    name, sha256, role, pools = map(fields.get, _FIELDS)
    if not isinstance(name, str) or not name.strip() or len(name) > _NAME_CHARACTERS or not name.isprintable():
        raise InputError(f"name must be 1 to {_NAME_CHARACTERS} printable characters")
    if not isinstance(sha256, str) or not _SHA256.fullmatch(sha256):
        raise InputError("sha256 must be the token's SHA-256 hash, as 64 hexadecimal digits")
    if (digest := bytes.fromhex(sha256)) == hash_token(b""):
        raise InputError("sha256 is the hash of an empty token")
    if not isinstance(role, str) or role not in ROLES:
        raise InputError(f"role must be one of {', '.join(ROLES)}")
    if pools is None or pools == [EVERY_POOL]:
        return Key(name, ROLES[role], None, digest)
    if not isinstance(pools, list) or not pools or not all(isinstance(each, str) for each in pools):
        raise InputError('pools must be a list such as ["blitz"], or absent for every pool')
    try:
        return Key(name, ROLES[role], frozenset(map(check_pool, pools)), digest)
    except EventError as error:
        raise InputError(f"a pool's name {error.reason}") from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the keys in {path}: {error.strerror}") from None
    if len(content) > _FILE_BYTES:
        raise InputError(f"{path} is over the limit of {_FILE_BYTES} bytes")
    return content
