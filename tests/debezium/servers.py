"""PostgreSQL, and Kafka Connect with Debezium's connector for it, on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from deploy.kafka.broker import JVM_OPTIONS, BrokerError, fetch_jars, free_port
from tests.datasets import unavailable
from tests.servers import wait_until


class Postgres:
    def __init__(self, programs):
        self.programs, self.port = programs, free_port()

    def run(self, sql):
        """Each statement is a transaction of its own. Returns the rows, one to a line."""
        where = ["-h", "127.0.0.1", "-p", str(self.port), "-U", "postgres"]
        command = [self.programs / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", *where]
        return subprocess.run(command, input=sql, stdout=subprocess.PIPE, text=True, check=True).stdout


@contextmanager
def postgres():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *filter(None, [shutil.which("initdb")])]
    if not found:
        unavailable("PostgreSQL's initdb is neither on the PATH nor under /usr/lib/postgresql")
    server = Postgres(Path(found[0]).resolve().parent)
    # It refuses to run as root, and another user cannot enter pytest's folders.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [server.programs / program, "-D", folder, *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        settings = f"-h 127.0.0.1 -p {server.port} -k '' -c wal_level=logical -c fsync=off"
        run("pg_ctl", "start", "-o", settings, "-l", "log")
        try:
            yield server
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


class Connect:
    """A standalone worker."""

    def __init__(self, folder, kafka, database):
        try:
            jars = fetch_jars(Path(__file__).with_name("pom.xml"))
        except BrokerError as error:
            unavailable(f"no Debezium: {error}")
        self._database, self._log = database, folder / "connect.log"
        self._http = httpx.Client(base_url=f"http://127.0.0.1:{free_port()}", timeout=120)
        settings = {
            "bootstrap.servers": kafka,
            "listeners": self._http.base_url,
            "key.converter": "org.apache.kafka.connect.json.JsonConverter",
            "value.converter": "org.apache.kafka.connect.json.JsonConverter",
            "offset.storage.file.filename": folder / "offsets",
            "plugin.discovery": "service_load",
        }
        (properties := folder / "connect.properties").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        options = [*JVM_OPTIONS, "-Xmx512m", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", jars / "*"]
        self._command = ["java", *options, "org.apache.kafka.connect.cli.ConnectStandalone", properties]

    def __enter__(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        self._http.close()
        print(self._log.read_text())

    def add(self, name, settings):
        """A connector with a replication slot of that name. It starts with a snapshot."""
        wait_until(self._answers, 120, "Kafka Connect to start")
        own = {
            "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
            "plugin.name": "pgoutput",
            "database.hostname": "127.0.0.1",
            "database.port": self._database.port,
            "database.user": "postgres",
            "database.dbname": "postgres",
            "poll.interval.ms": 50,
        }
        names = dict.fromkeys(("topic.prefix", "slot.name", "publication.name"), name)
        answer = self._http.put(f"/connectors/{name}/config", json=own | names | settings)
        assert answer.is_success, answer.text

    def wait_until_streaming(self, name):
        def streaming():
            tasks = self._http.get(f"/connectors/{name}/status").json().get("tasks", ())
            assert all(task["state"] != "FAILED" for task in tasks), tasks
            return self._database.run(
                "select 1 from pg_replication_slots join pg_stat_replication on pid = active_pid "
                f"where slot_name = '{name}' and state = 'streaming'"
            )

        wait_until(streaming, 120, f"the connector {name} to end its snapshot")

    def remove(self, name):
        self._http.delete(f"/connectors/{name}").raise_for_status()
        drop = f"select 1, pg_drop_replication_slot(slot_name) from pg_replication_slots where slot_name = '{name}'"
        wait_until(lambda: self._database.run(f"{drop} and not active"), what=f"the slot {name} to be free")

    def _answers(self):
        assert self._process.poll() is None
        with suppress(httpx.TransportError):
            return self._http.get("/connectors").is_success
