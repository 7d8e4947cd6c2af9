"""A Redis Cluster of three nodes, of which one is killed and another emptied."""

import secrets
from contextlib import ExitStack

from redis.crc import key_slot

from deploy.kafka.broker import free_port
from tests.servers import RedisServer, wait_until
from tests.system import faults
from tests.system.deployment import PARTITIONS, Deployment

SLOTS = 16_384


def start_cluster(stack, folder):
    nodes, buses = [], [free_port() for _ in range(3)]
    for number, bus in enumerate(buses):
        options = ("--cluster-enabled", "yes", "--cluster-port", bus, *faults.DURABLE)
        nodes.append(node := stack.enter_context(RedisServer(folder / f"node-{number}", *options)))
        slots = SLOTS * number // 3, SLOTS * (number + 1) // 3 - 1
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
        node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
    for node in nodes[1:]:
        node.client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
    wait_until(lambda: all(b"cluster_state:ok" in node.client.execute_command("CLUSTER", "INFO") for node in nodes))
    return nodes


def prefix_using_every_node():
    while True:
        prefix = f"cluster-{secrets.token_hex(4)}"
        if len({key_slot(f"{prefix}:{each}".encode()) * 3 // SLOTS for each in range(PARTITIONS)}) == 3:
            return prefix


def test_partitions_spread_over_a_cluster_and_survive_the_loss_of_a_node(kafka, tmp_path):
    with ExitStack() as stack:
        nodes = start_cluster(stack, tmp_path)
        site = stack.enter_context(Deployment(tmp_path, kafka, nodes[0], prefix=prefix_using_every_node()))
        with site.under_load():
            assert all(node.client.keys("*:state") for node in nodes)
            site.api.refit(site.pools[0])
            faults.kill_redis(site, server=nodes[0])
            faults.empty_redis(site, server=nodes[1])
        assert site.differences_from_batch() == []
