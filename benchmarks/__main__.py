"""`make bench`: every speed and memory figure of docs/performance.md. Run it on an otherwise idle machine."""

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
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=f"any of {', '.join(MEASURES)}; default all")
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the results files")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.measures) - set(MEASURES):
        parser.error(f"there is no measure {unknown.pop()!r}")
    print(hardware())
    with tempfile.TemporaryDirectory() as folder, Bench(Path(folder), arguments.data, arguments.repeats) as bench:
        for name in arguments.measures or MEASURES:
            print(f"\n== {name}", flush=True)
            with noting_stolen_time():
                import_module(f"benchmarks.speed.{name}").measure(bench)


if __name__ == "__main__":
    main()
