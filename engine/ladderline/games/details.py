"""A game's details: `mode`, `context`, `picks`, `stats` and `parties`. Only the forecast reads them.

Producers may have other uses for these names, so what does not fit is left out with a warning, and never refused.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ladderline import limits
from ladderline.errors import EventError
from ladderline.games.fields import parse_name, parse_number

RESERVED_KINDS = ("mode", "picks")
"""A player's `strengths` list these beside the kinds of context."""


class Details(NamedTuple):
    """As the last fields of `Game`."""

    mode: str | None = None
    context: dict[str, str] | None = None
    picks: dict[str, str] | None = None
    stats: dict[str, dict[str, float]] | None = None
    parties: dict[str, int] | None = None


def parse_details(fields: Mapping[str, Any], sides: Sequence[Sequence[str]]) -> tuple[Details, list[EventError]]:
    """The details of a game between these sides, and the first fault in each field of which something was left out."""
    mode, context, picks, stats, parties = map(fields.get, Details._fields)
    reader = _Reader(sides if picks or stats or parties else ())
    details = Details(
        None if mode is None else reader.attempt(parse_name, mode, "mode"),
        None if context is None else reader.attempt(reader.context, context),
        None if picks is None else reader.attempt(reader.by_player, picks, "picks", parse_name),
        None if stats is None else reader.attempt(reader.by_player, stats, "stats", reader.stats),
        None if parties is None else reader.attempt(reader.parties, parties),
    )
    return details, list(reader.faults.values())


def party_lists(parties: Mapping[str, int], sides: Sequence[Sequence[str]]) -> list[list[str]]:
    """`Game.parties` as an event gives them."""
    lists: dict[tuple[int, int], list[str]] = {}
    for number, side in enumerate(sides):
        for player in side:
            if player in parties:
                lists.setdefault((number, parties[player]), []).append(player)
    return list(lists.values())


class _Reader:
    def __init__(self, sides: Sequence[Sequence[str]]) -> None:
        self._side_of = {player: number for number, side in enumerate(sides) for player in side}
        self.faults: dict[str, EventError] = {}

    def attempt(self, parse: Callable[..., Any], *given: Any) -> Any:
        """None for what is empty or invalid."""
        try:
            return parse(*given) or None
        except EventError as error:
            self.faults.setdefault(error.field.partition(".")[0], error)
            return None

    def context(self, given: Any) -> dict[str, str]:
        _check_object(given, "context", 'names by kind, such as {"map": "mirage"}', limits.CONTEXT_KINDS)
        return dict(filter(None, [self.attempt(_context_pair, *each) for each in given.items() if each[1] is not None]))

    def by_player(self, given: Any, field: str, parse: Callable[[Any, str], Any]) -> dict[str, Any]:
        _check_object(given, field, "values by player", limits.GAME_PLAYERS)
        values = {}
        for key, value in given.items():
            player = key if key in self._side_of else self.attempt(self._player, key, field)
            if player and value is not None and (kept := self.attempt(parse, value, f"{field}.{player}")):
                values[player] = kept
        return values

    def stats(self, given: Any, field: str) -> dict[str, float]:
        _check_object(given, field, 'numbers, such as {"kills": 14}', limits.PLAYER_STATS)
        size = limits.STAT_SIZE
        if len(given) <= limits.PLAYER_STATS and self.attempt(_check_names, tuple(given)):
            plain = {
                name: each + 0.0 for name, each in given.items() if type(each) in (int, float) and -size <= each <= size
            }
            if len(plain) == len(given):
                return plain
        pairs = [self.attempt(_stat_pair, *each, field) for each in given.items() if each[1] is not None]
        return dict(filter(None, pairs))

    def parties(self, given: Any) -> dict[str, int]:
        if not isinstance(given, list | tuple) or not all(isinstance(party, list | tuple) for party in given):
            raise EventError("parties", 'must be a list of lists of players, such as [["ana", "bo"]]')
        if sum(map(len, given)) > limits.GAME_PLAYERS:
            raise EventError("parties", f"has more than {limits.GAME_PLAYERS} players")
        party_of: dict[str, tuple[int, int]] = {}
        for number, party in enumerate(given):
            for player in filter(None, [self.attempt(self._player, each, "parties") for each in party]):
                # Friends on opposite sides are not team-mates: each side's part is a party of its own.
                if party_of.setdefault(player, (self._side_of[player], number))[1] != number:
                    raise EventError("parties", f"{player[:64]!r} is in two parties")
        members: dict[tuple[int, int], list[str]] = {}
        for player in filter(party_of.__contains__, self._side_of):
            members.setdefault(party_of[player], []).append(player)
        numbers, counts = dict[str, int](), Counter[int]()
        for (side, _), players in members.items():
            if len(players) > 1:
                counts[side] += 1
                numbers |= dict.fromkeys(players, counts[side])
        return numbers

    def _player(self, given: Any, field: str) -> str:
        if (player := parse_name(given, field)) not in self._side_of:
            raise EventError(field, f"{player[:64]!r} is not in the game")
        return player


def _check_object(given: Any, field: str, of: str, most: int) -> None:
    if type(given) is not dict and not isinstance(given, Mapping):
        raise EventError(field, f"must be an object of {of}")
    # Parquet and Avro give every game the keys that any has.
    if len(given) > most and (count := sum(each is not None for each in given.values())) > most:
        raise EventError(field, f"has {count} entries; the limit is {most}")


def _context_pair(key: Any, value: Any) -> tuple[str, str]:
    if (kind := parse_name(key, "context")) in RESERVED_KINDS:
        raise EventError(f"context.{kind}", "is a field of the game itself")
    return kind, parse_name(value, f"context.{kind}")


def _stat_pair(key: Any, value: Any, field: str) -> tuple[str, float]:
    name = parse_name(key, field)
    return name, parse_number(value, f"{field}.{name}", -limits.STAT_SIZE, limits.STAT_SIZE) + 0.0


@lru_cache(maxsize=256)
def _check_names(keys: tuple[Any, ...]) -> bool:
    """Most players of most games have the same statistics, so valid names are checked once."""
    return all(parse_name(key, "stats") is key for key in keys)
