"""What each refit replaces whole: the two halves of the checkpoint, the smoothed curves, and the report on voids."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import orjson

from ladderline.games.erasures import Erased
from ladderline_streams.projections.base import Command, Projection, Read, Source, blob_commands, set_fields

_CHUNK_BYTES, _BLOCKS_AT_ONCE = 1 << 19, 32


class _FromRefit(Projection):
    def changed(self, source: Source) -> float:
        return 0 if source.refit is None else math.inf


class CheckpointPart(_FromRefit):
    archived = 2

    def __init__(self, part: str) -> None:
        self.part = part

    def rebuild(self, key: str, source: Source) -> Iterable[Command]:
        assert source.refit is not None
        data = getattr(source.refit, self.part)
        chunks = (data[first : first + _CHUNK_BYTES] for first in range(0, len(data), _CHUNK_BYTES))
        return blob_commands(key, source.refit.covers, chunks)


class Curves(_FromRefit):
    part, archived = "curves", 200

    def rebuild(self, key: str, source: Source) -> Iterable[Command]:
        assert source.refit is not None
        return set_fields(key, source.refit.curves, _BLOCKS_AT_ONCE)


class Restatement(Projection):
    """It stays until a refit has other voids to report."""

    part, archived = "restatement", 0

    def changed(self, source: Source) -> float:
        return math.inf if source.refit and source.refit.restatement else 0

    def rebuild(self, key: str, source: Source) -> Iterable[Command]:
        assert source.refit is not None and source.refit.restatement is not None
        return [_renamed(key, source.refit.restatement, source.history.ledger.players.__getitem__)]

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        made_up = {old: source.history.ledger.players[number] for number, old in reversed(erased.ids.items())}
        report = await read("GET", key)
        return [_renamed(key, orjson.loads(report), lambda old: made_up.get(old, old))] if report else []


def _renamed(key: str, report: dict[str, Any], name_of: Callable[[Any], str]) -> Command:
    players = [each | {"player": name_of(each["player"])} for each in report["players"]]
    return ("SET", key, orjson.dumps(report | {"players": players}))
