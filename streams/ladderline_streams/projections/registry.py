"""The list of projections. One that is added here is committed, rebuilt, archived, erased and dropped."""

from functools import cache

from ladderline.models.registry import boards
from ladderline_streams.projections.audit import Audit
from ladderline_streams.projections.base import Projection
from ladderline_streams.projections.boards import Board, BoardsByTag
from ladderline_streams.projections.flags import Flags, Moderated
from ladderline_streams.projections.names import Names
from ladderline_streams.projections.offsets import Offsets, Strengths
from ladderline_streams.projections.profiles import Profiles
from ladderline_streams.projections.receipts import ReceiptIndex, ReceiptLog
from ladderline_streams.projections.refits import CheckpointPart, Curves, Restatement
from ladderline_streams.projections.rows import Rows
from ladderline_streams.projections.search import Search
from ladderline_streams.projections.seasons import Seasons
from ladderline_streams.projections.tags import Tags
from ladderline_streams.projections.voids import Voids

PROJECTIONS: list[Projection] = [
    *(Names(), Search(), Tags(), Profiles(), ReceiptLog(), ReceiptIndex(), Voids(), Seasons(), Rows()),
    *(CheckpointPart("history"), CheckpointPart("ratings"), Curves(), Restatement(), Audit()),
    *(Flags(), Moderated(), Offsets(), Strengths()),
]


def projections() -> list[Projection]:
    """With the boards of every model that is registered by now."""
    return [*PROJECTIONS, *_of_boards(*boards())]


@cache
def _of_boards(*models: str) -> list[Projection]:
    return [kind(model) for model in models for kind in (Board, BoardsByTag)]
