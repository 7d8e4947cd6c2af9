"""The one way in which a pool's projections reach Redis: in place, or by swapping in a next generation."""

import asyncio
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice

import msgspec
import numpy as np
import orjson

from ladderline.games.erasures import Erased
from ladderline_streams import limits
from ladderline_streams.journal.records import Entry
from ladderline_streams.pool.partition import PoolUpdate
from ladderline_streams.pool.pending_refit import RefitOutput
from ladderline_streams.pool.pool import Pool, PoolChange
from ladderline_streams.pool.view import PlayerSet, RatingsView
from ladderline_streams.projections.base import Command, Projection, Source
from ladderline_streams.projections.registry import projections
from ladderline_streams.runtime.tasks import Throttle, in_thread
from ladderline_streams.store import notices
from ladderline_streams.store.fence import Fence
from ladderline_streams.store.keys import OBSOLETE_PARTS, PoolKeys

_OWN_NODE = bytes(limits.STREAM_NODE_BYTES)
_MOST_COMMANDS = 8
"""A longer update is written ahead of its commit, if its projection allows that."""
_REFIT_IN_PLACE = 2000
"""If a refit changes no more entries of a key, the commit that makes it live writes them in place."""


class Generation:
    """Keys that are filled beside the live ones. Nobody reads them, so their writes need not be atomic."""

    def __init__(self, fence: Fence, key: Callable[[str], str], source: Source) -> None:
        self._fence, self.key, self.source = fence, key, source
        self.filled: dict[str, Projection] = {}
        self.erased: Sequence[Erased] = ()
        """Those who were erased while it was being filled."""

    async def fill(self, chosen: Iterable[Projection], whole: PoolChange, throttle: Throttle | None = None) -> None:
        source = replace(self.source, change=whole)
        for each in chosen:
            commands = await in_thread(each.rebuild, key := self.key(each.part), source)
            await self._fence.write_each(chain([("UNLINK", key)], commands), throttle)
            self.filled[each.part] = each

    async def update(self, change: PoolChange, throttle: Throttle | None = None) -> None:
        source = replace(self.source, change=change)
        for part, each in self.filled.items():
            if each.uses_ratings:
                await self._fence.write_each(each.update(self.key(part), source), throttle)


