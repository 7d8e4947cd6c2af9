"""A hash of players' names and tags, or of whom they were merged into."""

from collections.abc import Iterable

import orjson

from ladderline.games.erasures import Erased
from ladderline_streams.projections.base import Command, Projection, Read, Source, set_fields, slices


class Profiles(Projection):
    part, write_ahead = "profiles", True

    def update(self, key: str, source: Source) -> Iterable[Command]:
        for some in slices(source.change.accounts):
            profiles = {source.history.ledger.players[each]: source.history.people.profile(each) for each in some}
            yield from set_fields(key, ((id_, orjson.dumps(own)) for id_, own in profiles.items() if own), len(some))
            if without := [id_ for id_, own in profiles.items() if own is None]:
                yield ("HDEL", key, *without)

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        return [("HDEL", key, old) for old in erased.ids.values()]
