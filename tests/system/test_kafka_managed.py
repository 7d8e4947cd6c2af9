"""A broker as a platform's Kafka team or a managed service runs it: with ACLs, tokens and a policy for topics."""

import asyncio
import json
import re
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from deploy.kafka.broker import Broker, BrokerError, fetch_jars, free_port
from ladderline_streams.check.kafka import check_kafka
from ladderline_streams.client import Client
from ladderline_streams.client.senders import KafkaSender
from ladderline_streams.errors import Refused, ServiceError
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.tokens import TokenFile
from ladderline_streams.transport.kafka.topics import prepare_topics
from tests.datasets import ROOT, unavailable
from tests.kafka_admin import Operator, done
from tests.schema_registry import GameProto, Registry
from tests.servers import RedisServer, Service, ladderline, wait_until
from tests.system.remote_pool import RemotePool, league
from tests.system.remote_pool import game as played
from tests.system.topics import consume, last_ratings, produce
from tests.token_endpoint import TokenEndpoint, token

pytestmark = pytest.mark.extended

PASSWORD = "correct-horse"
ROLES = ("worker", "api", "sender", "subscriber")
LOGIN = "org.apache.kafka.common.security.{} required {};"
PREFIX = "documented"


def documented(heading):
    """The rows of the first table under a heading of docs/storage.md."""
    section = (ROOT / "docs/storage.md").read_text().partition(f"\n### {heading}\n")[2]
    lines = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0].replace("`", "").splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return [dict(zip(map(str.lower, header), row, strict=True)) for row in rows]


def documented_rights(role, prefix):
    return [
        (operation, row["resource"], row["name"].replace("PREFIX", prefix))
        for row in documented("ACLs")
        for operation in re.findall(r"\w+", row[role])
    ]


