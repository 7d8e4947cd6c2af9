"""Bounds on the service's queues, records and requests. The limits on one event are in `ladderline.limits`."""

REQUEST_BYTES = 16 * 1024 * 1024
POOLS_PER_PARTITION = 1000
PLAYERS_PER_POOL = 1 << 26
"""A board's scores have this much room for a player's number."""

RECORD_EVENTS = 2500
RECORD_PLAYERS = 5000
RECORD_BYTES = 900_000
"""A journal record, or a chunk of a snapshot, stays below Kafka's default limit of a megabyte."""
REJECTED_BYTES = 512 * 1024
"""How much of a rejected message is copied to the rejected topic."""

COMMIT_PLAYERS = 15_000
"""A commit changes at most this many entries of one key in place. With more, the key is staged and swapped in."""
STAGE_PLAYERS = 1000
"""Entries in one staged write."""
BACKLOG_RECORDS = 2000
"""With this many journal records waiting on a partition, HTTP stops taking games for it."""
