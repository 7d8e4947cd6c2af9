"""Atomic writes that Redis takes only from the present owner, and only if it still holds the write before."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Any

from ladderline_streams import metrics
from ladderline_streams.projections.base import Command
from ladderline_streams.runtime.tasks import Throttle
from ladderline_streams.store import kept_keys
from ladderline_streams.store.connection.client import Client, PackedWords, Script, retry_redis
from ladderline_streams.store.keys import PartitionKeys

IGNORE_MISSING_KEYS: Command = ("IGNORE_MISSING_KEYS",)
"""Among a write's commands, it has the write taken even if its keys have gone. Only for clearing a partition away."""

_KEYS_END = {"PUBLISH": 1, "SWAP": 3, "RENAME": 3, "COPY": 3, "UNLINK": None, "DEL": None, "EXISTS": None}
"""A command's key is its second word, unless it is listed here. `SWAP staged live` is the script's own."""
_AUDIT_KEYS = 1000

# The shebang makes Redis refuse the whole script when it is out of memory. It does not undo a script that fails
# midway, so `torn` stays set in that case and the next owner rebuilds.
#
# ARGV are the token, the sequence number, whether a lost key refuses the write, and each command after its length.
# KEYS are the partition's state, a key that never exists, and all that the commands touch. While a slot is
# being moved, a cluster refuses a script unless all of its keys are on one node. Were it to run this one then, a key
# that one command removes would count as moved, and the next command on it would fail. The second key rules that out.
_WRITE = Script(
    "#!lua"
    + kept_keys.LUA
    + """
local token, sequence = unpack(redis.call('HMGET', KEYS[1], 'token', 'sequence'))
if token ~= ARGV[1] then return token and token ~= 'lost' and 'replaced' or 'lost' end
if tonumber(sequence) == ARGV[2] + 1 then return 'ok' end
if sequence ~= ARGV[2] then return 'lost' end
local state, kept = KEYS[1], {}
for at = 3, #KEYS do
  kept[at] = redis.call('HEXISTS', state, field_of(state, KEYS[at])) == 1
  if kept[at] and ARGV[3] == '1' and redis.call('EXISTS', KEYS[at]) == 0 then
    redis.call('HSET', state, 'token', 'lost', 'torn', 1, 'offset', -1)
    return {KEYS[at]}
  end
end
redis.call('HSET', KEYS[1], 'torn', 1)
local at = 4
while at <= #ARGV do
  local last, name = at + ARGV[at], ARGV[at + 1]
  if name == 'SWAP' then
    redis.call('UNLINK', ARGV[last])
    if redis.call('EXISTS', ARGV[last - 1]) == 1 then redis.call('RENAME', ARGV[last - 1], ARGV[last]) end
  elseif name == 'PUBLISH' then
    redis.pcall(unpack(ARGV, at + 1, last))
  else
    redis.call(unpack(ARGV, at + 1, last))
  end
  at = last + 1
end
for at = 3, #KEYS do
  local lasts = redis.call('PTTL', KEYS[at]) == -1
  if lasts and not kept[at] then redis.call('HSET', state, field_of(state, KEYS[at]), 1) end
  if kept[at] and not lasts then redis.call('HDEL', state, field_of(state, KEYS[at])) end
end
redis.call('HDEL', KEYS[1], 'torn')
redis.call('HINCRBY', KEYS[1], 'sequence', 1)
return 'ok'
"""
)


class Fenced(Exception):
    """A write was refused: another writer has taken over, or Redis has lost earlier writes or a key."""

    def __init__(self, *, replaced: bool, key: str | None = None) -> None:
        lost = "data" if key is None else f"the key {key}, so the partition will be rebuilt"
        super().__init__("another worker has taken over" if replaced else f"Redis has lost {lost}")
        self.replaced, self.key = replaced, key


