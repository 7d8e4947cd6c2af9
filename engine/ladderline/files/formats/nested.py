"""JSON records that hold their sides in objects or lists, made flat."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ladderline.errors import EventError
from ladderline.files.formats.sites import SITES, Record
from ladderline.files.layout import Layout
from ladderline.files.options import ReadOptions
from ladderline.files.row_ids import hasher
from ladderline.files.table import Row
from ladderline.files.usual_names import usual_layout

_FIELDS = ("players", "participants", "competitors", "standings", "teams", "scores", "entrants")
_WHOLE = ("covariates", "rating_shares", "tags")
_DEEPEST = 3


class Reshaping(NamedTuple):
    records: Callable[[Record], Iterator[Record]]
    site: str = ""

    def rows(self, row: Row) -> Iterator[Row]:
        number, keys, values = row
        if isinstance(values, EventError):
            yield row
            return
        try:
            for flat in self.records(dict(zip(keys, values, strict=True))):
                yield number, tuple(flat), list(flat.values())
        except EventError as error:
            yield number, (), error


def records_of(rows: Iterator[Row]) -> list[Record]:
    return [dict(zip(keys, values, strict=True)) for _, keys, values in rows if not isinstance(values, EventError)]


def reshaping(rows: Iterator[Row], options: ReadOptions) -> Reshaping | None:
    """How to flatten a file that starts with these rows. None if they can be read as they are."""
    records = records_of(rows)
    if any({"a", "b", "sides"} & record.keys() or record.get("type") == "correct" for record in records):
        return None
    for site in () if options.columns.keys() & {"a", "b"} else SITES:
        if any(map(site.wrote, records)):
            return Reshaping(site.games, site.name)
    nested = [record for record in records if not _is_flat_enough(record, options)]
    if any(map(_field_of, nested)):
        return Reshaping(_player_records)
    return Reshaping(lambda record: iter([_flat(record)])) if nested else None


def _is_flat_enough(record: Record, options: ReadOptions) -> bool:
    objects = {at for at, (key, value) in enumerate(record.items()) if isinstance(value, dict) and key not in _WHOLE}
    if isinstance(layout := usual_layout(tuple(record), options), Layout):
        return not objects & layout.read_columns()
    return not objects and not _field_of(record)


def _field_of(record: Record) -> str | None:
    """The key of a list that has an object for each player."""
    for key in _FIELDS:
        if isinstance(field := record.get(key), list) and len(field) > 1 and all(type(each) is dict for each in field):
            return key
    return None


def _flat(record: Record, prefix: str = "", depth: int = 0) -> Record:
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and key not in _WHOLE and depth < _DEEPEST:
            flat |= _flat(value, f"{prefix}{key}.", depth + 1)
            # Their keys may be players, which are no columns.
            flat |= {key: value} if key in ("picks", "stats") and not depth else {}
        else:
            flat[prefix + key] = value
    return flat


def _player_records(record: Record) -> Iterator[Record]:
    """One for each player. A game with no id is known by its time and its players' entries."""
    if (key := _field_of(record)) is None:
        raise EventError("", f"the game has no list of two players or more, under a key such as {_FIELDS[0]!r}")
    players = record.pop(key)
    shared = {("game_id" if name == "id" else name): value for name, value in _flat(record).items() if name != "name"}
    if not {"game_id", "game"} & shared.keys():
        shared["game"] = hasher(ascii(sorted(map(str, players))).encode()).hexdigest()
    for player in players:
        yield shared | {("player_id" if name == "id" else name): value for name, value in _flat(player).items()}
