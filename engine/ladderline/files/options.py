"""What a user can say about a file that the file does not say itself."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from ladderline.errors import InputError
from ladderline.games.details import Details
from ladderline.parameters import choice, unknown

GAME_FIELDS = ("id", "pool", "time", "a", "b", "result", "score_a", "score_b", "advantage", "handicap", "covariates")
MARK_FIELDS = ("type", "player", "rating", "deviation", "hidden")
CORRECTION_FIELDS = (*MARK_FIELDS, "since", "into", "name", "tags", "games", "anchor", "linked", "reverse", "points")
COVARIATE_PREFIX = "covariates."
CHOOSABLE = (
    *GAME_FIELDS,
    *("winner", "loser", "neutral", "venue", "status", "stones", "rating_weight", "rating_shares", "rating_leavers"),
    *("game", "player", "rank", "score", "team"),
)
_DETAIL_PREFIXES = ("context.", "stats.")


def is_detail(field: str) -> bool:
    return field in Details._fields or field.startswith(_DETAIL_PREFIXES)


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_games`, `read_frame` and `read_events`. None means: work it out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The column that holds a field, such as {"a": "Host"}. An empty name leaves the field unread."""
    ignore: Sequence[str] = ()
    """Columns that are to have no role."""
    header: str | None = None
    """The names of the columns, with commas between, for a file that has no header."""
    row_per: str | None = None
    """What one row holds: a "game", a game as one "side" saw it, or one "player" of a game."""
    own_name: str | None = None
    """Whose log it is, where a file names only the opponents."""
    encoding: str | None = None
    delimiter: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    team_separator: str | None = None
    skip_invalid: bool = False
    _: KW_ONLY  # New options go below, so that no released one changes its position.

    def __post_init__(self) -> None:
        for name in self.columns:
            if name not in CHOOSABLE and not name.startswith(COVARIATE_PREFIX) and not is_detail(name):
                named = (f"{prefix}NAME" for prefix in (COVARIATE_PREFIX, *_DETAIL_PREFIXES))
                raise unknown("field", name, (*CHOOSABLE, *Details._fields, *named))
        if isinstance(self.ignore, str):
            object.__setattr__(self, "ignore", (self.ignore,))
        if self.row_per is not None:
            choice("--row-per", self.row_per, ("game", "side", "player"))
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
