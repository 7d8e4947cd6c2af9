"""One pool's share of a commit."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple, Self

import msgspec
import numpy as np
import orjson

from ladderline.games.erasures import Erased
from ladderline.times import now_ms
from ladderline_streams import limits
from ladderline_streams.errors import ServiceError
from ladderline_streams.journal.records import Entry
from ladderline_streams.pool.pool import Pool, PoolUpdate
from ladderline_streams.pool.rows import FORMAT
from ladderline_streams.pool.view import Changes, PlayerSet, RatingsView
from ladderline_streams.receipts.index import RUNS
from ladderline_streams.runtime.tasks import computed
from ladderline_streams.store import notices
from ladderline_streams.store.blobs import blob_commands
from ladderline_streams.store.commands import everyone, name_commands, part_commands
from ladderline_streams.store.erasure_commands import name_removal, renamed_restatement, row_removal
from ladderline_streams.store.fence import Command, Fence
from ladderline_streams.store.keys import PoolKeys, refitted_parts
from ladderline_streams.store.ladder_commands import (
    final_commands,
    id_commands,
    id_run_commands,
    page_commands,
    profile_commands,
)

_FEW_PAGES = 200
_OWN_NODE = bytes(limits.STREAM_NODE_BYTES)


class Stored(NamedTuple):
    """What Redis says of a pool beside its checkpoint and log."""

    named: int = 0
    published: int = -1
    receipts_published: int = 1
    format: int = FORMAT
    """0 if Redis holds no rows or anything else for readers, as after a restore from the archive."""


class PoolWriter:
    """Knows what Redis holds of a pool, and what of that has been published."""

    def __init__(self, fence: Fence, keys: PoolKeys, pool: Pool, stored: Stored) -> None:
        self._fence, self.keys, self.pool, self._named = fence, keys, pool, stored.named
        self.summary = pool.summary()
        """As committed; so are the view's rows whenever no commit is under way."""
        self.published, self.receipts_published = stored.published, stored.receipts_published
        self.published_covers = pool.covers if stored.published >= pool.refit_version else -1
        """The version that the refit behind the stored snapshot covers."""
        self.unpublished = PlayerSet()
        self.unpublished.add(np.flatnonzero(pool.view.rows["version"] > stored.published))
        self.is_outdated = stored.format < FORMAT
        """Whether Redis holds the rows and boards in an older format, so that the next commit writes them all."""
        self._shown = pool.view
        """The view that the live keys show."""
        self._unstaged: set[str] | None = None
        """The boards that a refit of this worker's leaves in place. None if its stage is not kept up to date."""
        ladder = pool.history.ladder
        self._indexed, self._seasons, self._finals = ladder.rows, ladder.seasons.starts[-1], len(ladder.seasons.finals)
        if not stored.format:
            self._indexed, self._finals = 0, 0
            pool.show_all_accounts()

    @classmethod
    def new(cls, fence: Fence, keys: PoolKeys, pool: Pool) -> Self:
        """For a pool of which Redis holds nothing yet."""
        writer = cls(fence, keys, pool, Stored())
        writer.summary = msgspec.structs.replace(writer.summary, refit_version=-1)
        writer._indexed, writer._seasons, writer._finals = 0, ("", None), 0
        return writer

    def reload(self, pool: Pool) -> None:
        """Carry on with the pool as loaded from a staged refit. The next commit makes that refit live."""
        self.pool, self._unstaged = pool, None
        self.summary = msgspec.structs.replace(self.summary, refit_version=-1)

    async def commands(self, entries: Sequence[Entry], update: PoolUpdate, *, crowded: bool) -> list[Command]:
        """Write ahead whatever is too large, and return what the commit itself must do.

        A commit is `crowded` if its pools together change too many players.
        """
        keys, pool = self.keys, self.pool
        commands: list[Command] = [self.log_command(entry) for entry in entries]
        commands.append(("SADD", keys.partition("pools"), pool.name))
        commands += await self._erase(keys, update.erased, update.changes is not None) if update.erased else []
        commands += (each for erased in update.erased for each in name_removal(keys, pool, erased, self._named))
        commands += await self._new_names() if update.changes is not None else []
        commands += await self._history_commands(update)
        if (changes := update.changes) is None:
            return [*commands, ("HSET", keys("state"), "rebuilding", 1)]
        before, self.summary = self.summary, update.summary
        refitted = self.summary.refit_version != before.refit_version
        commands += await (self._adopt(changes) if refitted else self._update(changes, crowded))
        commands += [("HDEL", keys("state"), "restored")] if self.is_outdated else []
        self.is_outdated, self._shown = False, pool.view
        self.unpublished.add(changes.rows)
        names = pool.history.ledger.players
        listed = not refitted and len(changes.rows) <= notices.MOST_PLAYERS
        moved = [names[player] for player in changes.rows.tolist()] if listed else None
        closed = pool.view.closed_at > before.version
        notice = notices.Notice(self.summary.version, before.version, moved, refitted, closed)
        return [
            *commands,
            ("HSET", keys("state"), "summary", msgspec.json.encode(self.summary)),
            ("PUBLISH", keys.channel, notices.encode_notice(notice)),
        ]

    def take_stage(self, view: RatingsView) -> None:
        """The refit process has staged all of this view but its steady boards."""
        self._unstaged = set(view.steady_boards())

    async def patch_stage(self, view: RatingsView, changes: Changes) -> None:
        """Bring a staged refit up to date with the records since. Nobody reads it yet, so this needs no atomicity."""
        parts = {part: players for part, players in changes.by_part().items() if part not in (self._unstaged or ())}
        await self._write_parts(self.keys.refitted, view, parts, changes)

    async def stage_moved_boards(self, view: RatingsView, most: int) -> dict[str, np.ndarray]:
        """Stage the boards on which more than `most` players would move. Returns who would on each of the others."""
        moving = {}
        for board in sorted(self._unstaged or ()):
            players = await computed(partial(view.differing, self._shown, board), slow=self.pool.is_large)
            if len(players) <= most and not self.is_outdated:
                moving[board] = players
            else:
                await self._write_parts(self.keys.refitted, view, {board: None})
        self._unstaged = set(moving)
        return moving

    async def unstaged_ids(self) -> Iterator[Command]:
        """Commands that index the games which the staged refit's index lacks. The pool must stand still."""
        keys, history = self.keys, self.pool.history
        complete, indexed = await self._fence.read("HMGET", keys.refitted("fence"), "complete", "indexed")
        if complete is None:
            # Swapping in what is not there would empty the pool. The next claim computes the refit again.
            raise ServiceError(f"the staged refit of the pool {self.pool.name} has gone from Redis")
        reached = ("HSET", keys.refitted("fence"), "indexed", history.ladder.rows)
        return chain(id_commands(keys.refitted("ids"), history, int(indexed or 0)), [reached])

    async def report_failure(self, covers: int, error: str) -> None:
        """Show in the pool's status that a refit failed. The next good one clears it."""
        failure = orjson.dumps({"covers": covers, "error": error, "at_ms": now_ms()})
        await self._fence.write([("HSET", self.keys("state"), "refit_failure", failure)])

    async def stage_snapshot(self, version: int, messages: list[bytes]) -> None:
        await self._fence.write_each(blob_commands(self.keys.scratch("snapshot"), version, messages))

    def log_command(self, entry: Entry) -> Command:
        """Redis frees a stream's entries a node at a time. One that holds an erased id is padded to fill a node."""
        erasures = self.pool.history.erasures
        at = bisect_left(erasures, [entry.offset])
        padding = ("padding", _OWN_NODE) if at < len(erasures) and erasures[at][0] == entry.offset else ()
        return ("XADD", self.keys("log"), f"{entry.offset}-*", "r", entry.data, *padding)

    async def _erase(self, key_of: Callable[[str], str], erased: Sequence[Erased], rewrite: bool) -> list[Command]:
        """For the live keys, or for those of a staged refit."""
        commands = [command for each in erased for command in row_removal(key_of, self.pool, each, rewrite)]
        if report := await self._fence.read("GET", key_of("restatement")):
            commands.append(("SET", key_of("restatement"), renamed_restatement(report, self.pool, erased)))
        return commands

    async def _history_commands(self, update: PoolUpdate) -> list[Command]:
        """All of these follow from records that are in the journal, so they do no harm ahead of their commit."""
        keys, history = self.keys, self.pool.history
        ladder, corrected = history.ladder, update.corrected
        ids = () if update.changes is None else await self._id_commands()
        finals = range(len(ladder.seasons.finals) if corrected or len(ladder.seasons.finals) > self._finals else 0)
        commands = chain(
            page_commands(keys, update.pages),
            ids,
            profile_commands(keys, history, corrected),
            *(final_commands(keys, history, each, corrected if each < self._finals else None) for each in finals),
        )
        many = max(ladder.rows - self._indexed, len(corrected) * (1 + self._finals)) > limits.COMMIT_PLAYERS // 4
        if many or len(update.pages) > _FEW_PAGES or len(ladder.seasons.finals) > self._finals:
            await self._fence.write_each(commands)
        self._indexed, self._finals = ladder.rows, len(ladder.seasons.finals)
        last = list(commands)
        if self._seasons != ladder.seasons.starts[-1] or self.is_outdated:
            self._seasons = ladder.seasons.starts[-1]
            last.append(("HSET", keys("state"), "seasons", orjson.dumps(ladder.seasons.described())))
        return last

    async def _id_commands(self) -> Iterator[Command]:
        key, history = self.keys("ids"), self.pool.history
        if history.ladder.rows - max(self._indexed, history.ladder.rows_before_receipts) >= limits.ID_RUN_GAMES:
            runs = await self._fence.read("HGET", key, RUNS) or b""
            if runs.count(b",") < limits.ID_RUNS:
                return id_run_commands(key, history, self._indexed, runs)
        return id_commands(key, history, self._indexed)

    async def _new_names(self) -> list[Command]:
        first, self._named = self._named, len(self.pool.view.rows)
        commands = name_commands(self.keys, self.pool.history.ledger.players, first, self._named)
        if self._named - first <= limits.WRITE_PLAYERS:
            return list(commands)
        # A name with no row is never shown, so these may go ahead of the commit.
        await self._fence.write_each(commands)
        return []

    async def _update(self, changes: Changes, crowded: bool) -> list[Command]:
        keys, view, most = self.keys, self.pool.view, limits.COMMIT_PLAYERS
        if crowded:
            # Staging writes all of a pool's players, which is worth it only if most have changed.
            most = min(most, max(len(view.rows) // 2, limits.WRITE_PLAYERS))
        commands: list[Command] = []
        parts: Mapping[str, np.ndarray | None] = dict.fromkeys(view.parts()) if self.is_outdated else changes.by_part()
        for part, players in parts.items():
            if players is not None and len(players) <= most:
                commands += part_commands(keys(part), part, view, self.pool.history, players, changes)
            else:
                await self._write_parts(keys.scratch, view, {part: None})
                commands.append(("SWAP", keys.scratch(part), keys(part)))
        return commands

    async def _adopt(self, changes: Changes) -> list[Command]:
        keys, pool = self.keys, self.pool
        assert pool.announcement is not None
        await self._fence.write_each(await self.unstaged_ids())
        if self._unstaged is not None:
            await self.patch_stage(pool.view, changes)
        else:
            await self._write_parts(keys.refitted, pool.view, dict.fromkeys(pool.view.parts()))
        moving = await self.stage_moved_boards(pool.view, limits.COMMIT_PLAYERS)
        in_place = (part_commands(keys(board), board, pool.view, pool.history, moving[board]) for board in moving)
        if erased := [each for _, each in pool.erased_lately]:
            await self._fence.write(await self._erase(keys.refitted, erased, rewrite=True))
        sealed = pool.history.sealed
        catalog = ("catalog", msgspec.msgpack.encode(sealed.catalog), "sealed_bytes", sealed.log_bytes)
        reported = ["restatement"] if await self._fence.read("EXISTS", keys.refitted("restatement")) else []
        return [
            *chain.from_iterable(in_place),
            *(
                ("SWAP", keys.refitted(part), keys(part))
                for part in (*refitted_parts(), *reported)
                if part not in moving
            ),
            ("UNLINK", *map(keys.refitted, ("fence", *moving))),
            ("XTRIM", keys("log"), "MINID", pool.covers + 1),
            ("HSET", keys("state"), "refit_version", pool.announcement.offset, "refit", pool.announcement.data),
            *([("HSET", keys("state"), *catalog)] if sealed.segments else []),
            ("HDEL", keys("state"), "rebuilding", "refit_failure"),
        ]

    async def _write_parts(
        self,
        key_of: Callable[[str], str],
        view: RatingsView,
        parts: Mapping[str, np.ndarray | None],
        changes: Changes | None = None,
    ) -> None:
        """A part with None for its players is written afresh."""
        for part, players in parts.items():
            if players is None:
                await self._fence.write([("UNLINK", key_of(part))])
                players = await computed(partial(everyone, view, part), slow=self.pool.is_large)
            await self._fence.write_each(part_commands(key_of(part), part, view, self.pool.history, players, changes))
