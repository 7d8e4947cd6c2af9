"""Bounds on the service's queues, records and requests. The limits on one event are in `ladderline.limits`."""

REQUEST_BYTES = 16 * 1024 * 1024
POOLS_PER_PARTITION = 25_000
PLAYERS_PER_POOL = 1 << 26
"""A board's scores have this much room for a player's number."""
PLACES_PER_POOL = 2_000_000_000
"""Places on the sides of the games in one table, which counts them in 32 bits. Sealed games have left the table."""
FEWEST_HOT_GAMES = 1000
SEGMENT_PLACES = 2_000_000
"""A seal of more places on sides than this is cut into several files."""
ID_RUN_MOST_GAMES = 1 << 27
"""The archive's runs of ids are merged up to this size."""
FULL_REFIT_GROWTH = 1.25
"""A pool with sealed games gets a full refit by itself each time that it has grown by this factor."""
REFIT_HEAP_BYTES = 2 << 30
"""A refit's arrays beyond this are mapped from scratch files."""
CHECKPOINT_EVERY_S = 3600.0
"""A partition that has changed is checkpointed in the archive this often, besides after a seal, erasure or drop."""
UNTRIMMED_MARKS = 1000
"""Checkpoints that a partition remembers as places up to which to trim its journal."""
STREAM_NODE_BYTES = 4096
"""Redis's default `stream-node-max-bytes`."""
ARCHIVE_WAIT_S = 20.0
"""How long a bucket may stay silent in one request."""

RENEWALS_IN_LOG = 10_000
"""Unchanged profiles and hides that a pool's log may hold before a routine refit is due, to trim it."""
SEASONS_PER_POOL = 10_000
INCOMPLETE_GAMES = 16
"""Games too large for one record of which a pool keeps the parts so far. The oldest gives way."""

INTAKE_MESSAGES = 10_000
"""Taken from the games topic at a time. Under a backlog, records are then large even if pools are many."""
ENVELOPES = 4
"""CloudEvents and Connect envelopes around one event."""
CACHED_SCHEMAS, SCHEMA_TYPES = 1000, 20_000
"""Schemas kept from the registry, and the types in one Avro schema with every name written out."""
PROTOBUF_VALUES = 500_000
"""In one message: room for the largest game."""
REGISTRY_WAIT_S = 10.0
"""For one schema with its references. Then the registry is asked again."""
RECORD_EVENTS = 2500
RECORD_PLAYERS = 5000
RECORD_BYTES = 900_000
"""A journal record, or a chunk of a snapshot, stays below Kafka's default limit of a megabyte."""
GAME_MESSAGE_BYTES = 5 * 1024 * 1024
"""A message on a games topic that the service creates: the largest event, with room to spare."""
REJECTED_BYTES = 512 * 1024
"""How much of a rejected message is copied to the rejected topic."""

COMMIT_PLAYERS = 15_000
"""A commit changes at most this many entries of one key in place. With more, the key is staged and swapped in."""
WRITE_PLAYERS = 500
"""Entries in one staged write."""
COMMIT_POOLS = 200
"""Pools in one commit, and in one round of publication."""
BACKLOG_RECORDS = 2000
"""With this many journal records waiting on a partition, HTTP stops taking games for it."""

REFIT_WAITING_RECORDS = 20_000
"""Records that a pool keeps in memory for a refit that is on its way."""
OUTBOX_ITEMS = 50_000
"""With this many rejections waiting to be published, a partition applies no more records."""
FEED_NOTICES = 2000
"""Notices that one pool's event streams have yet to pass on. Beyond them, listeners are told of a gap."""

LINK_LEASE_S = 0.5
"""A writer asks this often which pools are linked, so a change of `newcomers.from` is answered this much later."""
LINK_WAIT_S = 1.0
"""For one read on behalf of a linked pool. After that, none waits for that partition until it has answered."""
LINE_PLAYERS = 2048
"""The line between two pools is learned from a sample of up to this many."""

REDIS_WAIT_S = 300.0
"""How long one command waits for a Redis that is away or full. A worker then claims its partition afresh."""
STALLED_S = 900.0
"""How long a wait for the rating agent goes on while it commits nothing."""
REFIT_BASE_S, REFIT_PLACE_S = 600.0, 0.0002
"""A refit is ended after the first, plus the second for each place on the sides of its games."""

HEADER_BYTES = 256 * 1024
REQUEST_EVENTS = 250_000
LISTED_ERRORS = 100
"""A request is not read past this many invalid events."""
QUERY_BYTES = 2 * 1024 * 1024
"""The body of a look-up or of a request for predictions."""
QUEUE_BYTES = 8 * 1024 * 1024
"""The body of a request for matches."""
HELD_BYTES = 4 * REQUEST_BYTES
"""Bodies of all the requests that one process is working on."""
PAGE_ENTRIES = 1000
RECEIPT_PLAYERS = 200
"""In a player's list of receipts, one with more players than this shows that player alone."""
AWAITED_GAMES, AWAITED_PLAYERS = 25_000, 250_000
"""In a request that waits for its receipts."""
SETTINGS_BYTES = 64 * 1024
DISTRIBUTION_BINS = 400
LISTED_WARNINGS = 20
LOOKUP_PLAYERS = 5000
BATCHED_ITEMS = 200
"""Requests that arrive together share a read of up to this many players, games or entries of pages."""
OPPONENTS = 100
STRENGTHS = 20
"""That a player is shown with: of modes, of contexts' values, and of picks."""
PREDICTED_GAMES = 10_000
PREDICTED_PLAYERS = 20_000
PREDICTED_ITEMS = 50_000
"""Different modes, values of a context, picks and match-ups. One script reads them all."""
"""Places on all sides of the games in one request for predictions."""
EVENT_STREAMS = 500
STREAM_BACKLOG_BYTES = 4 * 1024 * 1024
"""A reader of events that is this far behind is dropped."""
DOWNLOADS = 8
EXPORTS = 2
"""How many snapshots, and how many exports, one process sends at a time."""
HEAD_TO_HEAD = 1
"""Each loads a whole pool too. Any reader may ask for one, so they must not take the exports' turns."""
REFIT_REQUESTS = 1000
"""Requests for refits that were answered with 202 and are not yet in the journal."""

REASON_CHARACTERS = 1000
"""A longer reason is cut short."""
AUDITED_PLAYERS = 100
"""Of one game, the players under whom the audit log lists a change to it."""
FLAGS = 1000
"""A pool keeps this many flags, those with the most points."""
