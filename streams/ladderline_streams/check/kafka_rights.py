"""Which rights the user has on Kafka.

A broker authorises a request before it looks at what the request names. So each right is tried on a partition, a member
or a producer that does not exist, which changes nothing, needs no right to read ACLs, and suits any authoriser.
"""

from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.protocol.admin import DeleteRecordsRequest, DescribeConfigsRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import EndTxnRequest

from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.admin import ask_any_broker

_NO_PARTITION, _NO_PRODUCER, _WAIT_MS = 2**31 - 1, 2**62, 5000
_DENIED = (
    errors.TopicAuthorizationFailedError.errno,
    errors.GroupAuthorizationFailedError.errno,
    errors.TransactionalIdAuthorizationFailed.errno,
)
_ON_TOPICS = {
    "games": ("Read",),
    "journal": ("Read", "Write", "DescribeConfigs"),
    **dict.fromkeys(("ratings", "receipts", "snapshots", "flags", "rejected"), ("Write", "DescribeConfigs")),
}


class Right(NamedTuple):
    operation: str
    kind: str
    """`topic`, `group` or `transactional-id`, as kafka-acls.sh has them."""
    name: str


def needed_rights(access: KafkaAccess, partitions: int, trims_journal: bool) -> list[Right]:
    """A worker's. They include all that an API needs."""
    return [
        *(Right(each, "topic", access.topic(name)) for name, operations in _ON_TOPICS.items() for each in operations),
        *([Right("Delete", "topic", access.topic("journal"))] if trims_journal else []),
        *(Right("Read", "group", f"{access.prefix}.{name}") for name in ("intake", "workers")),
        *(Right("Write", "transactional-id", f"{access.prefix}.publisher.{each}") for each in range(partitions)),
    ]


async def is_allowed(admin: AIOKafkaAdminClient, right: Right) -> bool:
    async def ask(request: Any) -> Any:
        return await ask_any_broker(admin, request)

    name = right.name
    match right.kind, right.operation:
        case "group", _:
            code = (await ask(HeartbeatRequest(name, 0, "ladderline-check"))).error_code
        case "transactional-id", _:
            code = (await ask(EndTxnRequest(name, _NO_PRODUCER, 0, False))).error_code
        case _, "DescribeConfigs":
            code = (await ask(DescribeConfigsRequest([(ConfigResourceType.TOPIC, name, None)]))).resources[0][0]
        case _, "Read":
            code = _partition_code(await ask(FetchRequest(0, 0, 1, 0, [(name, [(_NO_PARTITION, 0, 1)])])))
        case _, "Write":
            code = _partition_code(await ask(ProduceRequest(None, 1, _WAIT_MS, [(name, [(_NO_PARTITION, b"")])])))
        case _:
            code = _partition_code(await ask(DeleteRecordsRequest([(name, [(_NO_PARTITION, 0)])], _WAIT_MS)))
    return code not in _DENIED


def _partition_code(response: Any) -> int:
    return response.to_object()["topics"][0]["partitions"][0]["error_code"]
