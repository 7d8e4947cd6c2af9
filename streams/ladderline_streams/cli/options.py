"""Options that several commands share. Each also reads LADDERLINE_<NAME>."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ladderline.errors import InputError
from ladderline_streams.cli.messages import progress, say

if TYPE_CHECKING:
    from ladderline.games.table import Games


def option(flag: str, text: str, panel: str | None = None, **more: Any) -> Any:
    variable = "LADDERLINE_" + flag.removeprefix("--").replace("-", "_").upper()
    return typer.Option(flag, help=text, envvar=variable, rich_help_panel=panel, **more)


class OutputFormat(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE", help="CSV, TSV, JSON, JSON Lines, PGN, SGF, TRF, xlsx or Parquet, or - for stdin."),
]
Format = Annotated[OutputFormat, option("--format", "How to print the results.")]
Sets = Annotated[list[str] | None, option("--set", "Pin a parameter, such as whr.w2=14.", metavar="NAME=VALUE")]
Config = Annotated[Path | None, option("--config", "A TOML file of settings.")]
PeriodOption = Annotated[
    str | None, option("--period", "The rating period: 15m, 1h, 1d, 1w, 2mo, 1y and so on.", show_default="1d")
]
PickedPool = Annotated[str | None, option("--pool", "The pool to use, where the files hold several.")]

_PANEL = "Reading files"


@dataclass(frozen=True)
class FileOptions:
    """Becomes options of a command that is decorated with `grouped`."""

    column: Annotated[
        list[str] | None,
        option("--column", "The column that holds a field, as in a=Host.", _PANEL, metavar="FIELD=NAME"),
    ] = None
    ignore: Annotated[list[str] | None, option("--ignore", "A column to leave unread.", _PANEL, metavar="NAME")] = None
    header: Annotated[
        str | None, option("--header", "Names such as date,winner,loser, if the file has none.", _PANEL)
    ] = None
    row_per: Annotated[str | None, option("--row-per", "game, side or player: what one row holds.", _PANEL)] = None
    own_name: Annotated[str | None, option("--own-name", "Whose wins and losses the results are.", _PANEL)] = None
    date_order: Annotated[str | None, option("--date-order", "dmy, mdy or ymd, for 04/08/24.", _PANEL)] = None
    decimal: Annotated[str | None, option("--decimal", "point or comma, for 1,234.", _PANEL)] = None
    delimiter: Annotated[str | None, option("--delimiter", "One character, or tab.", _PANEL)] = None
    encoding: Annotated[str | None, option("--encoding", "Such as utf-8 or cp1250.", _PANEL)] = None
    sheet: Annotated[str | None, option("--sheet", "The sheet of a workbook.", _PANEL)] = None
    team_separator: Annotated[str | None, option("--team-separator", "Splits a cell into players.", _PANEL)] = None
    skip_invalid: Annotated[bool, option("--skip-invalid", "Count bad rows and go on.", _PANEL)] = False

    def keywords(self) -> dict[str, Any]:
        """As `read_games` and `read_events` take them."""
        keywords, columns = dict(vars(self)), {}
        for assignment in keywords.pop("column") or ():
            field, equals, name = assignment.partition("=")
            if not equals:
                raise InputError(f"--column takes FIELD=NAME, such as a=Host, not {assignment!r}")
            columns[field.strip()] = name.strip()
        return keywords | {"columns": columns, "ignore": self.ignore or ()}

    def read(self, files: list[str], pool: str | None) -> tuple[str, "Games"]:
        """The name of the pool and its games, with a progress bar."""
        from ladderline.files import read_pool

        with progress("Reading") as advance:
            return read_pool(files, pool, progress=advance, on_inferred=say, **self.keywords())
