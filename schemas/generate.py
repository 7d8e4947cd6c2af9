"""Writes a JSON Schema for the messages of each public topic: `python -m schemas.generate`."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, create_model

from ladderline.models.registry import LADDER, boards
from ladderline_streams.api.schemas import answers, flags, ladder, requests
from ladderline_streams.api.schemas.answers import Shape
from ladderline_streams.pool import snapshots

FOLDER = Path(__file__).parent


def _fields(shape: Any, *names: str) -> dict[str, Any]:
    return {name: (shape.model_fields[name].annotation, shape.model_fields[name]) for name in names}


def _player(name: str, models: list[str]) -> Any:
    fields = _fields(answers.Player, "pool", "player", "version", "games", "last_played", *models)
    return create_model(name, hidden=(bool, False), **fields)


RatedPlayer = _player(
    "RatedPlayer", [name for name, (_, board) in boards().items() if board is LADDER or board.settles is None]
)
SnapshotPlayer = _player("SnapshotPlayer", list(boards()))


class Chunk(Shape):
    type: Literal["chunk"]
    pool: str
    version: int
    index: int
    players: list[SnapshotPlayer]


Manifest = create_model(
    "Manifest",
    type=(Literal["manifest"], ...),
    format=(Literal[snapshots.FORMAT], ...),
    **_fields(answers.PoolHeadline, "pool", "version", "games", "players", "as_of", "period", "settled_until"),
    **_fields(answers.PoolHeadline, "params", "restating"),
    chunks=(int, ...),
    checksum=(Annotated[str, Field(pattern="^sha256:[0-9a-f]{64}$")], ...),
)


class FlagMessage(flags.Flag):
    pool: str
    version: int


class Rejection(Shape):
    reason: str
    topic: str
    partition: int
    offset: int
    original: str
    """The start of the message, as text."""
    original_base64: str
    """The start of the message, exactly."""
    original_size: int


TOPICS: dict[str, tuple[Any, str]] = {
    "games": (requests.Event, "One event, without its envelope. Rules between fields are not expressed here."),
    "ratings": (RatedPlayer, "A player's newest values. The key is pool/player."),
    "receipts": (ladder.Receipt, "What a game or an adjustment did to the ladder. The key is pool/id."),
    "snapshots": (Chunk | Manifest, "A part of a pool's snapshot. The key is pool/index or pool/manifest."),
    "flags": (FlagMessage, "An open flag. The key is pool/number/kind, and has no value once the flag is closed."),
    "rejected": (Rejection, "A message that was set aside, and why."),
}


def schema_text(topic: str) -> str:
    shape, description = TOPICS[topic]
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": f"ladderline.{topic}"}
    return json.dumps(head | TypeAdapter(shape).json_schema() | head | {"description": description}, indent=2) + "\n"


if __name__ == "__main__":
    for each in TOPICS:
        (FOLDER / f"{each}.schema.json").write_text(schema_text(each))
