"""Everything that Ladderline has stored, decoded, so that a test can search it for an id."""

import base64
import binascii
import re
import struct
from contextlib import suppress

import msgspec
import numpy as np
from pyarrow import BufferReader, parquet
from zstandard import ZstdError

from ladderline_streams.encoding.packing import decompress

ZSTD = b"\x28\xb5\x2f\xfd"


def decoded(data):
    """The bytes themselves, and all that is packed, compressed or encoded inside them, at any depth."""
    yield data
    for inner in _contents(bytes(data)):
        yield from decoded(inner)


def _contents(data):
    if data[:4] == data[-4:] == b"PAR1":
        yield str(parquet.read_table(BufferReader(data)).to_pydict()).encode()
    elif data[-4:-1] == b"LLB":
        length = struct.unpack("<I", data[-12:-8])[0]
        table = msgspec.msgpack.decode(decompress(data[-12 - length : -12]))
        yield from (data[start:stop] for start, stop, _ in table.values())
    elif data[:4] == ZSTD:
        with suppress(ZstdError):
            yield decompress(data)
    elif data[:2] == b"LL":
        yield data[4:]
    else:
        for text in re.findall(rb'"original_base64":"([^"]*)"', data):
            with suppress(binascii.Error):
                yield base64.b64decode(text)
        # A checkpoint is a version byte and then MessagePack.
        for start in (0, 1):
            with suppress(msgspec.DecodeError, ValueError, TypeError, RecursionError):
                yield from _binary(msgspec.msgpack.decode(data[start:]))


def _binary(value):
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        if len(value) == 3 and value[0] in ("<i4", "<i8", "<f8") and isinstance(value[2], bytes):
            yield np.frombuffer(decompress(value[2]), np.uint8).reshape(int(value[0][2]), -1).T.tobytes()
        for each in value:
            yield from _binary(each)
    elif isinstance(value, bytes) and len(value) > 4:
        yield value


def in_redis(client, pattern="*"):
    """By key, its name and all of its content: as commands give it, and as DUMP does, with what is only marked."""
    found = {}
    compression = client.config_get("rdbcompression")["rdbcompression"]
    client.config_set("rdbcompression", "no")
    for key in client.scan_iter(pattern):
        kind, parts = client.type(key), [key, client.dump(key) or b""]
        if kind == b"hash":
            fields = client.hgetall(key)
            chunks = sorted(int(field) for field in fields if field.isdigit())
            parts += [*fields, *fields.values(), b"".join(fields[b"%d" % each] for each in chunks)]
        elif kind == b"stream":
            parts += [value for _, fields in client.xrange(key) for value in fields.values()]
        elif kind == b"list":
            parts += client.lrange(key, 0, -1)
        found[key.decode()] = parts
    client.config_set("rdbcompression", compression)
    return found


def in_folder(folder):
    """By path. Redis's own files are split at every zstd frame, since nothing else there says where one starts."""
    found = {}
    for path in filter(lambda each: each.is_file(), folder.rglob("*")):
        with suppress(FileNotFoundError):
            parts = found[str(path)] = [path.name.encode(), path.read_bytes()]
            if path.suffix in (".aof", ".rdb"):
                parts += [_frame(parts[1], match.start()) for match in re.finditer(re.escape(ZSTD), parts[1])]
    return found


def _frame(data, start):
    """A zstd frame, by the lengths of its blocks."""
    flags = data[start + 4]
    single = flags >> 5 & 1
    at = start + 5 + (not single) + (0, 1, 2, 4)[flags & 3] + (single, 2, 4, 8)[flags >> 6]
    while at < len(data):
        header = int.from_bytes(data[at : at + 3], "little")
        at += 3 + (1 if header >> 1 & 3 == 1 else header >> 3)
        if header & 1:
            break
    return data[start : at + (flags & 4)]


def holders(stored, *texts):
    """The keys or paths under which one of these texts is found, in any case."""
    wanted = [text.lower().encode() for text in texts]
    return sorted(
        name
        for name, parts in stored.items()
        if any(text in piece.lower() for part in parts for piece in decoded(part) for text in wanted)
    )
