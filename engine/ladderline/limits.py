"""The largest input that is accepted. Every limit lies well above real use."""

EVENT_BYTES = 4 * 1024 * 1024
NESTING = 32
NAME_CHARACTERS = 256
SIDE_PLAYERS = 100
GAME_SIDES = 50_000
GAME_PLAYERS = 100_000
RATING_WEIGHT = 100.0
SMALLEST_PART = 1e-6
"""Of a game's weight and of a player's share."""
COVARIATES = 16
COVARIATE_NAME_CHARACTERS = 64
COVARIATE_SIZE = 1e6
CONTEXT_KINDS = 4
PLAYER_STATS = 32
STAT_SIZE = 1e15
# Past the next five, games are still accepted, and the forecast ignores what is new in them.
PLAYER_OFFSETS = 500
"""For one player: of modes, of contexts' values, and of picks."""
POOL_ITEMS = 250_000
"""For one pool: of picks, of match-ups, and of modes and contexts with an advantage."""
STAT_SCALES = 20_000
"""Pairs of a mode and a value, for each kind of context."""
MATCH_UPS = 144
"""Pairs of opponents in one game."""
MATCHED_PICKS = 200
"""Different picks in one game, lobby or queue that is forecast with match-ups."""
SCORE_SIZE = 1e9
HANDICAP_SIZE = 5000.0
SEED_RATINGS = (-10_000.0, 13_000.0)
SEED_DEVIATIONS = (1.0, 1000.0)
SEED_GAMES = 100_000_000
ADJUST_POINTS = 25_000
"""Either way. The `rating` of an `adjust` is within SEED_RATINGS."""
LOBBY_PLAYERS = 100
LOBBY_SPLITS = 200
"""The players in a lobby that is to be balanced, and the splits that may be asked for."""
MATCH_SIDES, MATCH_SIZE, MATCH_PLAYERS = 200, 50, 1000
"""Of a match that is made from a queue: its sides, the players on one, and the players on all."""
QUEUE_TICKETS = 10_000
QUEUE_PLAYERS, QUEUE_REGIONS = 60_000, 10_000
"""Different ones. The players include those who are only avoided."""
QUEUE_NAMES = 500_000
"""The entries of all tickets' lists."""
QUEUE_NUMBER_SIZE = 1e9
"""Of `gap`, `widen` and `waited`."""
DISPLAY_NAME_CHARACTERS = 128
TAGS = 8
TAG_CHARACTERS = 64
"""Of a tag's name, of its value, and of a season's name."""
EARLIEST_YEAR = 1000
AHEAD_MS = 86_400_000
SEASON_AHEAD_DAYS = 1830

LINE_CHARACTERS = 1024 * 1024
CELL_LINES = 200
TITLE_ROWS = 50
FILE_POOLS = 10_000
# A packed file may always unpack to its *_BYTES, and beyond that to EXPANSION times its own size.
EXPANSION = 200
GZIP_BYTES = 64 * 1024 * 1024
PARQUET_BYTES = 128 * 1024 * 1024
XLSX_BYTES = 16 * 1024 * 1024
