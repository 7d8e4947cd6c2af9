"""A new column needs a line in `Columns` and one in `Game`, and nothing else, to be stored and read back."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import ladderline
from ladderline.games.batch import Batch, unpack_strings
from ladderline.games.events import Game
from ladderline.games.ledger import CONFLICT
from ladderline_streams.archive.segments import unsealed_block
from ladderline_streams.encoding import packing
from ladderline_streams.journal import records
from ladderline_streams.pool.checkpoint import pack_history, unpack_history
from ladderline_streams.pool.game_arrays import game_arrays, games_from_arrays
from ladderline_streams.pool.history import History

NEW_COLUMNS = {
    "columns.py": (
        "    weight: Annotated",
        """
    board: Annotated[Any, Column(np.int16, default=-1, conflicts=True)] = field(default=None, kw_only=True)
    colours: Annotated[Any, Column(np.int8, "side", 0)] = field(default=None, kw_only=True)
    seats: Annotated[Any, Column(np.int32, "entry", -1, (2,))] = field(default=None, kw_only=True)
    marks: Annotated[Any, Column("f4", "entry", np.nan, prefix="mark.")] = field(default_factory=dict, kw_only=True)
""",
    ),
    "game.py": (
        "    @property\n    def sides(",
        "".join(f"    {name}: object = None\n" for name in ("board", "colours", "seats", "marks")),
    ),
}


def test_new_columns_pass_through_the_journal_the_table_the_checkpoint_and_a_block_of_the_archive(tmp_path):
    copy = tmp_path / "ladderline"
    shutil.copytree(Path(ladderline.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for name, (before, lines) in NEW_COLUMNS.items():
        source = copy / "games" / name
        source.write_text(source.read_text().replace(before, lines + before))
    program = [sys.executable, "-c", f"from {__name__} import store_and_read_back; store_and_read_back()"]
    path = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run(program, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def store_and_read_back():
    plain, history = Game("north", "plain", 5, ("ana",), ("bo",), 2), History("north", 0, {})
    duel = plain._replace(id="duel", board=3, colours=(0, 2), seats={"bo": (7, 8)}, scores=(2.0, 1.0), weight=2.0)
    race = plain._replace(id="race", a=("ana", "cy"), others=(("di",),), ranks=(1, 2, 3), colours=(1, 2, 3))
    race = race._replace(marks={"kills": {"cy": 0.0, "di": 4.5}}, shares={"cy": 0.5})
    sent = [plain, duel, race, plain._replace(id="last", covariates={"komi": 6.5})]

    def apply(*games):
        data = records.encode(records.EventBatch.of("north", 5, Batch.of(games)))
        return history.apply(history.version + 1, records.decode(data))

    def events(games, ids):
        return [games.event(row, "north", each) for row, each in enumerate(ids)]

    apply(plain)
    apply(plain, duel)
    assert apply(duel, race, duel._replace(board=4), sent[-1]).refused == [(2, CONFLICT)]
    assert list(unpack_history(pack_history(history)).ledger.events("north")) == sent
    assert events(history.ledger.games().take(np.array([2, 1])), ["race", "duel"]) == [race, duel]
    assert history.ledger.games().take(np.array([0])).board is None
    block = unsealed_block(history, 1, 4)
    stored = packing.unpack(packing.pack(None, game_arrays(block.games)), "a block")[1]
    assert events(games_from_arrays(stored, history.ledger.players), unpack_strings(block.ids)) == sent[1:]
