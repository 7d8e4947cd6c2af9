"""The flags topic: all of a pool's open flags after each refit or clear, and a tombstone for each that has closed."""

from collections.abc import Sequence
from typing import NamedTuple

import orjson

from ladderline_streams.store.partition_writer import PartitionWriter
from ladderline_streams.store.pool_writer import PoolWriter
from ladderline_streams.transport.contract import Message


class DueFlags(NamedTuple):
    writer: PoolWriter
    identity: object
    messages: list[Message]


async def due_flags(owner: PartitionWriter, pools: Sequence[PoolWriter]) -> list[DueFlags]:
    """A step of the loop. Keys are recorded before they are sent, so that neither a crash nor a drop strands one."""
    due = []
    for writer in pools:
        pool, state, flags = writer.pool, writer.keys("state"), writer.pool.view.ratings.open_flags()
        identity = pool.refit_version, [each.player for each in flags]
        if pool.refit is None or identity == writer.published_flags:
            continue
        earlier = (await owner.fence.read("HGET", state, "flag_keys") or b"").split()
        messages: dict[bytes, bytes | None] = dict.fromkeys(earlier)
        heading, id_of = {"pool": pool.name, "version": writer.summary.version}, pool.history.ledger.players.__getitem__
        for each in flags:
            # A key with the number stays the same through an erasure, and so holds no id to be erased.
            messages[f"{pool.name}/{each.player}/{each.kind}".encode()] = orjson.dumps(heading | each.described(id_of))
        if len(messages) > len(earlier):
            await owner.fence.write([("HSET", state, "flag_keys", b" ".join(messages))])
        if messages:
            due.append(DueFlags(writer, identity, list(messages.items())))
        else:
            writer.published_flags = identity
    return due


async def mark_flags(owner: PartitionWriter, sent: Sequence[DueFlags]) -> None:
    """A step of the loop, once they are on the topic."""
    for writer, identity, messages in sent:
        if owner.pools.get(writer.keys.name) is writer:
            open_keys = b" ".join(key for key, value in messages if key and value)
            await owner.fence.write([("HSET", writer.keys("state"), "flag_keys", open_keys)])
            writer.published_flags = identity
