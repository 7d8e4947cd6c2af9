"""What must hold of the receipts of a simulated run."""

import orjson

from ladderline.games.events import Game
from ladderline_streams.receipts import layout
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.store.reads.receipts import read_by_id, read_by_player


async def note_receipts(run):
    """Every receipt that a reader could now get is as it was when first seen. Returns them by pool."""
    found = {}
    for name, pool in run.pools.items():
        pages = await run.redis.hgetall(run.keys.pool(name)("receipts"))
        log, at = run.sealed_log(pool), 1
        for page in sorted(map(int, pages)):
            # Pages that were written ahead of a commit that never came may lie beyond a gap.
            if page * layout.PAGE_BYTES <= len(log):
                log += pages[b"%d" % page][len(log) - page * layout.PAGE_BYTES :]
        names, found[name] = dict(enumerate(pool.history.ledger.players)), []
        while at < min(len(log), run.loop.writer.pools[name].summary.receipt_bytes):
            receipt = layout.describe(name, log[at : at + layout.receipt_bytes(log, at)], names)
            # An erasure changes a player's id, but not their number.
            numbered = layout.describe(name, log[at : at + layout.receipt_bytes(log, at)], range(len(names)))
            first = run.receipts.setdefault((name, pool.history.born, receipt["id"]), numbered)
            assert numbered == first, "a receipt has changed"
            found[name].append(receipt)
            at += layout.receipt_bytes(log, at)
    return found


async def check_receipts(run):
    reader = Reader(run.redis, run.keys.prefix, run.archive)
    for name, receipts in (await note_receipts(run)).items():
        pool, by_id = run.pools[name], {each["id"]: each for each in receipts}
        given = {key[2] for key in run.receipts if key[:2] == (name, pool.history.born)}
        assert given == by_id.keys() and len(by_id) == len(receipts), "a receipt has gone, or is there twice"
        assert pool.summary().pending_since is None
        ids = sorted({event.id for event in run.sent[name] if isinstance(event, Game)})
        for game_id, receipt in zip(ids, await read_by_id(reader, name, ids), strict=True):
            assert receipt == by_id[game_id] if game_id in by_id else receipt["status"] in ("history", "void")
        for receipt in receipts:
            assert orjson.loads(run.topics.kept["receipts"][f"{name}/{receipt['id']}".encode()]) == receipt
            _check_signs(receipt)
        players = await reader.players(name, pool.history.ledger.players)
        for player, rating in zip(players.names, players.rows["ladder"].tolist(), strict=True):
            own = (await read_by_player(reader, name, player, 1000)).receipts[::-1]
            assert own == [each for each in receipts if any(entry["player"] == player for entry in each["players"])]
            entries = [entry for each in own for entry in each["players"] if entry["player"] == player]
            assert [1500, *(entry["after"] for entry in entries)] == [*(entry["before"] for entry in entries), rating]


def _check_signs(receipt):
    entries = receipt["players"]
    if receipt["status"] == "adjustment":
        assert receipt["reason"] != "refund" or entries[0]["change"] > 0
        return
    ranks = list({entry["side"]: entry["rank"] for entry in entries}.values())
    for entry in entries:
        if ranks.count(entry["rank"]) == 1:
            assert entry["rank"] > 1 or entry["change"] > 0, receipt
            assert entry["rank"] < len(ranks) or entry["change"] < 0, receipt
