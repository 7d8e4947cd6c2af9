"""`ladderline check`."""

import math
from typing import TYPE_CHECKING

from ladderline.errors import LadderlineError
from ladderline_streams.check.findings import Finding
from ladderline_streams.cli.messages import counted, inert
from ladderline_streams.cli.options import Format, OutputFormat
from ladderline_streams.cli.output import print_rows
from ladderline_streams.cli.running_options import HttpOptions, LogOptions, StoreOptions, WorkOptions
from ladderline_streams.cli.service_options import KafkaOptions, grouped

if TYPE_CHECKING:
    from ladderline_streams.service import Servers, Work


@grouped
def check(
    rating: WorkOptions,
    web: HttpOptions,
    store: StoreOptions,
    brokers: KafkaOptions,
    logs: LogOptions,
    format: Format = OutputFormat.table,
) -> None:
    """Try the servers that `serve` would use, and name each missing right or unsafe setting with its mend.

    It takes the options of `serve`, and changes no data. Exits with 1 if the service could not run safely.

    Example: ladderline check --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379
    """
    import asyncio

    logs.start()
    web.http()
    findings = asyncio.run(_findings(store.servers(brokers), rating.work()))
    if format == OutputFormat.table:
        for level, subject, text, mend in findings:
            print(inert(f"{level:<8} {subject}: {text}"))
            if mend:
                print(inert(f"{'':<8} mend: {mend}"))
    else:
        print_rows(format, Finding._fields, findings)
    if errors := sum(each.level == "error" for each in findings):
        raise LadderlineError(f"the service could not run safely: {counted(errors, 'error')}")


async def _findings(servers: "Servers", work: "Work") -> list[Finding]:
    from ladderline_streams.check.archive import check_archive
    from ladderline_streams.check.kafka import check_kafka
    from ladderline_streams.check.redis import check_redis
    from ladderline_streams.check.registry import check_registry

    findings = [Finding("ok", "Settings", "the options and settings are valid")]
    if servers.kafka is not None:
        trims = work.journal_keep_s is not None and math.isfinite(work.journal_keep_s)
        findings += await check_kafka(servers.kafka, servers.partitions, servers.replicas, trims)
    if servers.redis is not None:
        findings += await check_redis(servers.redis, servers.prefix, holds_journal=servers.kafka is None)
    findings += await check_archive(archive := servers.open_archive(), servers.prefix)
    if archive is None and work.journal_keep_s is not None:
        findings.append(Finding("error", "Settings", "--journal-keep needs an archive", "give --archive"))
    if work.registry is not None:
        findings += await check_registry(work.registry)
    return findings
