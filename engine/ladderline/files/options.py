"""What a user can say about a file that the file does not say itself."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field

from ladderline.errors import InputError
from ladderline.parameters import choice, unknown

GAME_FIELDS = ("id", "pool", "time", "a", "b", "result", "score_a", "score_b", "advantage", "handicap", "covariates")
MARK_FIELDS = ("type", "player", "rating", "deviation", "hidden")
COVARIATE_PREFIX = "covariates."
_CHOOSABLE = (*GAME_FIELDS, "winner", "loser", "neutral", "game", "player", "rank", "score", "team")


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_games`, `read_frame` and `read_events`. None means: work it out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The column that holds a field, such as {"a": "Host"}. An empty name leaves the field unread."""
    encoding: str | None = None
    delimiter: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    team_separator: str | None = None
    skip_invalid: bool = False

    def __post_init__(self) -> None:
        for name in self.columns:
            if name not in _CHOOSABLE and not name.startswith(COVARIATE_PREFIX):
                raise unknown("field", name, (*_CHOOSABLE, f"{COVARIATE_PREFIX}NAME"))
        if self.date_order is not None:
            choice("--date-order", self.date_order, ("dmy", "mdy", "ymd"))
        if self.decimal is not None:
            choice("--decimal", self.decimal, ("point", "comma"))
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character or 'tab', not {self.delimiter!r}")
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"there is no encoding {self.encoding!r}: try utf-8, utf-16 or cp1252") from None
