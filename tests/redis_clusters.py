"""Real Redis deployments of several servers, all on loopback: one under Sentinel, and a cluster with replicas."""

import signal
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import redis
from redis.crc import key_slot

from deploy.kafka.broker import free_port
from tests.servers import REDIS_BINARY, RedisServer, wait_until

SLOTS = 16_384
_DEADLINE_S = 120
_SYNC_AT_ONCE = ("--repl-diskless-sync-delay", 0)


class Sentinel(RedisServer):
    def __init__(self, folder, lines):
        super().__init__(folder)
        own = ["bind 127.0.0.1", f"port {self.port}", f'dir "{self.folder}"', "logfile redis.log"]
        (self.folder / "sentinel.conf").write_text("\n".join([*own, *lines, ""]))
        self._command = [str(REDIS_BINARY), str(self.folder / "sentinel.conf"), "--sentinel"]

    def ask(self, *words):
        return self.client.execute_command("SENTINEL", *words)


class SentinelDeployment:
    """A primary, its replica and the sentinels that watch them. `options` go to both servers.

    `client`, `process` and `folder` are those of the present primary, so it can stand in for a `RedisServer`.
    """

    NAME = "ratings"

    def __init__(self, folder, *options, sentinels=3, down_after_ms=2000, password=None, sentinel_password=None):
        self._folder, self._passwords = Path(folder), (password, sentinel_password)
        secured = ("--requirepass", password, "--masterauth", password) if password else ()
        self.servers = [
            RedisServer(self._folder / f"server-{each}", *_SYNC_AT_ONCE, *secured, *options) for each in range(2)
        ]
        lines = [
            f"sentinel monitor {self.NAME} 127.0.0.1 {self.servers[0].port} {sentinels // 2 + 1}",
            f"sentinel down-after-milliseconds {self.NAME} {down_after_ms}",
            f"sentinel failover-timeout {self.NAME} 5000",
            *([f"sentinel auth-pass {self.NAME} {password}"] if password else ()),
            *([f"requirepass {sentinel_password}"] if sentinel_password else ()),
        ]
        self.sentinels = [Sentinel(self._folder / f"sentinel-{each}", lines) for each in range(sentinels)]
        for group, secret in ((self.servers, password), (self.sentinels, sentinel_password)):
            for each in group:
                each.client = redis.Redis("127.0.0.1", each.port, password=secret, protocol=2, retry=None)
        self.primary, self.replica = self.servers

    def __enter__(self):
        with ExitStack() as stack:
            for server in self.servers:
                stack.enter_context(server)
            self.replica.client.replicaof("127.0.0.1", self.primary.port)
            wait_until(lambda: _follows(self.replica, self.primary), _DEADLINE_S, "the replica to sync")
            for sentinel in self.sentinels:
                stack.enter_context(sentinel)
            self.wait_until_whole()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def addresses(self):
        return ",".join(f"127.0.0.1:{each.port}" for each in self.sentinels)

    @property
    def url(self):
        password, own = self._passwords
        login, query = f":{password}@" if password else "", f"?sentinel_password={own}" if own else ""
        return f"redis+sentinel://{login}{self.addresses}/{self.NAME}{query}"

    @property
    def client(self):
        return self.primary.client

    @property
    def process(self):
        return self.primary.process

    @property
    def folder(self):
        return self.primary.folder

    def fail_over(self):
        """`SENTINEL FAILOVER`: the old primary stays up, and takes writes until the sentinels demote it."""

        def accepted():
            with suppress(redis.ResponseError):
                return self.sentinels[0].ask("FAILOVER", self.NAME)

        self.wait_until_whole()
        wait_until(accepted, _DEADLINE_S, "a sentinel to begin the failover")
        self._await_promotion()

    def kill_primary(self, meanwhile=None):
        """Returns once the replica has been promoted, and the old primary has been started again as its replica.

        With `meanwhile`, the replica is cut off while that is called, and so is behind when it takes over.
        """
        self.wait_until_whole()
        old = self.primary
        _kill(old, self.replica, meanwhile)
        self._await_promotion()
        old.start()
        old.client.replicaof("127.0.0.1", self.primary.port)

    @contextmanager
    def primary_frozen(self):
        """Inside, the replica has been promoted, and connections to the old primary are open but silent."""
        self.wait_until_whole()
        process = self.primary.process
        process.send_signal(signal.SIGSTOP)
        try:
            self._await_promotion()
            yield
        finally:
            process.send_signal(signal.SIGCONT)

    def wait_until_whole(self):
        """Until another failover could succeed."""

        def is_prepared(sentinel):
            state, replicas = sentinel.client.sentinel_master(self.NAME), sentinel.client.sentinel_slaves(self.NAME)
            usable = any(each["flags"] == "slave" and each.get("master-link-status") == "ok" for each in replicas)
            return usable and state["flags"] == "master" and state["num-other-sentinels"] == len(self.sentinels) - 1

        # Left to themselves, the sentinels take ten seconds to demote an old primary.
        if self.replica.client.info("replication")["role"] == "master":
            self.replica.client.replicaof("127.0.0.1", self.primary.port)
        wait_until(lambda: _follows(self.replica, self.primary), _DEADLINE_S, "the replica to sync")
        wait_until(lambda: all(map(is_prepared, self.sentinels)), _DEADLINE_S, "the sentinels to know every server")

    def _await_promotion(self):
        def agreed():
            return all(int(each.ask("GET-MASTER-ADDR-BY-NAME", self.NAME)[1]) == port for each in self.sentinels)

        port = self.replica.port
        wait_until(agreed, _DEADLINE_S, "the sentinels to promote the replica")
        self.primary, self.replica = self.replica, self.primary


