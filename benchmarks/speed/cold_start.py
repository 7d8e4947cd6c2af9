"""Starting with no compiled kernels, and starting again."""

from benchmarks.speed.bench import Bench, report, timed
from tests.servers import Service, clean_environment, ladderline


def measure(bench: Bench) -> None:
    rate_cache, serve_cache = (str(bench.folder / name) for name in ("rate-kernels", "serve-kernels"))

    def rate() -> None:
        ladderline("rate", "examples/bundesliga.csv", env=clean_environment(NUMBA_CACHE_DIR=rate_cache), check=True)

    for start in ("first", "second"):
        report(f"`ladderline rate`, {start} run", timed(rate), " s")
        service = Service(bench.folder / "cold", environment={"NUMBA_CACHE_DIR": serve_cache})
        report(f"`ladderline serve` until ready, {start} run", timed(service.start), " s")
        service.stop()