class Fence:
    """A writer's hold on a partition, whose state's `token` and `sequence` fields were set to this token and 0."""

    def __init__(self, redis: Client, keys: PartitionKeys, token: str) -> None:
        self.redis = redis
        self._token, self._sequence = token, 0
        self._state, self._absent = keys("state"), keys("absent")
        self._turn = asyncio.Lock()
        self._refusal: Fenced | None = None

    def release(self) -> None:
        """Refuse all further writes, also one that is waiting for Redis."""
        self._refusal = Fenced(replaced=True)

    async def read(self, *command: Any) -> Any:
        return await retry_redis(lambda: self.redis.execute_command(*command))

    async def scan(self, key: str, count: int = 5000, match: str = "*") -> AsyncIterator[dict[bytes, bytes]]:
        """A hash, a page at a time. A field may come twice."""
        cursor = None
        while cursor != 0:
            cursor, found = await self.read("HSCAN", key, cursor or 0, "MATCH", match, "COUNT", count)
            yield found

    async def write(self, commands: Iterable[Command]) -> None:
        """All or nothing. It waits while Redis is away or full; the sequence number makes a repeat harmless."""
        await self._start(*self._prepared(commands))

    async def check(self) -> None:
        """Raise unless what was read since the last write came from a Redis that still holds that write."""
        await self.write([])

    async def audit_all(self) -> None:
        cursor = await self.audit(0)
        while cursor:
            cursor = await self.audit(cursor)

    async def audit(self, cursor: int, count: int = _AUDIT_KEYS) -> int:
        """Raise if one of a page of the partition's keys has gone. Returns the next cursor, or 0 at the end."""
        cursor, keys = await self.recorded(cursor, count)
        if keys and await self.read("EXISTS", *keys) < len(keys):
            # A commit may have removed it since the page was read. Only the script can tell.
            await self.write([("EXISTS", *keys)])
        return cursor

    async def recorded(self, cursor: int, count: int = _AUDIT_KEYS) -> tuple[int, list[str]]:
        """The next cursor, and a page of the keys that the partition must have."""
        pattern = f"{kept_keys.FIELD}:*"
        cursor, fields = await self.read("HSCAN", self._state, cursor, "MATCH", pattern, "COUNT", count)
        return cursor, [kept_keys.key_of(self._state, field) for field in fields]

    async def write_each(self, commands: Iterable[Command], throttle: Throttle | None = None) -> None:
        """One write for each command, so that none holds Redis for long. Each is built while the last is under way."""
        under_way: asyncio.Future[None] | None = None
        for write in (self._prepared([command]) for command in commands):
            if under_way is not None:
                await under_way
            if throttle is not None:
                await throttle.rest()
            under_way = self._start(*write)
            # One turn of the event loop starts the write, and its bytes leave at the end of that turn.
            await asyncio.sleep(0)
            await asyncio.sleep(0)
        if under_way is not None:
            await under_way

    def _prepared(self, commands: Iterable[Command]) -> tuple[list[str], PackedWords]:
        """The script's keys, and its arguments after the sequence number."""
        words: list[Any] = [1]
        touched: set[str] = set()
        for command in commands:
            if command == IGNORE_MISSING_KEYS:
                words[0] = 0
                continue
            words.append(len(command))
            words += command
            touched.update(command[1 : _KEYS_END.get(command[0], 2)])
        touched.discard(self._state)
        return [self._state, self._absent, *touched], PackedWords(words)

    def _start(self, keys: list[str], words: PackedWords) -> asyncio.Future[None]:
        # A write whose caller is cancelled must still be seen through, or the next would pass for a repeat of it.
        task = asyncio.create_task(self._in_turn(keys, words))
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return asyncio.shield(task)

    async def _in_turn(self, keys: list[str], words: PackedWords) -> None:
        async def attempt() -> bytes | list[bytes]:
            if self._refusal is not None:
                raise Fenced(replaced=self._refusal.replaced, key=self._refusal.key)
            return await _WRITE(self.redis, keys, [self._token, self._sequence, words])

        async with self._turn:
            try:
                if (verdict := await retry_redis(attempt)) != b"ok":
                    replaced = verdict == b"replaced"
                    metrics.FENCED.labels("replaced" if replaced else "lost").inc()
                    raise Fenced(replaced=replaced, key=verdict[0].decode() if isinstance(verdict, list) else None)
            except BaseException as error:
                self._refusal = error if isinstance(error, Fenced) else Fenced(replaced=False)
                raise
            self._sequence += 1
