"""Trying Redis as configured: its version, its settings, the user's rights, and whether a failover could happen."""

import re
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

from redis.crc import REDIS_CLUSTER_HASH_SLOTS
from redis.exceptions import ResponseError

from ladderline_streams.check.findings import Finding
from ladderline_streams.errors import ServiceError
from ladderline_streams.store.connection.addresses import host_text, without_secrets
from ladderline_streams.store.connection.client import (
    OLDEST_VERSION,
    REDIS_ERRORS,
    Client,
    connect,
    eviction_risk,
    info_by_server,
    is_cluster,
    is_too_old,
)
from ladderline_streams.store.connection.rights import missing_rights
from ladderline_streams.store.connection.sentinel import Opinion, Sentinels
from ladderline_streams.store.keys import PartitionKeys

_FEWEST_SENTINELS = 3
_REQUEST_ARGUMENTS = 50_000
_REFUSED_COMMAND = re.compile(r"no permissions to run the '([\w|-]+)' command")


async def check_redis(url: str, prefix: str, *, holds_journal: bool = False) -> list[Finding]:
    """For a worker's user. `holds_journal` is for a service without Kafka, whose Redis cannot be rebuilt."""
    findings = []
    try:
        async with aclosing(await connect(url, vet=False)) as redis:
            async for finding in _examine(redis, prefix, holds_journal):
                findings.append(finding)
    except ServiceError as error:
        findings.append(_unusable(str(error)))
    except REDIS_ERRORS as error:
        findings.append(_unusable(f"cannot use Redis at {without_secrets(url)}: {error}"))
    return findings


async def _examine(redis: Client, prefix: str, holds_journal: bool) -> AsyncIterator[Finding]:
    servers = await info_by_server(redis)
    for name, info in servers.items():
        subject = f"Redis {name}"
        for finding in _settings(subject, info):
            yield finding
        if holds_journal:
            yield await _durability(redis, name, info)
        if info.get("role") != "master":
            yield Finding("error", subject, "it is a replica, and takes no writes", "give its primary or its sentinels")
        elif (is_cluster(redis) or redis.sentinels) and not info.get("connected_slaves"):
            yield Finding("warning", subject, "it has no replica that could take over", "add a replica")
    if holds_journal and any(info.get("connected_slaves") for info in servers.values()):
        text = "a replica that takes over may lack the newest games, which were acknowledged"
        yield Finding("warning", "Redis journal", text, "keep the journal in Kafka, with --kafka")
    if is_cluster(redis):
        yield (coverage := await _coverage(redis))
        if coverage.level == "error":
            return
    elif redis.sentinels is not None:
        async for finding in _sentinels(redis.sentinels):
            yield finding
    if not any(map(is_too_old, servers.values())):
        for finding in (rights := await _rights(redis, prefix)):
            yield finding
        if rights[0].level == "ok" and (refusal := await _long_request(redis, prefix)):
            yield refusal


def _unusable(text: str) -> Finding:
    if refused := _REFUSED_COMMAND.search(text):
        return Finding("error", "Redis rights", text, f"add +{refused[1]} to the user's ACL, and check again")
    if "Cluster mode is not enabled" in text:
        # redis-py says so of any refusal to list the slots.
        return Finding("error", "Redis rights", "the user may not list the slots", "add +cluster|slots to its ACL")
    return Finding("error", "Redis", text, "check the address, the user, the password and the TLS options in --redis")


def _settings(subject: str, info: dict[str, Any]) -> list[Finding]:
    version, policy = info["redis_version"], info.get("maxmemory_policy", "noeviction")
    mend, findings = "set maxmemory-policy to noeviction", []
    if is_too_old(info):
        findings.append(Finding("error", subject, f"it is version {version}", f"use {OLDEST_VERSION}.0 or later"))
    if eviction_risk(info):
        findings.append(Finding("error", subject, f"it may evict any key ({policy})", mend))
    elif policy.startswith("allkeys"):
        findings.append(Finding("warning", subject, f"once maxmemory is set, it may evict any key ({policy})", mend))
    elif info.get("maxmemory") and policy != "noeviction":
        text = f"when full it may evict heartbeats, and the reasons for which games were refused ({policy})"
        findings.append(Finding("warning", subject, text, mend))
    return findings or [Finding("ok", subject, f"it is version {version}, and evicts no keys")]


