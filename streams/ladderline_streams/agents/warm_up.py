"""A tiny pool, played through so that kernels are compiled before a real game waits for them."""

from ladderline.games.events import parse_event
from ladderline.models.forecast import Forecast
from ladderline.times import DAY_MS
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry
from ladderline_streams.pool.history import History
from ladderline_streams.pool.partition import Partition
from ladderline_streams.pool.player_json import rating_messages
from ladderline_streams.receipts.messages import ReceiptMessages


def warm_up(days: int = 3) -> History:
    partition = Partition("warm-up", 0)

    def apply(data: bytes) -> None:
        partition.apply(Entry(partition.offset + 1, data), records.decode(data))
        for error in partition.pending.failures.values():
            raise error

    for day in range(days):
        events: list[dict[str, object]] = [{"type": "seed", "player": f"s{day}", "rating": 1500}]
        for game in range(20):
            a, b = f"p{game % 7}", f"p{game % 7 + 1 + game % 3}"
            events.append({"id": f"{day}:{game}", "a": a, "b": b, "result": "a" if game % 4 else "b"})
        if day == 1:
            events.append({"id": "race", "sides": ["p0", ["p1", "p2"], "p3"]})
            events[1] |= {"mode": "m", "picks": {"p0": "x", "p1": "y"}, "stats": {"p0": {"kills": 1}}}
        apply(
            records.encode_events([parse_event(each, day * DAY_MS, "pool") for each in events], day * DAY_MS)["pool"][0]
        )
        pool = partition.pools["pool"]
        for record in pool.proposer.propose(pool.view, 1, 0):
            apply(records.encode(record))
    log = b"".join(pool.take_change().pages.values())
    ReceiptMessages(pool.name, log[1:], pool.history.ledger.names.arrays()).take()
    ledger = pool.history.ledger
    rating_messages(pool.view.rows, ledger.names.arrays(), pool.summary())
    Forecast().with_params({"terms": {"stat_weight.kills": 0.1}}).fit(ledger.games())
    return pool.history
