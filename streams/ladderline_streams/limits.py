"""Bounds on the service's queues, records and requests. The limits on one event are in `ladderline.limits`."""

REQUEST_BYTES = 16 * 1024 * 1024
POOLS_PER_PARTITION = 1000
PLAYERS_PER_POOL = 1 << 26
"""A board's scores have this much room for a player's number."""

RECORD_EVENTS = 5000
RECORD_BYTES = 900_000
"""A journal record, or a chunk of a snapshot, stays below Kafka's default limit of a megabyte."""
REJECTED_BYTES = 512 * 1024
"""How much of a rejected message is copied to the rejected topic."""

COMMIT_PLAYERS = 12_000
"""A commit changes at most this many rows in place. More are staged under a new generation."""
STAGE_PLAYERS = 2000
"""Rows in one staged write."""
