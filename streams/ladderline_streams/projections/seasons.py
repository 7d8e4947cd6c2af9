"""The final ladders of past seasons, by players' numbers. The hidden are left off them."""

from collections.abc import Iterator

import numpy as np

from ladderline_streams.pool import boards
from ladderline_streams.projections.base import (
    Command,
    Projection,
    Source,
    add_members,
    remove_members,
    slices,
)
from ladderline_streams.projections.members import member, season_player_prefix, season_prefix, season_tags_prefix


class Seasons(Projection):
    part, write_ahead = "seasons", True

    def update(self, key: str, source: Source) -> Iterator[Command]:
        finals, change = source.history.ladder.seasons.finals, source.change
        for season in range(change.ended_seasons.stop) if change.accounts else change.ended_seasons:
            if len(final := finals[season]) and season not in change.ended_seasons:
                found = final[np.searchsorted(final["player"], change.accounts).clip(0, len(final) - 1)]
                final = found[found["player"] == change.accounts]
            yield from _write(key, source, season, final)


def _write(key: str, source: Source, season: int, final: np.ndarray) -> Iterator[Command]:
    accounts, tags = source.history.ledger.accounts, source.history.tagsets.tags
    for some in slices(final):
        scores = boards.score(boards.UNRANKED + some["ranked"].astype(np.int64), some["rating"], some["player"])
        shown, gone = list[bytes](), list[bytes]()
        for (player, _, games, tagset, _), score in zip(some.tolist(), scores.tolist(), strict=True):
            members = gone if {player, accounts.merged_into.get(player, player)} & accounts.hidden else shown
            members += [member(season_prefix(season, tag), score) + b"%d" % games for tag in ("", *tags[tagset])]
            members.append(member(season_player_prefix(season) + b"%d=" % player, score))
            members += [season_tags_prefix(season, player) + tag.encode() for tag in tags[tagset]]
        yield from add_members(key, shown)
        yield from remove_members(key, gone)
