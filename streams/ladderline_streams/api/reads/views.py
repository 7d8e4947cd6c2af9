"""Stored rows and summaries as the JSON that routes answer with."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import msgspec

from ladderline.models.conditions import strengths
from ladderline.models.registry import LADDER, SKILL_MODEL
from ladderline.times import format_time
from ladderline_streams.pool import boards, rows
from ladderline_streams.pool.rows import Summary
from ladderline_streams.store.archive_faults import Fault
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.reader import Status


def versioned(summary: Summary, **content: Any) -> dict[str, Any]:
    return {"pool": summary.pool, "version": summary.version, "as_of": summary.as_of, **content}


def pool_headline(summary: Summary) -> dict[str, Any]:
    return {**rows.headline(summary), "models": summary.models}


def pool_status(status: Status) -> dict[str, Any]:
    summary, failure = status.summary, status.refit_failure
    refit = dict(summary.refit or {})
    warnings = list(filter(None, (summary.clash, summary.ignored_season)))
    groups = refit.pop("groups", None)
    if refit:
        refit = {"depth": "full"} | refit
        refit |= {"version": summary.refit_version, "finished": format_time(refit.pop("finished_ms"))}
    return {
        **pool_headline(summary),
        "hot_games": summary.games if summary.hot_games is None else summary.hot_games,
        "sealed_games": summary.sealed_games,
        "archive_faults": list(map(archive_fault, status.archive_faults)),
        "settings": summary.settings,
        "overrides": summary.overrides,
        "season": summary.season,
        "upcoming_seasons": summary.upcoming_seasons,
        "tiers": dict(summary.tiers),
        "board": summary.board,
        "refit": refit or None,
        "refit_failure": failure and {"time": format_time(failure["at_ms"]), "error": failure["error"]},
        "rebuilding": status.rebuilding,
        "quarantined": status.quarantine and {"error": status.quarantine.error, "since": status.quarantine.since},
        "groups": groups,
        "disconnected": (groups or 0) > 1,
        "snapshot_version": status.snapshot_version,
        "forecast": summary.forecast,
        **({"warnings": warnings} if warnings else {}),
    }


def archive_fault(fault: Fault) -> dict[str, Any]:
    described = {"cause": fault.cause, "error": fault.error, "time": format_time(fault.at_ms)}
    return described | {"failing": fault.work, "mended": fault.work is None}


def entries(found: Players, model: str, **more: Sequence[Any]) -> list[msgspec.Struct]:
    """Lines of a board, as structs, which are ten times as quick to make as dictionaries. Ranked, if `found` is."""
    values = rows.values(found.rows, found.summary, model, found.summary.as_of_ms)
    columns = {
        **({"rank": found.ranks, "place": found.places} if found.ranks else {}),
        "player": found.names,
        "name": [profile.get("name") for profile in found.profiles],
        **{name: column.tolist() for name, column in values.items()},
        "games": rows.games_shown(found.rows),
        "last_played": rows.last_played(found.rows),
        **_standing(found, model),
        **more,
    }
    return list(map(_entry_type(*columns), *columns.values()))


@cache
def _entry_type(*fields: str) -> type[msgspec.Struct]:
    return msgspec.defstruct("Entry", fields, gc=False)


def final_entries(
    found: Players, finals: Sequence[tuple[int, int]], accounts: Players, tags: Sequence[dict[str, str]]
) -> list[msgspec.Struct]:
    """Lines of a past season's ladder, from each player's score, games and tags at its end.

    An id that has been merged since stays, with the name that its account is shown by.
    """
    names = zip(found.names, accounts.names, accounts.profiles, strict=True)
    found = found._replace(
        profiles=[{"name": own.get("name") or (None if now == then else now)} for then, now, own in names]
    )
    ratings = [round(boards.rating_of(score)) for score, _ in finals]
    lines = zip(
        entries(found, LADDER.name, tags=tags), finals, ratings, boards.tiers(ratings, found.summary), strict=True
    )
    return [
        msgspec.structs.replace(
            entry,
            rating=rating,
            deviation=0.0,
            games=games,
            last_played=None,
            tier=tier,
            provisional=score // boards.BAND != boards.RANKED,
            idle=False,
        )
        for entry, (score, games), rating, tier in lines
    ]


def players(found: Players, model: str = SKILL_MODEL) -> list[dict[str, Any]]:
    """`model` is the board that `found` is ranked on."""
    columns = {
        "rank": [rank or None for rank in found.ranks],
        "place": [place or None for place in found.places],
        "percentile": [
            round(100 * (found.total - place + 1) / found.total, 2) if place else None for place in found.places
        ],
        **_standing(found, model),
        "season": rows.season_records(found.rows, found.summary),
        "strengths": [
            strengths(own, found.labels) if own else {} for own in found.strengths or [b""] * len(found.names)
        ],
        "known": (found.rows["number"] >= 0).tolist(),
        **{name: found.rows[name].tolist() for name in ("wins", "draws", "losses", "peak")},
    }
    described = rows.describe(found.rows, found.names, found.summary, aged=True)
    for player, profile, *values in zip(described, found.profiles, *columns.values(), strict=True):
        player.update(zip(columns, values, strict=True), hidden=player.get("hidden", False))
        player.update({"name": None, "tags": {}, "banned": False} | profile)
    return described


def _standing(found: Players, model: str) -> dict[str, list[Any]]:
    provisional = boards.provisional(found.rows, found.summary)
    if model == LADDER.name and found.summary.placements:
        provisional |= rows.placements_left(found.rows, found.summary) > 0
    return {
        "provisional": provisional.tolist(),
        "idle": boards.idle(found.rows, found.summary).tolist(),
        "tier": _tiers(found) if found.summary.tiers else [None] * len(found.names),
    }


def _tiers(found: Players) -> list[str | None]:
    tiers, on_ladder = boards.tiers(found.rows["ladder"].tolist(), found.summary), found.rows["newest_receipt"].tolist()
    return [tier if listed else None for tier, listed in zip(tiers, on_ladder, strict=True)]
