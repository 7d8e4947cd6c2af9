"""Many boards in one sorted set: every score is 0, and a member is a board's prefix and then the player's score.

So the boards of all tags, or of all past seasons, are one key, and a page or a rank is still a range query.
"""

_END = b"\xff"


def tag_prefix(tag: str) -> bytes:
    return tag.encode() + _END


def season_prefix(season: int, tag: str = "") -> bytes:
    return b"%d:" % season + tag_prefix(tag)


def season_player_prefix(season: int) -> bytes:
    """Before a player's number, it leads to their score in that season."""
    return b"%d@" % season


def season_tags_prefix(season: int, player: int) -> bytes:
    """Before each of the tags that a player ended that season with."""
    return b"%d#%d=" % (season, player)


def member(prefix: bytes, score: int) -> bytes:
    return b"%s%016d" % (prefix, score)
