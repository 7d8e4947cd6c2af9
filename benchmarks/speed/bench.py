"""What the measures share: a broker, fresh servers, and a way to print figures."""

import json
import os
import platform
import re
import secrets
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from deploy.kafka.broker import Broker
from ladderline_streams.store.keys import PoolKeys
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.topics import DEFAULT_PARTITIONS
from tests.release.installed import LAST, Release
from tests.servers import REDIS_BINARY, RedisServer, Service, wait_until

PATIENCE_S = 1800
SCALE = float(os.environ.get("BENCH_SCALE", "1"))
ARCHIVE = {"LADDERLINE_ARCHIVE": "archive", "LADDERLINE_SCRATCH_DIR": "scratch"}

Side, Value = TypeVar("Side"), TypeVar("Value")


@dataclass
class Stack:
    """A Redis server, and topics of their own on the broker."""

    folder: Path
    redis: RedisServer
    access: KafkaAccess
    released: bool = False
    """Whether its services run the last release in place of today's code."""

    def service(self, command: str = "serve", environment: dict[str, str] | None = None) -> Service:
        where = ["--kafka", self.access.hosts, "--prefix", self.access.prefix, "--redis", self.redis.url]
        where += [] if command == "api" else ["--refit-every", "1d"]
        environment = (Release(LAST).environment if self.released else {}) | (environment or {})
        service = Service(self.folder, command, *where, environment=environment)
        service.http.timeout = PATIENCE_S
        return service

    def keys(self, pool: str) -> PoolKeys:
        return PoolKeys.of(self.access.prefix, DEFAULT_PARTITIONS, pool)

    def wait_until_published(self, pool: str, games: int) -> None:
        def published() -> bool:
            summary, version = self.redis.client.hmget(self.keys(pool)("state"), "summary", "published")
            shown = json.loads(summary or "{}")
            settled = shown.get("pending_since") is None
            return settled and (shown.get("version"), shown.get("games")) == (int(version or -1), games)

        wait_until(published, PATIENCE_S, longest_pause_s=0.02)


class Bench:
    def __init__(self, folder: Path, data: Path, repeats: int) -> None:
        self.folder, self.data, self.repeats = folder, data, repeats
        self._broker: Broker | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._broker is not None:
            self._broker.kill()

    @property
    def broker(self) -> Broker:
        if self._broker is None:
            self._broker = Broker(self.folder / "kafka")
            self._broker.start()
        return self._broker

    @contextmanager
    def stack(self, released: bool = False) -> Iterator[Stack]:
        name = f"bench-{secrets.token_hex(4)}"
        with RedisServer(self.folder / name) as redis:
            yield Stack(self.folder / name, redis, KafkaAccess(self.broker.address, name), released)

    @contextmanager
    def today_and_release(self) -> Iterator[tuple[Stack, Stack]]:
        with self.stack() as today, self.stack(released=True) as release:
            yield today, release

    def in_turns(self, take: Callable[[Side], Value], sides: Sequence[Side]) -> list[list[Value]]:
        """Each side's values. The order reverses with every repeat, so that a drift of the machine favours none."""
        found: list[list[Value]] = [[] for _ in sides]
        for repeat in range(self.repeats):
            for side, values in list(zip(sides, found, strict=True))[:: -1 if repeat % 2 else 1]:
                values.append(take(side))
        return found


def scaled(count: int) -> int:
    return max(1, round(SCALE * count))


def scaled_s(seconds: float) -> float:
    """A spell much shorter than a tenth would hold too few samples."""
    return max(SCALE, 0.1) * seconds


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def report(what: str, values: Sequence[float] | float, unit: str = "", digits: int = 1) -> None:
    """The median, and with several values their range."""
    values = values if isinstance(values, Sequence) else [values]
    spread = f" ({min(values):,.{digits}f} to {max(values):,.{digits}f})" if len(values) > 1 else ""
    print(f"{what}: {statistics.median(values):,.{digits}f}{unit}{spread}", flush=True)


def compare(what: str, today: Sequence[float], release: Sequence[float], unit: str, digits: int = 1) -> None:
    report(f"{what}, today", today, unit, digits)
    report(f"{what}, the release", release, unit, digits)
    report("  ratio of today to the release", ratios(today, release), "x", 2)


def ratios(tops: Sequence[float], bottoms: Sequence[float]) -> list[float]:
    return [top / bottom for top, bottom in zip(tops, bottoms, strict=True)]


def processor_seconds(pid: int | str) -> float:
    """Of a process and all its descendants, ended or not. Linux only."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    seconds = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(FileNotFoundError, ProcessLookupError):
            seconds += sum(map(processor_seconds, children.read_text().split()))
    return seconds


def memory_bytes(pid: int | str, field: str = "VmRSS") -> int:
    """`VmRSS` is a process's resident memory now, and `VmHWM` its peak. Linux only."""
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


@contextmanager
def noting_stolen_time() -> Iterator[None]:
    """Prints how much of the time that a virtual machine wanted its host gave to others, which slows every figure."""

    def ticks() -> tuple[int, int]:
        user, nice, system, _, _, irq, softirq, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
        return user + nice + system + irq + softirq + stolen, stolen

    before = ticks()
    yield
    wanted, stolen = (now - then for now, then in zip(ticks(), before, strict=True))
    report("processor time withheld by the host", 100 * stolen / max(wanted, 1), "%", 0)


def hardware() -> str:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    memory_gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    server = subprocess.check_output([REDIS_BINARY, "--version"], text=True).strip()
    return f"{processor[0]}, {os.cpu_count()} cores, {memory_gib:.0f} GiB, Python {platform.python_version()}\n{server}"
