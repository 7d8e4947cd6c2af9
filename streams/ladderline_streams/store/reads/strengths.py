"""The names behind players' offsets, by which they are shown as `strengths`."""

from ladderline.models.conditions import label_keys
from ladderline_streams.store.reads.players import Players
from ladderline_streams.store.reads.reader import Reader


async def with_labels(reader: Reader, found: Players) -> Players:
    """`found` was read with its offsets. A label's name never changes, so a later read gives the same."""
    if not (keys := {key for own in found.offsets if own for key in label_keys(own)}):
        return found
    return found._replace(table=(await reader.players(found.summary.pool, [], table_keys=list(keys))).table)
