"""A hash of players' ids by number. An id with no row is never shown."""

from collections.abc import Iterable

from ladderline.games.erasures import Erased
from ladderline_streams.projections.base import Command, Projection, Read, Source, pairs, slices


class Names(Projection):
    part, write_ahead = "names", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        for some in slices(source.change.new_players):
            yield pairs("HSET", key, some, source.history.ledger.players[some.start : some.stop])

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        return [("HSET", key, number, source.history.ledger.players[number]) for number in erased.ids]