class ClusterDeployment:
    """Primaries that share the slots evenly, each with `replicas` replicas, and `spares` with neither."""

    def __init__(self, folder, *options, primaries=3, replicas=1, spares=0, node_timeout_ms=2000):
        self._primaries, self.nodes = primaries, []
        shared = ("--cluster-node-timeout", node_timeout_ms, "--cluster-replica-validity-factor", 0, *_SYNC_AT_ONCE)
        shared += ("--cluster-allow-replica-migration", "no")
        for number in range(primaries * (1 + replicas) + spares):
            own = ("--cluster-enabled", "yes", "--cluster-port", bus := free_port())
            self.nodes.append(node := RedisServer(Path(folder) / f"node-{number}", *own, *shared, *options))
            node.bus = bus
        self.url, self._replicas = self.nodes[0].url, primaries * replicas
        self.spares = self.nodes[primaries + self._replicas :]

    def __enter__(self):
        count, first = self._primaries, self.nodes[0]
        with ExitStack() as stack:
            for number, node in enumerate(self.nodes):
                stack.enter_context(node)
                node.id = _cluster(node, "MYID").decode()
                _cluster(node, "SET-CONFIG-EPOCH", number + 1)
                if number < count:
                    _cluster(node, "ADDSLOTSRANGE", SLOTS * number // count, SLOTS * (number + 1) // count - 1)
                if node is not first:
                    _cluster(node, "MEET", "127.0.0.1", first.port, first.bus)
            self._wait_for_all(lambda table: all(node.id in table for node in self.nodes), "the nodes to meet")
            for number, node in enumerate(self.nodes[count : count + self._replicas]):
                _cluster(node, "REPLICATE", self.nodes[number % count].id)
            self.wait_until_whole()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def primaries(self):
        return [node for node in self._running() if node.client.info("replication")["role"] == "master"]

    def primary_of(self, key):
        slot = key_slot(key.encode())
        (port,) = (each[2][1] for each in _cluster(self.primaries[0], "SLOTS") if each[0] <= slot <= each[1])
        return next(node for node in self.nodes if node.port == port)

    def replica_of(self, primary):
        return next(node for node in self._running() if _follows(node, primary))

    def move_slot(self, key, target=None):
        with self.moving_slot(key, target):
            pass

    @contextmanager
    def moving_slot(self, key, target=None, pause_s=0.0):
        """Move the key's slot as `redis-cli` does, but a key at a time. Inside, a function moves some of its keys."""
        slot, source, primaries = key_slot(key.encode()), self.primary_of(key), self.primaries
        target = target or primaries[(primaries.index(source) + 1) % len(primaries)]

        def move_some(count, pause_s=pause_s):
            for name in (names := _cluster(source, "GETKEYSINSLOT", slot, count)):
                source.client.execute_command("MIGRATE", "127.0.0.1", target.port, name, 0, 60_000)
                time.sleep(pause_s)
            return names

        _cluster(target, "SETSLOT", slot, "IMPORTING", source.id)
        _cluster(source, "SETSLOT", slot, "MIGRATING", target.id)
        try:
            yield move_some
        finally:
            while move_some(100):
                pass
            for node in (target, source, *(each for each in primaries if each not in (source, target))):
                _cluster(node, "SETSLOT", slot, "NODE", target.id)

    def fail_over(self, primary):
        """`CLUSTER FAILOVER`: the replica takes over once it has all that the primary has."""
        self.wait_until_whole()
        replica = self.replica_of(primary)
        _cluster(replica, "FAILOVER")
        wait_until(lambda: _follows(primary, replica), _DEADLINE_S, "the two to change places")

    @contextmanager
    def primary_killed(self, primary, meanwhile=None):
        """Inside, its replica has taken over. With `meanwhile`, the replica is cut off while that is called."""
        self.wait_until_whole()
        replica = self.replica_of(primary)
        _kill(primary, replica, meanwhile)
        try:
            wait_until(lambda: replica in self.primaries, _DEADLINE_S, "the replica to take over")
            yield
        finally:
            primary.start()

    def wait_until_whole(self):
        def is_whole(table):
            return "fail" not in table and table.count("slave") == self._replicas

        def is_working(node):
            linked = node.client.info("replication").get("master_link_status", "up") == "up"
            return linked and b"cluster_state:ok" in _cluster(node, "INFO")

        self._wait_for_all(is_whole, "the nodes to agree on their roles")
        wait_until(lambda: all(map(is_working, self.nodes)), _DEADLINE_S, "the cluster to work")

    def _running(self):
        return [node for node in self.nodes if node.process.poll() is None]

    def _wait_for_all(self, holds, what):
        wait_until(lambda: all(holds(_cluster(node, "NODES").decode()) for node in self.nodes), _DEADLINE_S, what)


def _cluster(node, *words):
    return node.client.execute_command("CLUSTER", *words)


def _follows(replica, primary):
    info = replica.client.info("replication")
    return info.get("master_port") == primary.port and info.get("master_link_status") == "up"


def _kill(primary, replica, meanwhile):
    if meanwhile is None:
        primary.kill()
        return
    password = replica.client.config_get("masterauth")["masterauth"]
    # The replica is cut off by logging in to its primary as a user that is not there.
    replica.client.config_set("masteruser", "nobody", "masterauth", "none")
    replica.client.client_kill_filter(_type="master")
    meanwhile()
    primary.kill()
    replica.client.config_set("masteruser", "", "masterauth", password)
