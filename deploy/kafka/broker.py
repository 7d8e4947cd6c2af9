"""Apache Kafka on loopback, from the Maven jars: one broker for `make kafka`, and one or a cluster for tests."""

import base64
import fcntl
import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import cycle, islice
from pathlib import Path

POM = Path(__file__).resolve().with_name("pom.xml")
CACHE = POM.parents[2] / ".cache"
# The optimising compiler would take most of a core for the first minutes, and this broker shares its machine.
JVM_OPTIONS = ["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
# Below those that the system gives to outgoing connections.
_PORTS = range(20_000, 32_000, 500)


class BrokerError(Exception):
    pass


def free_port() -> int:
    """One that no other caller gets, here or in another process, even while its server is down."""
    _, ports = _own_ports()
    for port in islice(ports, _PORTS.step):
        if (probe := _bound(port)) is not None:
            probe.close()
            return port
    raise BrokerError("all of this process's ports are in use")


@cache
def _own_ports() -> tuple[socket.socket, Iterator[int]]:
    """A block of ports belongs to the process that holds its first."""
    for first in _PORTS:
        if (held := _bound(first)) is not None:
            return held, cycle(range(first + 1, first + _PORTS.step))
    raise BrokerError(f"no block of ports is free between {_PORTS.start} and {_PORTS.stop}")


def _bound(port: int) -> socket.socket | None:
    probe = socket.socket()
    try:
        probe.bind(("127.0.0.1", port))
    except OSError:
        probe.close()
        return None
    return probe


def fetch_jars(pom: Path = POM) -> Path:
    jars = CACHE / f"{pom.parent.name}-jars"
    fetched = jars / pom.name
    CACHE.mkdir(exist_ok=True)
    if shutil.which("java") is None:
        raise BrokerError("Kafka needs Java 17 or later, which is not on the PATH")
    with jars.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not fetched.exists() or fetched.read_bytes() != pom.read_bytes():
            if shutil.which("mvn") is None:
                raise BrokerError("fetching Kafka's jars needs Maven (mvn), which is not on the PATH")
            shutil.rmtree(jars, ignore_errors=True)
            _run(["mvn", "-q", "-B", "-f", str(pom), "dependency:copy-dependencies", f"-DoutputDirectory={jars}"])
            shutil.copy(pom, fetched)
    return jars


class Broker:
    """`settings` add to or replace the broker's properties; `format_arguments` go to its storage tool.

    `classes` is a folder of compiled plugins.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        settings: Mapping[str, str] | None = None,
        format_arguments: Sequence[str] = (),
        *,
        cluster_id: str | None = None,
        heap_mb: int = 1024,
        classes: Path | None = None,
    ) -> None:
        self.folder, self.port = folder, port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process: subprocess.Popen[bytes] | None = None
        class_path = os.pathsep.join(str(each) for each in (fetch_jars() / "*", classes) if each)
        self._java = ["java", f"-Xms{heap_mb // 2}m", f"-Xmx{heap_mb}m", *JVM_OPTIONS, "-cp", class_path]
        self._java.append("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
        self._properties = folder / "server.properties"
        folder.mkdir(parents=True, exist_ok=True)
        properties = self._defaults() | dict(settings or {})
        self._properties.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        if not (folder / "logs" / "meta.properties").exists():
            cluster = cluster_id or _new_cluster_id()
            tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", str(self._properties)]
            _run([*self._java, *tool, *format_arguments])

    @property
    def command(self) -> list[str]:
        return [*self._java, "kafka.Kafka", str(self._properties)]

    def start(self, deadline_s: float = 120) -> None:
        log = self.folder / "broker.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.command, stdout=output, stderr=subprocess.STDOUT)
        deadline = time.monotonic() + deadline_s
        while not _listening(self.port):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise BrokerError(f"Kafka did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.1)

    def stop(self, deadline_s: float = 120) -> None:
        """In good order: a broker of a cluster first hands its partitions to the others."""
        if self.process is not None:
            self.process.terminate()
            self.process.wait(deadline_s)

    def kill(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def _defaults(self) -> dict[str, str]:
        controller = f"127.0.0.1:{free_port()}"
        return {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{controller}",
            "listeners": f"CLIENT://{self.address},CONTROLLER://{controller}",
            "advertised.listeners": f"CLIENT://{self.address}",
            "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "CLIENT",
            "log.dirs": str(self.folder / "logs"),
            "offsets.topic.replication.factor": "1",
            "offsets.topic.num.partitions": "4",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "transaction.state.log.num.partitions": "4",
            "group.initial.rebalance.delay.ms": "0",
            "group.min.session.timeout.ms": "1000",
        }


class Cluster:
    """Three brokers that are also the controllers, so any one may be away. A broker's id is its place in `brokers`."""

    SIZE = 3

    def __init__(self, folder: Path, settings: Mapping[str, str] | None = None) -> None:
        clients, controllers = ([free_port() for _ in range(self.SIZE)] for _ in range(2))
        cluster_id = _new_cluster_id()
        shared = {
            "controller.quorum.voters": ",".join(f"{node}@127.0.0.1:{port}" for node, port in enumerate(controllers)),
            "offsets.topic.replication.factor": "3",
            "offsets.topic.num.partitions": "3",
            "transaction.state.log.replication.factor": "3",
            "transaction.state.log.min.isr": "2",
            "transaction.state.log.num.partitions": "3",
            "log.cleaner.dedupe.buffer.size": str(16 << 20),
            **(settings or {}),
        }

        def make(node: int) -> Broker:
            listeners = f"CLIENT://127.0.0.1:{clients[node]},CONTROLLER://127.0.0.1:{controllers[node]}"
            own = shared | {"node.id": str(node), "listeners": listeners}
            return Broker(folder / str(node), clients[node], own, cluster_id=cluster_id, heap_mb=400)

        with ThreadPoolExecutor(self.SIZE) as threads:
            self.brokers = list(threads.map(make, range(self.SIZE)))
        self.address = ",".join(broker.address for broker in self.brokers)

    def start(self, deadline_s: float = 240) -> None:
        """A broker listens only once the controllers have a majority, so they start side by side."""
        try:
            with ThreadPoolExecutor(self.SIZE) as threads:
                list(threads.map(lambda broker: broker.start(deadline_s), self.brokers))
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        for broker in self.brokers:
            broker.kill()


def _new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def _run(command: list[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def main() -> None:
    port = int(os.environ.get("KAFKA_PORT", "9092"))
    if _listening(port):
        sys.exit(f"Port {port} is in use: choose another with KAFKA_PORT")
    try:
        broker = Broker(Path(os.environ.get("KAFKA_DATA", CACHE / f"kafka-{port}")).resolve(), port)
    except BrokerError as error:
        sys.exit(str(error))
    print(
        f"Apache Kafka is starting on {broker.address}, with its data in {broker.folder}. Ctrl-C stops it.", flush=True
    )
    os.execvp("java", broker.command)


if __name__ == "__main__":
    main()
