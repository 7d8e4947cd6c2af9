"""The record of which keys a partition must have, by which a deleted or evicted key is noticed.

The partition's `state` has a field `kept:PART` for each key `{PREFIX:PARTITION}:PART` that a fenced write left behind
with no expiry. The write script keeps the record, whatever the key, and will not write to a key that has gone. So
nothing needs listing here, but a recorded key may be removed only through a `Fence`.
"""

from ladderline_streams.errors import ServiceError

FIELD = "kept"
LOST_REPLY = "KEYLOST "

LUA = f"""
local function field_of(state, key) return '{FIELD}' .. string.sub(key, #state - #':state' + 1) end
"""
READ_GUARD = f"""{LUA}
for at = 2, string.sub(KEYS[1] or '', -#'}}:state') == '}}:state' and #KEYS or 0 do
  if redis.call('EXISTS', KEYS[at]) == 0 and redis.call('HEXISTS', KEYS[1], field_of(KEYS[1], KEYS[at])) == 1 then
    return redis.error_reply('{LOST_REPLY}' .. KEYS[at])
  end
end
"""
"""Starts each script that only reads. If its first key is a partition's `state`, it gives no answer from a lost key."""


class KeyLost(ServiceError):
    def __init__(self, key: str) -> None:
        super().__init__(f"Redis has lost the key {key}, and a worker must rebuild its partition")


def field_of(key: str) -> str:
    return FIELD + key.removeprefix(_tag(key))


def key_of(state: str, field: bytes) -> str:
    return _tag(state) + field.decode().removeprefix(FIELD)


def _tag(key: str) -> str:
    return key[: key.index("}") + 1]
