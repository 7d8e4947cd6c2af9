"""Chess tournaments in FIDE's Tournament Report Format. Each game is on both its players' lines, and is read once."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ladderline.errors import EventError, InputError
from ladderline.files.source import Source
from ladderline.files.table import Row, Table
from ladderline.files.text import numbered_lines

_HEADER = ("event", "date", "round", "white", "black", "result")
_NUMBER, _NAME, _FIDE_ID, _FIRST_ROUND, _ROUND_WIDTH = slice(4, 8), slice(14, 47), slice(57, 68), 91, 10
_LONGEST_LINE = _FIRST_ROUND + 200 * _ROUND_WIDTH
_PAIRING = re.compile(r"(?<!\S)([0-9]{1,4}) ([wbWB-]) ([01=+WDLHFUZwdlhfuz*-])(?!\S)")
_RESULTS = {"1": "1-0", "w": "1-0", "=": "½-½", "d": "½-½", "0": "0-1", "l": "0-1", "+": "walkover", "-": "walkover"}
_MIRRORED = {"1-0": "0-1", "0-1": "1-0"}


class _Pairing(NamedTuple):
    opponent: int
    colour: str
    result: str


class _Player(NamedTuple):
    line: int
    name: str
    fide_id: str
    rounds: dict[int, _Pairing]


def trf_table(source: Source, encoding: str) -> Table:
    def rows() -> Iterator[Row]:
        facts: dict[str, str] = {}
        players: dict[int, _Player] = {}
        for number, line in numbered_lines(source, encoding):
            line = line[:_LONGEST_LINE].rstrip()
            if line.startswith("012") and players:
                yield from _games(facts, players)
                facts, players = {}, {}
            if line[:3] in ("012", "042", "052", "132"):
                facts[line[:3]] = line
            elif line.startswith("001"):
                start = line[_NUMBER].strip()
                if not (start.isascii() and start.isdigit()) or int(start) in players:
                    raise InputError(f"{source.name}, line {number}: columns 5 to 8 must hold the player's own number")
                players[int(start)] = _player(number, line)
        if not players:
            raise InputError(f"{source.name} has no TRF lines of players, which start with 001")
        yield from _games(facts, players)

    return Table(source.name, rows, "TRF", is_standard=True)


def _player(number: int, line: str) -> _Player:
    # Some programs write a line a column or two out of place.
    pairings = _PAIRING.finditer(line, _FIRST_ROUND - 3)
    rounds = {
        round((found.end() - _FIRST_ROUND - 8) / _ROUND_WIDTH) + 1: _Pairing(
            int(found[1]), found[2].lower(), found[3].lower()
        )
        for found in pairings
    }
    return _Player(number, line[_NAME].strip(), line[_FIDE_ID].strip(" 0") and line[_FIDE_ID].strip(), rounds)


def _games(facts: dict[str, str], players: dict[int, _Player]) -> Iterator[Row]:
    bearers = Counter(player.name for player in players.values())
    names = {
        start: player.name if bearers[player.name] == 1 else f"{player.name} ({player.fide_id or start})"
        for start, player in players.items()
    }
    event = facts.get("012", "")[4:].strip()
    for number in sorted({number for player in players.values() for number in player.rounds}):
        date = _date(facts, number)
        header = _HEADER if date else tuple(name for name in _HEADER if name != "date")
        for start, player in players.items():
            if (own := player.rounds.get(number)) is None:
                continue
            before = [event, *([date] if date else []), number, names[start]]
            other = players[own.opponent].rounds.get(number) if own.opponent in players else None
            if not own.opponent:
                if own.result not in "z-":
                    yield player.line, header, [*before, "bye", "bye"]
            elif other is None or other.opponent != start:
                yield (
                    player.line,
                    (),
                    EventError("", f"in round {number}, player {own.opponent} has no game against this one"),
                )
            elif (own.colour == "w", -start) > (other.colour == "w", -own.opponent):
                result = _result(own, other)
                reason = EventError("result", f"in round {number}, player {own.opponent}'s line says otherwise")
                yield player.line, header, reason if result is None else [*before, names[own.opponent], result]


def _result(white: _Pairing, black: _Pairing) -> str | None:
    result, other = _RESULTS.get(white.result, "*"), _RESULTS.get(black.result, "*")
    if "walkover" in (result, other):
        return "walkover"
    if result == other == "0-1":
        return "no result"
    return result if _MIRRORED.get(other, other) == result else None


def _date(facts: dict[str, str], number: int) -> str:
    """The round's own date, which is written YY/MM/DD, or else the tournament's."""
    start = facts.get("042", "")[4:].strip() or facts.get("052", "")[4:].strip()
    dates = re.findall(r"([0-9]{2,4})[/.-] ?([0-9]{2})[/.-] ?([0-9]{2})(?![0-9])", facts.get("132", ""))
    if not 0 < number <= len(dates):
        return start
    year, month, day = dates[number - 1]
    known = re.search(r"[0-9]{4}", start)
    if len(year) == 2 and known:
        if abs(int(year) - int(known[0][2:])) > 1 and day == known[0][2:]:
            year, day = day, year
        year = known[0][:2] + year
    return f"{year if len(year) == 4 else '20' + year}/{month}/{day}"
