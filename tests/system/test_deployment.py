"""The files in deploy/ and the Compose file, as far as they can be run without Docker or a cluster."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack

import httpx
import kubernetes_validate
import pytest
import yaml

from deploy.kafka.broker import Broker, free_port
from tests.datasets import ROOT, unavailable
from tests.servers import LADDERLINE, clean_environment, wait_until
from tests.system.topics import produce

pytestmark = pytest.mark.extended

DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
MANIFESTS = [each for path in (ROOT / "deploy/kubernetes").iterdir() for each in yaml.safe_load_all(path.read_text())]


class Compose:
    """Runs each service's own command, settings and health check, with hosts and ports moved to free loopback ones."""

    def __init__(self, folder, stack):
        self.services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
        self.folder, self._stack = folder, stack
        self.ports = {name: free_port() for name in ("19092", "9092", "9093", "6379", "worker", "api")}

    def local(self, text, service):
        text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)
        text = re.sub(r"\b(kafka|redis)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(
            r"\b(19092|909[23]|6379|8080)\b", lambda port: str(self.ports.get(port[0]) or self.ports[service]), text
        )
        return str(self.folder / service) if text in ("/data", "/var/lib/kafka/data") else text

    def start_kafka(self):
        environment = self.services["kafka"]["environment"]
        settings = {
            name[6:].lower().replace("_", "."): self.local(value, "kafka") for name, value in environment.items()
        }
        self.broker = Broker(self.folder / "broker", self.ports["19092"], settings)
        self._stack.callback(self.broker.kill)
        self.broker.start()

    def start(self, name):
        service, program, environment = self.services[name], [], {}
        command = [self.local(word, name) for word in service["command"]]
        if "build" in service:
            program, environment = LADDERLINE, dict(re.findall(r"(LADDERLINE_\w+)=(\S+)", DOCKERFILE))
        else:
            command += ["--bind", "127.0.0.1"]
        environment = {
            key: self.local(value, name) for key, value in (environment | service.get("environment", {})).items()
        }
        with (self.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(
                [*program, *command], cwd=self.folder, env=clean_environment(**environment), stdout=log, stderr=log
            )
        self._stack.callback(lambda: (process.terminate(), process.wait(60)))

    def healthy(self, name):
        kind, program, *arguments = (self.local(word, name) for word in self.services[name]["healthcheck"]["test"])
        assert kind == "CMD"
        command = [sys.executable if program == "python" else program, *arguments]
        return subprocess.run(command, capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def compose(tmp_path_factory):
    for program in ("redis-server", "java"):
        if shutil.which(program) is None:
            unavailable(f"{program} is not on the PATH")
    with ExitStack() as stack:
        compose = Compose(tmp_path_factory.mktemp("compose"), stack)
        assert not any(compose.healthy(name) for name in ("redis", "worker", "api"))
        compose.start("redis")
        compose.start_kafka()
        for name in ("worker", "api"):
            compose.start(name)
        for name in ("redis", "worker", "api"):
            wait_until(lambda name=name: compose.healthy(name), 240, f"{name} to be healthy")
        game = {"a": "ana", "b": "bo", "result": "a"}
        with httpx.Client(base_url=f"http://127.0.0.1:{compose.ports['api']}") as compose.http:
            compose.posted = [
                compose.http.post("/v1/games", json=game, headers=headers).status_code
                for headers in ({}, {"Authorization": "Bearer local-only"})
            ]
            produce(f"127.0.0.1:{compose.ports['9092']}", "ladderline.games", [json.dumps(game).encode()])
            yield compose


def test_the_compose_services_rate_games_from_http_and_from_the_published_kafka_port(compose):
    assert compose.posted == [401, 202]
    wait_until(lambda: compose.http.get("/v1/pools/default").json().get("games") == 2)


def test_a_container_logs_one_json_object_a_line(compose):
    lines = [json.loads(line) for line in (compose.folder / "worker.log").read_text().splitlines()]
    assert any("owns partitions" in line["message"] and line["level"] == "info" for line in lines)


def test_the_dashboard_and_the_alerts_name_only_metrics_that_a_worker_serves(compose):
    text = (ROOT / "deploy/grafana/dashboard.json").read_text() + (ROOT / "deploy/prometheus/alerts.yml").read_text()
    used = set(re.findall(r"ladderline_\w+", text))
    assert len(used) > 10

    def missing():
        served = httpx.get(f"http://127.0.0.1:{compose.ports['worker']}/metrics").text
        # A gauge with labels has no sample until there is something to tell, such as a quarantine.
        gauges = re.findall(r"^# TYPE (ladderline_\w+) gauge", served, re.MULTILINE)
        return used - {*gauges, *re.findall(r"^ladderline_\w+", served, re.MULTILINE)}

    try:
        wait_until(lambda: not missing(), 20)
    finally:
        assert not missing()


def test_compose_publishes_only_on_loopback_and_keeps_data_in_volumes(compose):
    for name, service in compose.services.items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ())), name
        assert service["volumes"] and service["healthcheck"]


def test_the_image_runs_as_a_user_and_is_built_from_files_that_exist():
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    copied = [
        source for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.MULTILINE) for source in line.split()
    ]
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(copied) == sorted(allowed)
    assert all((ROOT / source).exists() for source in copied)


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda each: f"{each['kind']}-{each['metadata']['name']}")
def test_a_kubernetes_manifest_fits_its_schema(manifest):
    kubernetes_validate.validate(manifest, "1.35", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate({**manifest, "misspelt": 1}, "1.35", strict=True)


def test_the_manifests_set_only_variables_that_a_worker_reads():
    shown = subprocess.run(
        [*LADDERLINE, "worker", "--help"], capture_output=True, text=True, env=os.environ | {"COLUMNS": "200"}
    ).stdout
    (settings,) = (each["data"] for each in MANIFESTS if each["kind"] == "ConfigMap")
    assert set(settings) <= set(re.findall(r"LADDERLINE_\w+", shown))
