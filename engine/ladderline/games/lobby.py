"""A request to split a lobby into sides, checked."""

from collections import Counter
from numbers import Integral
from typing import Any, NamedTuple

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.games.events import parse_sides


class Lobby(NamedTuple):
    players: list[str]
    """Sorted, so that the order in which they were listed cannot change the answer."""
    parties: list[list[int]]
    """Places in `players`, sorted. A player who came alone is a party of one."""
    sides: int
    limit: int

    @property
    def side_sizes(self) -> list[int]:
        """Largest first. They differ by at most one."""
        size, larger = divmod(len(self.players), self.sides)
        return [size + 1] * larger + [size] * (self.sides - larger)


def parse_lobby(players: Any, parties: Any = None, sides: Any = None, limit: Any = None) -> Lobby:
    """None stands for the default: no parties, two sides, and one split."""
    names = sorted(_names(players))
    lobby = Lobby(
        names,
        _parties([] if parties is None else parties, names),
        parse_whole("sides", 2 if sides is None else sides, 2, len(names)),
        parse_whole("limit", 1 if limit is None else limit, 1, limits.LOBBY_SPLITS),
    )
    if (largest := max(map(len, lobby.parties))) > lobby.side_sizes[0]:
        raise InputError(f"parties: a party of {largest} does not fit on a side of {lobby.side_sizes[0]}")
    return lobby


def _names(players: Any) -> list[str]:
    if not isinstance(players, list | tuple):
        raise InputError("players: must be a list of players")
    if not 2 <= len(players) <= limits.LOBBY_PLAYERS:
        raise InputError(f"players: has {len(players)} entries; a lobby has 2 to {limits.LOBBY_PLAYERS} players")
    if any(isinstance(player, list | tuple) for player in players):
        raise InputError("players: must be a flat list; those who stay together go in parties")
    (most_listed, times), *_ = Counter(map(str, players)).most_common(1)
    if times > 1:
        raise InputError(f"players: {most_listed!r:.80} is listed twice")
    try:
        return [name for (name,) in parse_sides(players)]
    except EventError as error:
        raise InputError(f"{error.field.replace('sides', 'players')}: {error.reason}") from None


def _parties(parties: Any, names: list[str]) -> list[list[int]]:
    if isinstance(parties, list | tuple) and len(parties) > len(names):
        raise InputError(f"parties: has {len(parties)} entries, for {len(names)} players")
    if not isinstance(parties, list | tuple) or not all(isinstance(party, list | tuple) for party in parties):
        raise InputError('parties: must be a list of lists of players, such as [["ana", "bo"]]')
    alone = {name: place for place, name in enumerate(names)}

    def take(player: Any) -> int:
        if str(player) not in names:
            raise InputError(f"parties: {player!r:.80} is not among the players")
        if str(player) not in alone:
            raise InputError(f"parties: {player!r:.80} is listed twice")
        return alone.pop(str(player))

    together = [sorted(map(take, party)) for party in parties if party]
    return sorted(together + [[place] for place in alone.values()])


def parse_whole(name: str, value: Any, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name}: must be a whole number from {lowest} to {highest}, not {value!r:.80}")
    return int(value)
