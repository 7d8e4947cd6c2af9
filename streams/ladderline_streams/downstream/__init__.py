"""Typed Faust records and topics for a platform's own Faust app. It loads Faust, and nothing of the service."""

from ladderline_streams.downstream.events import (
    Ban,
    Erase,
    Event,
    Game,
    Hide,
    Merge,
    Profile,
    RankedGame,
    Restore,
    Season,
    Seed,
    Void,
)
from ladderline_streams.downstream.published import (
    Chunk,
    Glicko2Rating,
    LadderRating,
    Manifest,
    RatedPlayer,
    Rating,
    Receipt,
    ReceiptEntry,
    SnapshotPlayer,
)
from ladderline_streams.downstream.topics import Topics, Unreadable

__all__ = [
    "Ban",
    "Chunk",
    "Erase",
    "Event",
    "Game",
    "Glicko2Rating",
    "Hide",
    "LadderRating",
    "Manifest",
    "Merge",
    "Profile",
    "RankedGame",
    "RatedPlayer",
    "Rating",
    "Receipt",
    "ReceiptEntry",
    "Restore",
    "Season",
    "Seed",
    "SnapshotPlayer",
    "Topics",
    "Unreadable",
    "Void",
]
