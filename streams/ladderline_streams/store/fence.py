"""Atomic writes that Redis takes only from the present owner, and only if it still holds the write before."""

import asyncio
from collections.abc import Iterable, Sequence
from typing import Any

from ladderline_streams import metrics
from ladderline_streams.store.connection import Client, Script, retry_redis

Command = Sequence[Any]
"""A Redis command of under 7,900 words (Lua unpacks no more), or `SWAP staged live`."""

# The shebang makes Redis refuse the whole script when it is out of memory. It does not undo a script that fails
# midway, so `torn` stays set in that case and the next owner rebuilds.
_WRITE = Script("""#!lua
local token, sequence = unpack(redis.call('HMGET', KEYS[1], 'token', 'sequence'))
if token ~= ARGV[1] then return token and 'replaced' or 'lost' end
if tonumber(sequence) == ARGV[2] + 1 then return 'ok' end
if sequence ~= ARGV[2] then return 'lost' end
redis.call('HSET', KEYS[1], 'torn', 1)
local at = 3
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
redis.call('HDEL', KEYS[1], 'torn')
redis.call('HINCRBY', KEYS[1], 'sequence', 1)
return 'ok'
""")


class Fenced(Exception):
    """A write was refused: another writer has taken over, or Redis has lost this one's earlier writes."""

    def __init__(self, *, replaced: bool) -> None:
        super().__init__("another worker has taken over" if replaced else "Redis has lost data")
        self.replaced = replaced


class Fence:
    """A writer's hold on the hash `key`, whose `token` and `sequence` fields were set to this token and 0."""

    def __init__(self, redis: Client, key: str, token: str) -> None:
        self.redis = redis
        self._key, self._token, self._sequence = key, token, 0
        self._turn = asyncio.Lock()
        self._refusal: Fenced | None = None

    def release(self) -> None:
        """Refuse all further writes, also one that is waiting for Redis."""
        self._refusal = Fenced(replaced=True)

    async def read(self, *command: Any) -> Any:
        return await retry_redis(lambda: self.redis.execute_command(*command))

    async def write(self, commands: Iterable[Command]) -> None:
        """All or nothing. It waits while Redis is away or full; the sequence number makes a repeat harmless."""
        await self._start(commands)

    async def check(self) -> None:
        """Raise unless what was read since the last write came from a Redis that still holds that write."""
        await self.write([])

    async def write_each(self, commands: Iterable[Command]) -> None:
        """One write for each command, so that none holds Redis for long. Each is built while the last is under way."""
        under_way: asyncio.Future[None] | None = None
        for command in commands:
            if under_way is not None:
                await under_way
            under_way = self._start([command])
            await asyncio.sleep(0)
        if under_way is not None:
            await under_way

    def _start(self, commands: Iterable[Command]) -> asyncio.Future[None]:
        words: list[Any] = []
        for command in commands:
            words.append(len(command))
            words += command
        # A write whose caller is cancelled must still be seen through, or the next would pass for a repeat of it.
        task = asyncio.create_task(self._in_turn(words))
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return asyncio.shield(task)

    async def _in_turn(self, words: list[Any]) -> None:
        async def attempt() -> bytes:
            if self._refusal is not None:
                raise Fenced(replaced=self._refusal.replaced)
            return await _WRITE(self.redis, [self._key], [self._token, self._sequence, *words])

        async with self._turn:
            try:
                if (verdict := await retry_redis(attempt)) != b"ok":
                    metrics.FENCED.labels(verdict.decode()).inc()
                    raise Fenced(replaced=verdict == b"replaced")
            except BaseException as error:
                self._refusal = error if isinstance(error, Fenced) else Fenced(replaced=False)
                raise
            self._sequence += 1
