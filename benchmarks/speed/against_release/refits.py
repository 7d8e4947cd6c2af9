"""A refit of a million games after 1% more, from the request until it is live."""

from benchmarks.speed.bench import ARCHIVE, Bench, compare
from benchmarks.speed.refit import GrowingPool, enough_games


def measure(bench: Bench) -> None:
    with (
        bench.today_and_release() as (today, release),
        today.service(environment=ARCHIVE) as ours,
        release.service(environment=ARCHIVE) as theirs,
    ):
        pools = [GrowingPool(*side, enough_games(bench.repeats)) for side in ((today, ours), (release, theirs))]

        def refits(what: str, depth: str) -> None:
            compare(what, *bench.in_turns(lambda pool: pool.grow_and_refit(depth), pools), " s", 2)

        refits("full refit, nothing sealed", "full")
        refits("recent refit, nothing sealed", "recent")
        sealed = min(pool.seal() for pool in pools)
        refits(f"recent refit, {sealed:.0%} of the games sealed", "recent")
