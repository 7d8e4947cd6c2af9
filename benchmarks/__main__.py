"""`make bench`: every speed and memory figure of docs/performance.md. Run it on an otherwise idle machine.

`BENCH_SCALE=0.02` shrinks the measures against the release, and those that they share code with, to try them out.
"""

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.speed.bench import Bench, hardware, noting_stolen_time

MEASURES = (
    "throughput",
    "latency",
    "steady_rate",
    "refit",
    "against_peers",
    "file_reading",
    "incremental",
    "ladder",
    "scaling",
    "large_pool",
    "history",
    "journal",
    "reads",
    "waiting",
    "workers",
    "cold_start",
    "pools",
    "newcomers",
    "matching",
    "against_release.backlog",
    "against_release.latency",
    "against_release.reads",
    "against_release.waiting",
    "against_release.refits",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "measures",
        nargs="*",
        metavar="MEASURE",
        help=f"any of {', '.join(MEASURES)}, or against_release for its five; default all",
    )
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the results files")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    chosen = []
    for asked in arguments.measures or MEASURES:
        if not (found := [name for name in MEASURES if asked in (name, name.partition(".")[0])]):
            parser.error(f"there is no measure {asked!r}")
        chosen += found
    print(hardware())
    with tempfile.TemporaryDirectory() as folder, Bench(Path(folder), arguments.data, arguments.repeats) as bench:
        for name in chosen:
            print(f"\n== {name}", flush=True)
            with noting_stolen_time():
                import_module(f"benchmarks.speed.{name}").measure(bench)


if __name__ == "__main__":
    main()
