"""Players who share a name, told apart by a column of ids."""

import numpy as np

from ladderline.files.cells import CellReader
from ladderline.files.inference.headers import NOUNS
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.layout import Layout
from ladderline.files.spellings import is_gap
from ladderline.files.whole_columns import combined, whole_columns

_ALWAYS_BELIEVED = 3


def id_columns(sample: Sample, layout: Layout, columns: list[Column]) -> dict[int, int]:
    """`winner_id` for `winner_name`, and so on for every column of players, or else none."""
    players, found = layout.player_columns(), {}
    for at in players:
        own = [word for word in sample[at].words if word != "name"]
        for column in columns:
            rest = [word for word in column.words if word != "id"]
            is_own = rest == own or (rest and not {*own} & NOUNS and [word for word in rest if word != "player"] == own)
            if "id" in column.words and is_own:
                found[at] = column.at
    return found if len(found) == len(players) else {}


class Namesakes:
    """The first to bear a name keeps it, through all the files of one command. A later one gets their id after it."""

    def __init__(self) -> None:
        self._first_ids: dict[str, str] = {}

    def told_apart(self, sample: Sample, layout: Layout) -> Layout:
        reader = CellReader(sample.whole, sample.options, sample.header, layout)
        columns = whole_columns(sample.whole, sample.header, [*layout.ids, *layout.ids.values()]).columns
        bearers = []
        for name_at, id_at in layout.ids.items():
            names, ids = columns[name_at], columns[id_at]
            for row in np.unique(combined([names.codes, ids.codes]), return_index=True)[1].tolist():
                name, player_id = reader.side(names.cells[names.codes[row]]), ids.cells[ids.codes[row]]
                if type(name) in (str, int) and not is_gap(name) and not is_gap(player_id):
                    bearers.append((row, str(name), str(player_id).strip()))
        namesakes = {}
        for _, name, player_id in sorted(bearers):
            if self._first_ids.setdefault(name, plain := player_id.removesuffix(".0")) != plain:
                namesakes[name, player_id] = f"{name} ({plain})"
        # Ids that change with each season or game say nothing of who a player is.
        is_believed = 0 < len(namesakes) <= max(_ALWAYS_BELIEVED, len({name for _, name, _ in bearers}) / 10)
        return layout._replace(namesakes=namesakes) if is_believed else layout._replace(ids={})
