"""One game at a time with `wait=true`."""

from benchmarks.speed.bench import Bench, compare
from benchmarks.speed.waiting import delays_ms, filled_api, game_requests


def measure(bench: Bench) -> None:
    with bench.today_and_release() as (today, release), filled_api(today) as ours, filled_api(release) as theirs:
        found = delays_ms([(api.port, game_requests()) for api in (ours, theirs)], bench.repeats)
    for label, values in found.items():
        compare(f"a game and its receipt, {label}", *values, " ms", 2)