class Managed(Operator):
    """The operator comes in through a listener without sign-in, as the broker's super user."""

    def __init__(self, folder):
        ports = {name: free_port() for name in ("CLIENT", "SASL", "CONTROLLER")}
        addresses = [f"{name}://127.0.0.1:{port}" for name, port in ports.items()]
        users = " ".join(f'user_{role}="{PASSWORD}"' for role in ROLES)
        settings = {
            "listeners": ",".join(addresses),
            "advertised.listeners": ",".join(addresses[:-1]),
            "controller.quorum.voters": f"1@127.0.0.1:{ports['CONTROLLER']}",
            "listener.security.protocol.map": "CLIENT:PLAINTEXT,SASL:SASL_PLAINTEXT,CONTROLLER:PLAINTEXT",
            "listener.name.sasl.sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
            "listener.name.sasl.plain.sasl.jaas.config": LOGIN.format("plain.PlainLoginModule", users),
            "listener.name.sasl.oauthbearer.sasl.jaas.config": LOGIN.format(
                "oauthbearer.OAuthBearerLoginModule", 'unsecuredLoginStringClaim_sub="broker"'
            ),
            # With this set, the broker closes a connection whose token has expired.
            "listener.name.sasl.oauthbearer.connections.max.reauth.ms": "3600000",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "create.topic.policy.class.name": "TopicPolicy",
            "broker.session.timeout.ms": "3000",
            "broker.heartbeat.interval.ms": "500",
        }
        javac = ["java", "-m", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none", "-d", folder]
        (clients,) = fetch_jars().glob("kafka-clients-*.jar")
        subprocess.run([*javac, "-cp", clients, Path(__file__).with_name("TopicPolicy.java")], check=True)
        self.broker = Broker(folder / "kafka", ports["CLIENT"], settings, heap_mb=512, classes=folder)
        self.address, self.sasl = self.broker.address, f"127.0.0.1:{ports['SASL']}"
        self.broker.start()
        super().__init__(self.address)

    def access(self, role, prefix):
        return KafkaAccess(self.sasl, prefix, username=role, password=PASSWORD)

    def route(self, role, prefix):
        return ["--kafka", self.sasl, "--prefix", prefix, "--kafka-username", role, "--kafka-password", PASSWORD]

    def allow(self, role, *rights):
        done(self.admin.create_acls([AclBinding(*self._acl(role, *right)) for right in rights]))
        wait_until(lambda: self._has(role, rights[-1]))

    @contextmanager
    def without(self, role, right):
        assert done(self.admin.delete_acls([AclBindingFilter(*self._acl(role, *right))]))[0]
        wait_until(lambda: not self._has(role, right))
        try:
            yield
        finally:
            self.allow(role, right)

    def _has(self, role, right):
        return self.admin.describe_acls(AclBindingFilter(*self._acl(role, *right))).result(60)

    def _acl(self, role, operation, resource, name):
        kind, action = (re.sub(r"\B([A-Z])", r"_\1", word).upper() for word in (resource, operation))
        pattern = ResourcePatternType.PREFIXED if name.endswith("*") else ResourcePatternType.LITERAL
        user = f"User:{role}"
        return ResourceType[kind], name.rstrip("*"), pattern, user, "*", AclOperation[action], AclPermissionType.ALLOW


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    """It has the topics and the ACLs of the docs, and no user may create a topic there."""
    try:
        managed = Managed(tmp_path_factory.mktemp("managed"))
    except BrokerError as error:
        unavailable(f"no Kafka broker: {error}")
    try:
        for row in documented("Topics"):
            settings = dict(re.findall(r"([\w.]+)=([\w-]+)", row["must have"]))
            managed.create(row["topic"].replace("PREFIX", PREFIX), 1 if row["partitions"] == "1" else 2, 1, settings)
        for role in ROLES:
            managed.allow(role, *documented_rights(role, PREFIX))
        yield managed
    finally:
        managed.broker.kill()


def game(name, pool="default"):
    return {"id": name, "pool": pool, "a": "ana", "b": "bo", "result": "a"}


def errors(access, **options):
    return [each for each in asyncio.run(check_kafka(access, **options)) if each.level == "error"]


def cause(service):
    return service.http.get("/readyz").json().get("error", "")


def journal_ends(managed):
    consumer = Consumer({"bootstrap.servers": managed.address, "group.id": "operator"})
    try:
        return [consumer.get_watermark_offsets(TopicPartition(f"{PREFIX}.journal", each), 60) for each in range(2)]
    finally:
        consumer.close()


def test_check_names_each_right_that_is_taken_away_and_changes_nothing(managed):
    access, before = managed.access("worker", PREFIX), journal_ends(managed)
    assert errors(access) == []
    for right in documented_rights("worker", PREFIX):
        operation, _, name = right
        with managed.without("worker", right):
            (named,) = [each for each in errors(access) if "kafka-acls.sh" in each.mend]
        assert f" {operation} " in named.text and named.text.endswith(name)
        assert f"User:worker --operation {operation} " in named.mend and name.rstrip("*") in named.mend
    (named,) = errors(access, trims_journal=True)
    assert f"--operation Delete --topic {PREFIX}.journal" in named.mend
    assert journal_ends(managed) == before


def test_topics_that_may_not_be_created_are_named_by_check_and_by_the_start(managed, prefix):
    access = managed.access("worker", prefix)
    with pytest.raises(Refused, match=f"may not describe the topic {prefix}.games"):
        asyncio.run(prepare_topics(access))
    managed.allow("worker", *documented_rights("worker", prefix))
    with pytest.raises(Refused, match="allow Create on it, or create it beforehand"):
        asyncio.run(prepare_topics(access))
    assert ["allow Create" in each.mend for each in errors(access)] == [True] * 7
    managed.allow("worker", ("Create", "Topic", f"{prefix}.*"))
    assert errors(access) == []
    assert "lower --replicas" in errors(access, replicas=3)[0].mend
    with pytest.raises(Refused, match="start the missing brokers, or lower --replicas"):
        asyncio.run(prepare_topics(access, replicas=3))
    assert managed.partitions(f"{prefix}.games") == managed.partitions(f"{prefix}.journal") == []


def test_the_command_exits_with_1_only_if_the_service_could_not_run_safely(managed, redis_server):
    command = ["check", *managed.route("worker", PREFIX), "--redis", redis_server.url]
    sound = ladderline(*command)
    assert sound.returncode == 0, sound.stdout + sound.stderr
    assert f"warning  Kafka: the topic {PREFIX}.journal has 1 replica" in sound.stdout
    with managed.without("worker", ("Read", "Group", f"{PREFIX}.intake")), Registry() as registry:
        registry.fault = 401
        failed = ladderline(*command, "--partitions", 3, "--schema-registry", registry.url, "--format", "json")
    assert failed.returncode == 1 and "could not run safely: 3 errors" in failed.stderr
    group, layout, schemas = (each for each in json.loads(failed.stdout) if each["level"] == "error")
    assert group["mend"].endswith(f"--operation Read --group {PREFIX}.intake")
    assert "--partitions 2" in layout["mend"] and "HTTP 401" in schemas["text"]
    assert PASSWORD not in sound.stdout + failed.stdout + failed.stderr


def test_games_flow_on_tokens_that_expire_and_on_topics_whose_settings_are_refused(managed, redis_server, tmp_path):
    prefix, file = "managed", tmp_path / "token"
    managed.allow("worker", *documented_rights("worker", prefix), ("Create", "Topic", f"{prefix}.*"))
    managed.allow("sender", *documented_rights("sender", prefix))
    sender = KafkaAccess(managed.sasl, prefix, mechanism="OAUTHBEARER", token=TokenFile(file), extensions={"a": "b"})
    with TokenEndpoint("worker", PASSWORD, lifetime_s=6) as endpoint:
        route = [*managed.route("worker", prefix), "--kafka-mechanism", "OAUTHBEARER", "--kafka-token-url"]
        with Service(
            tmp_path, "serve", *route, endpoint.url, "--redis", redis_server.url, "--partitions", 1
        ) as service:
            assert "snapshots was created without min.insync.replicas, segment.ms, segment.bytes" in service.log
            assert managed.settings(f"{prefix}.snapshots")["cleanup.policy"] == "compact"
            service.post(game("before"))
            # Two renewals later, every token that was used so far has expired.
            renewed = len(endpoint.forms) + 2
            wait_until(lambda: len(endpoint.forms) >= renewed, what="new tokens")
            with pytest.raises(ServiceError, match="cannot read the token file"):
                KafkaSender(sender)
            file.write_text(token("sender", -60))
            with pytest.raises(ServiceError, match="did not accept the token"):
                KafkaSender(sender)
            file.write_text(token("sender", 600) + "\n")
            with KafkaSender(sender) as sending:
                sending.send([game("after")])
            wait_until(lambda: last_ratings(managed.address, prefix).get("default/ana", {}).get("games") == 2)
            assert PASSWORD not in service.log


@pytest.fixture(scope="class")
def site(managed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("documented")
    with ExitStack() as stack:
        redis, registry = stack.enter_context(RedisServer(folder)), stack.enter_context(Registry())
        shared = ["--redis", redis.url, "--session-timeout", "6s"]
        work = [*managed.route("worker", PREFIX), *shared, "--schema-registry", registry.url]
        services = Service(folder, "worker", *work), Service(folder, "api", *managed.route("api", PREFIX), *shared)
        for service in services:
            stack.push(service.start(wait=False))
        wait_until(lambda: all(each.ready() for each in services), 240)
        yield *services, registry


class TestOnTheDocumentedRights:
    def test_every_role_does_its_work(self, managed, site):
        worker, api, _ = site
        api.post(game("posted"))
        with KafkaSender(managed.access("sender", PREFIX)) as sender:
            sender.send([game("sent")])
        produce(managed.address, f"{PREFIX}.games", [b"not a game"])
        api.refit()
        assert api.pool()["games"] == 2
        farmed = RemotePool(api, "farmed")
        farmed.send([*league(games=1500), *(played("farmer", f"mule{at % 5}", day=10) for at in range(40))])
        farmed.refit()
        for topic in ("ratings", "snapshots", "receipts", "flags", "rejected"):
            wait_until(lambda topic=topic: consume(managed.address, f"{PREFIX}.{topic}"), what=topic)
        with Client(kafka=managed.access("subscriber", PREFIX)) as client:
            mirror = client.mirror()
            wait_until(lambda: "ana" in mirror)
        assert all(api.http.delete(f"/v1/pools/{pool}").is_success for pool in ("default", "farmed"))
        wait_until(lambda: last_ratings(managed.address, PREFIX) == {})
        assert "Authorization" not in worker.log + api.log
        status = ladderline("status", "--url", api.url)
        assert status.returncode == 0 and f"warning: the topic {PREFIX}.journal has 1 replica" in status.stderr

    @contextmanager
    def held_up(self, site, pool, why):
        """Inside, five games wait. Then they count, and all is well again."""
        worker, api, _ = site
        wait_until(lambda: all(why in cause(each) for each in (worker, api)), what="the cause")
        wait_until(lambda: api.get("/v1/status")["intake_lag"] == 5, what="the lag")
        wait_until(lambda: worker.metric("ladderline_intake_lag_messages") == 5, what="the lag's metric")
        assert worker.metric("ladderline_intake_stalled") == 1
        assert worker.http.get("/healthz").is_success and api.pool(pool) == {}
        yield
        api.wait_for_games(5, pool)
        wait_until(lambda: worker.ready() and api.ready() and not worker.metric("ladderline_intake_stalled"))

    def test_an_intake_that_may_not_read_its_topic_is_reported(self, managed, site):
        managed.allow("worker", ("Describe", "Topic", f"{PREFIX}.games"))
        with ExitStack() as revoked:
            revoked.enter_context(managed.without("worker", ("Read", "Topic", f"{PREFIX}.games")))
            wait_until(lambda: cause(site[0]))
            produce(managed.address, f"{PREFIX}.games", [json.dumps(game(name, "unread")).encode() for name in "abcde"])
            with self.held_up(site, "unread", "TopicAuthorizationFailed"):
                revoked.close()

    def test_an_intake_that_waits_for_the_schema_registry_is_reported(self, managed, site):
        registry = site[2]
        games = [registry.protobuf(GameProto(**game(name, "framed") | {"result": "RESULT_A"})) for name in "abcde"]
        registry.fault = 503
        produce(managed.address, f"{PREFIX}.games", games)
        with self.held_up(site, "framed", "from the schema registry"):
            registry.fault = None

    def test_an_api_that_starts_without_kafka_reads_and_later_writes(self, managed, site):
        api = site[1]
        api.post(game("before", "outage"))
        api.wait_for_games(1, "outage")
        api.stop()
        managed.broker.kill()
        try:
            api.start(wait=False)
            wait_until(lambda: not api.ready() and api.log.count("listening on") == 2)
            assert api.pool("outage")["games"] == 1
            assert "cannot connect to Kafka" in cause(api)
            refused = api.http.post("/v1/games", json=game("during", "outage"))
            assert refused.status_code == 503 and "cannot connect to Kafka" in refused.text
            assert api.http.post("/v1/pools/outage/refit?wait=true").status_code == 503
        finally:
            managed.broker.start()
        wait_until(lambda: api.http.post("/v1/games", json=game("after", "outage")).status_code == 202, 120)
        api.wait_for_games(2, "outage", 120)
        wait_until(api.ready, 120)


def test_an_api_whose_password_is_refused_does_not_wait(managed, redis_server):
    ended = ladderline("api", "--port", 0, "--redis", redis_server.url, *managed.route("api", PREFIX)[:-1], "wrong")
    assert ended.returncode == 1 and "Invalid username or password" in ended.stderr
