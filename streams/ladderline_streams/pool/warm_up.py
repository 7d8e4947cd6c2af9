"""A tiny pool, played through so that kernels are compiled before a real game waits for them."""

from ladderline.games.events import A_WINS, Game, Seed
from ladderline.times import DAY_MS
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Entry
from ladderline_streams.pool.history import History
from ladderline_streams.pool.partition import Partition


def warm_up(days: int = 3) -> History:
    partition = Partition("warm-up", 0)
    for day in range(days):
        time = day * DAY_MS
        games = [
            Game(
                "pool",
                f"{day}:{game}",
                time,
                (f"p{game % 7}",),
                (f"p{game % 7 + 1 + game % 3}",),
                A_WINS * (game % 4 > 0),
            )
            for game in range(20)
        ]
        (data,) = records.encode_events([Seed("pool", time, f"s{day}", 1500.0, 100.0), *games], time)["pool"]
        partition.apply(Entry(day, data), records.decode(data))
    pool = partition.pools["pool"]
    pool.view.changes()
    pool.summary()
    return pool.history
