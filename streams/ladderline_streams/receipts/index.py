"""Finding a game's receipt by its id.

Games since the last refit are in a hash by id. Each refit puts all earlier ones into blocks chosen by a hash of the id,
which take a fifth of the room. A flood of games is put into blocks at once, as a run inside the first hash.
"""

import struct

import numpy as np

from ladderline_streams.encoding import packing
from ladderline_streams.receipts.layout import Place

HASH_START, HASH_FACTOR, HASH_SHIFT = 0xCBF29CE484222325, 0x9E3779B97F4A7C15, 29
BLOCK_BITS = 24
"""A block is chosen by at most this many of the hash's top bits."""
RUNS = b"\xff"
"""The field that lists the runs as `first row-last row:bits,`, and the start of their blocks' fields. No id has it."""
PLACE = struct.Struct("<qq")


def id_hash(game_id: str) -> int:
    mixed = HASH_START
    for byte in game_id.encode() + b"\xff":
        mixed = (mixed ^ byte) * HASH_FACTOR & (2**64 - 1)
        mixed ^= mixed >> HASH_SHIFT
    return mixed


def places_in_block(block: bytes, game_id: str) -> list[Place]:
    """Those whose ids have this one's hash. A receipt in the log holds its id, and so can be checked."""
    _, arrays = packing.unpack(block, "the index of receipts")
    rows = np.flatnonzero(arrays["hash"] == np.uint64(id_hash(game_id)))
    return list(map(Place, arrays["pointer"][rows].tolist(), arrays["time"][rows].tolist()))
