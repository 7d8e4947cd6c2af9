"""What a refit notes for the next, to spare it work. It changes no result of a refit that is done again."""

from typing import Any, NamedTuple

import msgspec

from ladderline.models.registry import SKILL_MODEL
from ladderline_streams.refit.resuming import Extent
from ladderline_streams.refit.tuning import LastTuning

_KEY = "memo"


class Memo(NamedTuple):
    """It goes among the skill model's parameters, since both the journal and the priors record those."""

    tuning: LastTuning = LastTuning()
    extent: Extent | None = None

    @classmethod
    def of(cls, params: dict[str, Any]) -> "Memo":
        """One that is missing, or that another release wrote in another form, is as good as an empty one."""
        try:
            return msgspec.convert(params[SKILL_MODEL][_KEY], cls)
        except (KeyError, msgspec.ValidationError):
            return cls()

    def added_to(self, params: dict[str, Any]) -> dict[str, Any]:
        return params | {SKILL_MODEL: params[SKILL_MODEL] | {_KEY: msgspec.json.decode(msgspec.json.encode(self))}}