class PoolWriter:
    """Knows what Redis holds of a pool, and what of that has been published."""

    def __init__(self, fence: Fence, keys: PoolKeys, pool: Pool, published: int = -1, receipts: int = 1) -> None:
        self._fence, self.keys, self.pool = fence, keys, pool
        self.summary = pool.summary()
        """As committed; so are the view's rows whenever no commit is under way."""
        self.published, self.receipts_published = published, receipts
        self.published_covers = pool.covers if published >= pool.refit_version else -1
        """The version that the refit behind the stored snapshot covers."""
        self.published_flags: object = None
        """What identifies the flags that this writer last published."""
        self.unpublished = PlayerSet()
        self.unpublished.add(np.flatnonzero(pool.view.rows["version"] > published))
        self.is_outdated = False
        """Whether an older release wrote the keys, or they were restored from the archive. All are then rebuilt."""
        self.next_refit: Generation | None = None
        self._shown = None if pool.rebuilding else pool.view
        """The view that the live keys show, if that is known."""
        self._season: object = None

    async def commands(
        self, entries: Sequence[Entry], update: PoolUpdate, ahead: PoolChange | None, crowded: bool
    ) -> list[Command]:
        """Write ahead whatever is too large, and return what the commit itself must do.

        `ahead` has been written already. A commit is `crowded` if its pools together change too many players.
        """
        keys, pool, change = self.keys, self.pool, update.change
        commands = [log_command(keys, entry, pool.history.erasures) for entry in entries]
        commands.append(("SADD", keys.partition("pools"), pool.name))
        fields = {"agenda": msgspec.msgpack.encode(update.agenda)}
        if self._season != (season := pool.history.ladder.seasons.starts[-1]):
            self._season, fields["seasons"] = season, orjson.dumps(pool.history.ladder.seasons.described())
        if self.is_outdated:
            indexed = ("HSET", keys("state"), "first_indexed", pool.history.ledger.first_row)
            commands += [("UNLINK", *map(keys, OBSOLETE_PARTS)), indexed]
        refitted = change.ratings is not None and pool.view is not self._shown
        # Rebuilding writes all of a pool's players, which is worth it only if most have changed.
        most = max(len(pool.view.rows) // 2, limits.WRITE_PLAYERS) if crowded else limits.COMMIT_PLAYERS
        generation = await self._refit_generation(change) if refitted else self._new_generation(change)
        commands += await self._project(generation, ahead, min(most, limits.COMMIT_PLAYERS))
        if change.ratings is None:
            self._shown, fields["rebuilding"] = None, b"1"
            return [*commands, ("HSET", keys("state"), *chain(*fields.items()))]
        before, self.summary, self._shown = self.summary, update.summary, pool.view
        fields["summary"] = msgspec.json.encode(self.summary)
        self.unpublished.add(rows := change.ratings.rows)
        listed = not refitted and len(rows) <= notices.MOST_PLAYERS
        moved = [pool.history.ledger.players[player] for player in rows.tolist()] if listed else None
        closed = pool.view.closed_at > before.version
        notice = notices.Notice(self.summary.version, before.version, moved, refitted, closed)
        return [
            *commands,
            *(self._refit_commands() if refitted else ()),
            ("HSET", keys("state"), *chain(*fields.items())),
            ("PUBLISH", keys.channel, notices.encode_notice(notice)),
        ]

    async def stage_refit(
        self, view: RatingsView, output: Callable[[], RefitOutput], throttle: Throttle | None = None
    ) -> Generation:
        """Fill the next generation of each key that a refit changes much. Commits go on meanwhile."""
        history, earlier = self.pool.history, self._shown_beside(view)
        change, whole = await in_thread(
            lambda: (PoolChange(view.changes_from(earlier)), PoolChange.everything(history, view))
        )
        generation = Generation(self._fence, self.keys.refitted, Source(history, view, change))

        def replaced(uses_ratings: bool) -> list[Projection]:
            kind = [each for each in projections() if each.uses_ratings == uses_ratings]
            most = -1 if uses_ratings and earlier is None else _REFIT_IN_PLACE
            return [each for each in kind if each.changed(generation.source) > most]

        # The refit process packs its output while the rows are written.
        await generation.fill(await in_thread(replaced, True), whole, throttle)
        generation.source = replace(generation.source, refit=await asyncio.to_thread(output))
        await generation.fill(replaced(False), whole, throttle)
        return generation

    def _shown_beside(self, view: RatingsView) -> RatingsView | None:
        """The view that the live keys show, if it has the same boards."""
        return self._shown if self._shown and self._shown.boards == view.boards else None

    def _new_generation(self, change: PoolChange) -> Generation:
        source = Source(self.pool.history, self.pool.view, change, None, self.pool.rebuilding)
        return Generation(self._fence, self.keys.staged, source)

    async def _refit_generation(self, change: PoolChange) -> Generation:
        """Brought up to date. The keys that it lacks get all that the refit's ratings differ by."""
        generation, view, self.next_refit = self.next_refit, self.pool.view, None
        assert generation is not None and generation.source.view is view
        await generation.update(change)
        ratings = await in_thread(view.changes_from, self._shown_beside(view))
        generation.source = replace(generation.source, change=change._replace(ratings=ratings))
        return generation

    async def _project(self, generation: Generation, ahead: PoolChange | None, most: int) -> list[Command]:
        """Keys in which more than `most` entries change join the generation. The commit swaps that in."""
        source, commands, large = generation.source, [], []
        for each in projections():
            if each.part in generation.filled:
                commands += await self._forget(each, generation.key(each.part), source, generation.erased)
            elif self._needs_rebuild(each, source, most):
                large.append(each)
            else:
                commands += await self._forget(each, self.keys(each.part), source, source.change.erased)
                commands += await self._in_place(each, source, ahead)
        if large:
            await generation.fill(large, await in_thread(PoolChange.everything, source.history, source.view))
        self.is_outdated = False
        return [*commands, *(("SWAP", generation.key(part), self.keys(part)) for part in generation.filled)]

    def _needs_rebuild(self, each: Projection, source: Source, most: int) -> bool:
        if each.uses_ratings and source.rebuilding:
            return False
        return (self.is_outdated and each.archived is None) or each.changed(source) > most

    async def _in_place(self, each: Projection, source: Source, ahead: PoolChange | None) -> Iterable[Command]:
        if each.uses_ratings and source.rebuilding:
            return ()
        if not each.write_ahead:
            return each.update(self.keys(each.part), source)
        rest = replace(source, change=source.change.after(ahead)) if ahead else source
        update = iter(each.update(self.keys(each.part), rest))
        if len(first := list(islice(update, _MOST_COMMANDS))) < _MOST_COMMANDS:
            return first
        await self._fence.write_each(chain(first, update))
        return ()

    async def _forget(self, each: Projection, key: str, source: Source, erased: Sequence[Erased]) -> list[Command]:
        if not erased:
            return []
        ids, linked, profiles = zip(*erased, strict=True)
        together = Erased(dict(chain(*map(dict.items, ids))), [*chain(*linked)], [*chain(*profiles)])
        return list(await each.forget(key, source, together, self._fence.read))

    def _refit_commands(self) -> list[Command]:
        state, pool, sealed = self.keys("state"), self.pool, self.pool.history.sealed
        assert pool.announcement is not None
        catalog = ("catalog", msgspec.msgpack.encode(sealed.catalog), "sealed_bytes", sealed.log_bytes)
        refit = ("refit_version", pool.announcement.offset, "refit", pool.announcement.data)
        return [
            ("XTRIM", self.keys("log"), "MINID", pool.covers + 1),
            ("HSET", state, *refit, *(catalog if sealed.segments else ())),
            ("HDEL", state, "rebuilding", "refit_failure"),
        ]


def ahead_commands(keys: PoolKeys, pool: Pool, additions: PoolChange) -> list[Command]:
    source = Source(pool.history, pool.view, additions, None, pool.rebuilding)
    return [command for each in projections() if each.write_ahead for command in each.update(keys(each.part), source)]


def log_command(keys: PoolKeys, entry: Entry, erasures: Sequence[list[int]]) -> Command:
    """Redis frees a stream's entries a node at a time. One that holds an erased id is padded to fill a node."""
    at = bisect_left(erasures, [entry.offset])
    padding = ("padding", _OWN_NODE) if at < len(erasures) and erasures[at][0] == entry.offset else ()
    return ("XADD", keys("log"), f"{entry.offset}-*", "r", entry.data, *padding)
