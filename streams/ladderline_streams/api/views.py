"""Stored rows and summaries as the JSON that routes answer with."""

from typing import Any

from ladderline.times import format_time
from ladderline_streams.pool import boards, rows
from ladderline_streams.pool.rows import Summary
from ladderline_streams.store.reader import Players, Status


def versioned(summary: Summary, **content: Any) -> dict[str, Any]:
    as_of = None if summary.as_of_ms is None else format_time(summary.as_of_ms)
    return {"pool": summary.pool, "version": summary.version, "as_of": as_of, **content}


def pool_headline(summary: Summary) -> dict[str, Any]:
    return {**rows.headline(summary), "models": summary.models}


def pool_status(status: Status) -> dict[str, Any]:
    summary, failure = status.summary, status.refit_failure
    refit = dict(summary.refit or {})
    groups = refit.pop("groups", None)
    if refit:
        refit |= {"version": summary.refit_version, "finished": format_time(refit.pop("finished_ms"))}
    return {
        **pool_headline(summary),
        "settings": summary.settings,
        "board": summary.board,
        "refit": refit or None,
        "refit_failure": failure and {"time": format_time(failure["at_ms"]), "error": failure["error"]},
        "rebuilding": status.rebuilding,
        "quarantined": status.quarantine and {"error": status.quarantine.error, "since": status.quarantine.since},
        "groups": groups,
        "disconnected": (groups or 0) > 1,
        "snapshot_version": status.snapshot_version,
        "forecast": summary.forecast,
    }


def entries(found: Players, model: str) -> list[dict[str, Any]]:
    """Lines of a board. They have a rank if `found` has."""
    values = rows.values(found.rows, found.summary, model, found.summary.as_of_ms)
    columns = {
        **({"rank": found.ranks} if found.ranks else {}),
        "player": found.names,
        **{name: column.tolist() for name, column in values.items()},
        "games": found.rows["games"].tolist(),
        "last_played": rows.last_played(found.rows),
        **_standing(found),
    }
    return [dict(zip(columns, line, strict=True)) for line in zip(*columns.values(), strict=True)]


def players(found: Players) -> list[dict[str, Any]]:
    described = rows.describe(found.rows, found.names, found.summary, aged=True)
    for player, rank, provisional, idle in zip(described, found.ranks, *_standing(found).values(), strict=True):
        player.update(rank=rank or None, provisional=provisional, idle=idle, hidden=player.get("hidden", False))
    return described


def _standing(found: Players) -> dict[str, list[bool]]:
    return {
        "provisional": boards.provisional(found.rows, found.summary).tolist(),
        "idle": boards.idle(found.rows, found.summary).tolist(),
    }
