"""Loading a million new players, from the journal until published, in turns with the last release."""

from benchmarks.speed.bench import Bench, compare
from benchmarks.speed.reads import SIZES, fill


def measure(bench: Bench) -> None:
    def seconds(released: bool) -> float:
        with bench.stack(released) as stack:
            return fill(stack, SIZES)["million"]

    compare(f"{SIZES['million']:,} new players", *bench.in_turns(seconds, (False, True)), " s")
