"""Names and teams in the cells of a CSV file: written so that a spreadsheet runs nothing, and read back whole."""

import json
import re
from collections.abc import Sequence

_FORMULA = re.compile(r"'*[=+\-@＝＋－＠]")
# A spreadsheet set to split at semicolons would start a cell after one.
_NEEDS_JSON = re.compile(r"[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff]|;[\s\"]*[=+\-@]|^\s|\s$")
_JSON_ESCAPED = re.compile(r"[;\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff]")
_PYTHON_LIST = re.compile(r"\['[^'\"\\]*'(, '[^'\"\\]*')*\]")


def write_name(name: str | Sequence[str]) -> str:
    """A formula gets an apostrophe before it. A team, or a name that a cell would alter, becomes a JSON list."""
    if isinstance(name, str):
        if not _NEEDS_JSON.search(name) and not (name.startswith("[") and _read_list(name)):
            return f"'{name}" if _FORMULA.match(name) else name
        name = [name]
    return write_json(list(name))


def write_json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return _JSON_ESCAPED.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def read_name(cell: str) -> str | list[str | int]:
    """Undoes `write_name`, and drops the spaces around a cell."""
    cell = cell.strip()
    if cell[:1] not in "'[":
        return cell
    if cell.startswith("'"):
        return cell[1:] if _FORMULA.match(cell) else cell
    team = _read_list(cell)
    return cell if not team else team[0] if len(team) == 1 and isinstance(team[0], str) else team


def _read_list(cell: str) -> list[str | int] | None:
    if _PYTHON_LIST.fullmatch(cell):
        cell = cell.replace("'", '"')
    try:
        team = json.loads(cell) if cell.endswith("]") else []
    except (ValueError, RecursionError):
        return None
    # `[7]` is somebody's name.
    is_team = all(type(player) in (str, int) for player in team) and (len(team) > 1 or '"' in cell)
    return team if is_team else None
