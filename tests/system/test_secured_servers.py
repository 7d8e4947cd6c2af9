"""SASL and TLS to a real Kafka broker, and a password and TLS to a real Redis server."""

import shutil
import subprocess

import pytest

from deploy.kafka.broker import Broker, BrokerError, free_port
from tests.datasets import unavailable
from tests.servers import RedisServer, Service, ladderline

pytestmark = pytest.mark.extended

PASSWORD = "correct-horse"
LOGIN = "org.apache.kafka.common.security.{} required {};"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A certificate for 127.0.0.1 that is its own authority, and serves for servers and clients alike."""
    for program in ("openssl", "redis-server"):
        if shutil.which(program) is None:
            unavailable(f"{program} is not on the PATH")
    folder = tmp_path_factory.mktemp("keys")
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", "key.pem", "-out", "cert.pem"], cwd=folder, check=True)
    (folder / "both.pem").write_text((folder / "key.pem").read_text() + (folder / "cert.pem").read_text())
    (folder / "games.csv").write_text("date,winner,loser\n2024-01-01,ana,bo\n2024-01-02,bo,cy\n")
    return folder


@pytest.fixture(scope="module")
def listeners(keys):
    ports = {name: free_port() for name in ("CLIENT", "SASL", "MUTUAL", "CONTROLLER")}
    addresses = [f"{name}://127.0.0.1:{port}" for name, port in ports.items()]
    settings = {
        "listeners": ",".join(addresses),
        "advertised.listeners": ",".join(addresses[:-1]),
        "controller.quorum.voters": f"1@127.0.0.1:{ports['CONTROLLER']}",
        "listener.security.protocol.map": "CLIENT:PLAINTEXT,SASL:SASL_SSL,MUTUAL:SSL,CONTROLLER:PLAINTEXT",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.sasl.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl.plain.sasl.jaas.config": LOGIN.format("plain.PlainLoginModule", f'user_app="{PASSWORD}"'),
        "listener.name.sasl.scram-sha-512.sasl.jaas.config": LOGIN.format("scram.ScramLoginModule", ""),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(keys / "both.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(keys / "cert.pem"),
    }
    user = ["--add-scram", f"SCRAM-SHA-512=[name=app,password={PASSWORD}]"]
    try:
        broker = Broker(keys / "kafka", ports["CLIENT"], settings, user)
    except BrokerError as error:
        unavailable(f"no Kafka broker: {error}")
    broker.start()
    yield {name: ["--kafka", f"127.0.0.1:{port}"] for name, port in ports.items()}
    broker.kill()


@pytest.fixture(scope="module")
def redis_address(keys):
    """Valkey's wheel is built without TLS, so this is the system's Redis."""
    port, cert = free_port(), keys / "cert.pem"
    tls = ["--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", keys / "key.pem", "--tls-auth-clients", "no"]
    with RedisServer(keys / "redis", *tls, "--requirepass", PASSWORD):
        yield f"127.0.0.1:{port}"


def sasl(listeners, keys, password=PASSWORD):
    return [
        *listeners["SASL"],
        "--kafka-ca",
        keys / "cert.pem",
        "--kafka-username",
        "app",
        "--kafka-password",
        password,
    ]


def test_games_flow_and_refit_over_sasl_and_tls(listeners, redis_address, keys, tmp_path):
    redis = f"rediss://:{PASSWORD}@{redis_address}?ssl_ca_certs={keys / 'cert.pem'}"
    scram = [*sasl(listeners, keys), "--kafka-mechanism", "SCRAM-SHA-512"]
    certified = ["--kafka-ca", keys / "cert.pem", "--kafka-cert", keys / "cert.pem", "--kafka-key", keys / "key.pem"]
    with Service(tmp_path, "serve", "--redis", redis, "--partitions", 2, *scram) as service:
        for pool, route in (("plain", sasl(listeners, keys)), ("mutual", [*listeners["MUTUAL"], *certified])):
            sent = ladderline("send", keys / "games.csv", "--pool", pool, *route)
            assert sent.returncode == 0, sent.stderr
            service.wait_for_games(2, pool)
        service.refit("plain")
        assert PASSWORD not in service.log


@pytest.mark.parametrize("fault", ["wrong password", "unknown authority", "no client certificate"])
def test_kafka_refusing_gets_one_sentence(fault, listeners, keys):
    route = {
        "wrong password": sasl(listeners, keys, "wrong-horse"),
        "unknown authority": [
            *listeners["SASL"],
            "--kafka-tls",
            "--kafka-username",
            "app",
            "--kafka-password",
            PASSWORD,
        ],
        "no client certificate": [*listeners["MUTUAL"], "--kafka-ca", keys / "cert.pem"],
    }[fault]
    sent = ladderline("send", keys / "games.csv", *route)
    assert sent.returncode == 1
    (line,) = sent.stderr.splitlines()
    assert "cannot connect to Kafka" in line and "horse" not in line


@pytest.mark.parametrize(
    ("password", "trusted", "cause"), [("wrong-horse", True, "password"), (PASSWORD, False, "certificate")]
)
def test_redis_refusing_gets_one_sentence_without_the_password(password, trusted, cause, redis_address, keys):
    query = f"?ssl_ca_certs={keys / 'cert.pem'}" if trusted else ""
    started = ladderline("api", "--port", 0, "--redis", f"rediss://:{password}@{redis_address}{query}")
    assert started.returncode == 1
    (line,) = started.stderr.splitlines()
    assert cause in line and "horse" not in line
