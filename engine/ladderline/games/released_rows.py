"""The further ids that release 0.2 gave a database row when it was updated. Its changes must still find them.

They voided the row's own id `X`, and counted the game as `X~` and a digest, which they also restored, or as
`X~updated`. For a row that was deleted, or had no result, they voided `X` and `X~updated` at one instant.
"""

import hashlib
import re
from collections import defaultdict

from ladderline import limits
from ladderline.games.batch import unpack_strings
from ladderline.games.string_index import StringIndex

_DIGEST_CHARACTERS = 16
_ID_ROOM = limits.NAME_CHARACTERS - _DIGEST_CHARACTERS - 1
_WITH_DIGEST = re.compile(r"(.+)~[0-9a-f]{16}", re.DOTALL)


class ReleasedRows:
    def __init__(self, corrected_ids: StringIndex) -> None:
        """`corrected_ids` are those that voids and restores name. They are indexed only when a row asks."""
        self._corrected_ids, self._indexed = corrected_ids, 0
        self._by_stem: dict[str, list[str]] = defaultdict(list)

    def further_ids(self, row_id: str) -> list[str]:
        for game_id in unpack_strings(self._corrected_ids.packed(self._indexed)):
            if found := _WITH_DIGEST.fullmatch(game_id):
                self._by_stem[found[1]].append(game_id)
        self._indexed = len(self._corrected_ids)
        if len(row_id) > _ID_ROOM:
            digest = hashlib.sha256(row_id.encode()).hexdigest()[:_DIGEST_CHARACTERS]
            row_id = row_id[: _ID_ROOM - _DIGEST_CHARACTERS] + digest
        return [*sorted(self._by_stem.get(row_id, ())), f"{row_id}~updated"]
