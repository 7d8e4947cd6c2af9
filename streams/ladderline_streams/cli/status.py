"""`ladderline status`."""

from typing import Annotated, Any

from ladderline.errors import LadderlineError
from ladderline.games.events import DEFAULT_POOL, check_pool
from ladderline_streams.cli.messages import counted, warn
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import RemoteOptions
from ladderline_streams.cli.service_options import grouped

_HEADER = ("pool", "games", "players", "version", "newest game", "last refit", "state")


@grouped
def status(
    remote: RemoteOptions,
    pool: Annotated[str | None, option("--pool", "Show only this pool.")] = None,
    format: Format = OutputFormat.table,
    *,
    search: Annotated[str | None, option("--search", "Show only the pools with this in their name.")] = None,
    limit: Annotated[int | None, option("--limit", "Show only the first so many pools.", min=1)] = None,
) -> None:
    """Show a service's health, its lag and its pools. Exits with 1 if it is not ready.

    Example: ladderline status --url http://127.0.0.1:8080
    """
    only = pool and check_pool(pool)
    with remote.client(only or DEFAULT_POOL) as client:
        service = client.api.request("GET", "/v1/status").json()
        if only and service["ready"]:
            pools = [client.status()]
        else:
            # Without partitions Redis is away or empty, and there is nothing to list.
            pools = list(client.pools(only or search, limit)) if service["partitions"] else []
            pools = [each for each in pools if each["pool"] == only] if only else pools
    lags = [each["lag"] for each in service["partitions"] if each["lag"] is not None]
    if format == OutputFormat.json:
        print_json({**service, "lag": sum(lags) if lags else None, "pools": pools})
    else:
        if format == OutputFormat.table:
            lag = f"{counted(sum(lags), 'journal record')} waiting" if lags else "lag unknown"
            if waiting := service.get("intake_lag"):
                lag += f", {counted(waiting, 'message')} on the games topic"
            print(f"{'ready' if service['ready'] else 'not ready'}, {lag}, {counted(len(pools), 'pool')}")
        if pools or format == OutputFormat.csv:
            print_rows(format, _HEADER, map(_row, pools))
    for warning in service.get("warnings", ()):
        warn(warning)
    if not service["ready"]:
        raise LadderlineError(f"the service is not ready: {service['cause']}")


def _row(pool: dict[str, Any]) -> tuple[Any, ...]:
    states = [state for state in ("rebuilding", "restating", "disconnected") if pool[state]]
    states += pool.get("warnings", ())
    if pool.get("quarantined"):
        states.append(f"quarantined: {pool['quarantined']['error']}")
    if pool["refit_failure"]:
        states.append(f"refit failed: {pool['refit_failure']['error']}")
    for fault in pool.get("archive_faults", ()):
        states.append(f"archive {fault['cause']}{', mended' if fault['mended'] else ': ' + fault['error']}")
    refitted = pool["refit"]["finished"][:19] + "Z" if pool["refit"] else None
    return (
        pool["pool"],
        pool["games"],
        pool["players"],
        pool["version"],
        pool["as_of"],
        refitted,
        ", ".join(states) or "ok",
    )