async def _durability(redis: Client, server: str, info: dict[str, Any]) -> Finding:
    subject, mend = f"Redis {server}", "set appendonly to yes and appendfsync to always, or give --kafka"
    if not info.get("aof_enabled"):
        return Finding("error", subject, "it holds the journal, but has no append-only file", mend)
    where = {"target_nodes": redis.get_node(node_name=server)} if is_cluster(redis) else {}
    try:
        fsync = (await redis.config_get("appendfsync", **where)).get("appendfsync")
    except ResponseError:
        text = "it holds the journal, and this user may not read appendfsync"
        return Finding("warning", subject, text, "see that appendfsync is always")
    if fsync != "always":
        return Finding("warning", subject, f"with appendfsync {fsync}, a power cut loses acknowledged games", mend)
    return Finding("ok", subject, "each game is on its disk before it is acknowledged")


async def _coverage(redis: Client) -> Finding:
    served = sum(last - first + 1 for first, last in await redis.cluster_slots())
    if missing := REDIS_CLUSTER_HASH_SLOTS - served:
        return Finding(
            "error", "Redis cluster", f"no node serves {missing} of its slots", "run redis-cli --cluster fix"
        )
    return Finding("ok", "Redis cluster", f"{len(redis.get_primaries())} primaries serve all of its slots")


async def _sentinels(sentinels: Sentinels) -> AsyncIterator[Finding]:
    subject, opinions = "Redis Sentinel", await sentinels.opinions()
    answering = {host: each for host, each in opinions.items() if isinstance(each, Opinion)}
    for host in opinions.keys() - answering.keys():
        yield Finding("warning", subject, f"{host_text(host)}: {opinions[host]}", "start it, or take it out of --redis")
    if not answering:
        return
    host, opinion = next(iter(answering.items()))
    known = opinion.state["num-other-sentinels"] + 1
    if known < _FEWEST_SENTINELS:
        text = f"with {known} of them, there is no failover once one is down"
        yield Finding("warning", subject, text, f"run {_FEWEST_SENTINELS} sentinels")
    elif len(opinions) < known:
        yield Finding("warning", subject, f"--redis names {len(opinions)} of {known} sentinels", "name them all")
    try:
        await sentinels.clients[host].execute_command("SENTINEL", "CKQUORUM", sentinels.name)
    except ResponseError as error:
        if not str(error).startswith("NOQUORUM"):
            raise
        text = f"too few are up for a failover: {str(error).removeprefix('NOQUORUM ')}"
        yield Finding("error", subject, text, "start the sentinels that are down, or lower the quorum")
    else:
        yield Finding("ok", subject, f"enough of {known} sentinels are up for a failover")


async def _long_request(redis: Client, prefix: str) -> Finding | None:
    """A commit is one request, with about twenty arguments for each game, and cannot be split."""
    try:
        await redis.execute_command("EXISTS", *[PartitionKeys(prefix, 0)("absent")] * _REQUEST_ARGUMENTS)
    except REDIS_ERRORS as error:
        text = f"it refuses a request of {_REQUEST_ARGUMENTS:,} arguments, which commits need: {error}"
        mend = "lift its limit on requests. ElastiCache Serverless takes 3,999, and is not supported: use nodes"
        return Finding("error", "Redis", text, mend)
    return None


async def _rights(redis: Client, prefix: str) -> list[Finding]:
    missing, findings = await missing_rights(redis, prefix), []
    for verb, mark, names in (
        ("run", "+", missing.commands),
        ("read and write the keys", "~", missing.keys),
        ("use the channels", "&", missing.channels),
    ):
        if names:
            rules = " ".join(mark + name for name in names)
            mend = f"add {rules} to the user's ACL" + ("" if missing.complete else ", and check again")
            findings.append(Finding("error", "Redis rights", f"the user may not {verb} {', '.join(names)}", mend))
    return findings or [Finding("ok", "Redis rights", "the user has all that a worker needs")]
