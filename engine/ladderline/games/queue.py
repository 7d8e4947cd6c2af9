"""A request to turn a queue of tickets into matches, checked."""

from collections.abc import Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple, Self

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.games.fields import parse_name, parse_number
from ladderline.games.lobby import parse_whole

GAP, WIDEN = 100.0, 5.0

Names = tuple[str, ...]


class Queue(NamedTuple):
    ids: Names
    parties: tuple[Names, ...]
    waited: tuple[float, ...]
    accepts: tuple[Names, ...]
    avoid: tuple[Names, ...]
    """By ticket. They are sorted by id, so that the order in which they were listed cannot change the answer."""
    sides: int
    size: int
    gap: float
    widen: float
    players: list[str]
    """Ticket after ticket."""
    regions: list[str]
    """Sorted."""
    avoided: list[str]
    """Ids that are avoided, and are on no ticket."""
    ticket_of: dict[str, int]
    """For an id, the place of the ticket that holds it, or its account."""

    def with_accounts(self, accounts: Mapping[str, str]) -> Self:
        """`accounts` has the account of each of `players` and `avoided`."""
        first_ids: dict[str, str] = {}
        for player in self.players:
            if (other := first_ids.setdefault(accounts[player], player)) != player:
                ids = [self.ids[self.ticket_of[each]] for each in (other, player)]
                where = f"the ticket {ids[0]!r}" if ids[0] == ids[1] else f"the tickets {ids[0]!r} and {ids[1]!r}"
                raise InputError(f"tickets: {other!r} and {player!r} are one account, on {where}")
        merged = {
            each: self.ticket_of[first_ids[accounts[each]]] for each in self.avoided if accounts[each] in first_ids
        }
        return self._replace(ticket_of=self.ticket_of | merged)


def parse_queue(tickets: Any, sides: Any = None, size: Any = None, gap: Any = None, widen: Any = None) -> Queue:
    """None stands for the default."""
    sides = parse_whole("sides", 2 if sides is None else sides, 2, limits.MATCH_SIDES)
    size = parse_whole("size", 1 if size is None else size, 1, limits.MATCH_SIZE)
    if sides * size > limits.MATCH_PLAYERS:
        raise InputError(f"{sides} sides of {size} are over the limit of {limits.MATCH_PLAYERS} players in a match")
    gap = parse_number(GAP if gap is None else gap, "gap", 0, limits.QUEUE_NUMBER_SIZE)
    widen = parse_number(WIDEN if widen is None else widen, "widen", 0, limits.QUEUE_NUMBER_SIZE)
    ids, parties, waited, accepts, avoid = _columns(tickets, size)
    for before, after in pairwise(ids):
        if before == after:
            raise InputError(f"tickets: the id {after!r} is listed twice")
    ticket_of = _ticket_of(ids, parties)
    regions, avoided = sorted(set(chain(*accepts))), sorted(set(chain(*avoid)) - ticket_of.keys())
    _check_count(len(ticket_of) + len(avoided), limits.QUEUE_PLAYERS, "players, with those whom they avoid")
    _check_count(len(regions), limits.QUEUE_REGIONS, "different names in `accepts`")
    return Queue(
        ids, parties, waited, accepts, avoid, sides, size, gap, widen, list(ticket_of), regions, avoided, ticket_of
    )


def _columns(given: Any, size: int) -> list[tuple[Any, ...]]:
    """The first five fields of `Queue`. An object for each ticket would set off full garbage collections."""
    if not isinstance(given, list | tuple):
        raise InputError('tickets: must be a list, such as [{"id": "t-1", "players": ["ana"]}]')
    _check_count(len(given), limits.QUEUE_TICKETS, "entries")
    cells: list[Any] = []
    entries = 0
    for index, each in enumerate(given):
        try:
            _, players, _, accepts, avoid = ticket = _ticket(each, size)
        except EventError as error:
            raise InputError(f"tickets[{index}]{'.' if error.field else ''}{error.field}: {error.reason}") from None
        cells += ticket
        entries += len(players) + len(accepts) + len(avoid)
        _check_count(entries, limits.QUEUE_NAMES, "names in `players`, `accepts` and `avoid`")
    ids = cells[::5]
    order = sorted(range(len(ids)), key=ids.__getitem__)
    return [tuple([cells[5 * ticket + field] for ticket in order]) for field in range(5)]


def _ticket(given: Any, size: int) -> tuple[str, Names, float, Names, Names]:
    if type(given) is not dict and not isinstance(given, Mapping):
        raise EventError("", "must be an object with an id and players")
    ticket_id, players = parse_name(given.get("id"), "id"), _names(given.get("players"), "players")
    if not players:
        raise EventError("players", "is missing")
    if len(players) > size:
        raise EventError("players", f"a party of {len(players)} does not fit on a side of {size}")
    waited = given.get("waited")
    waited = 0.0 if waited is None else parse_number(waited, "waited", 0, limits.QUEUE_NUMBER_SIZE)
    return ticket_id, players, waited, _names(given.get("accepts"), "accepts"), _names(given.get("avoid"), "avoid")


def _names(given: Any, field: str) -> Names:
    if given is None:
        return ()
    if type(given) is not list and not isinstance(given, list | tuple):
        raise EventError(field, "must be a list")
    if len(given) > limits.QUEUE_TICKETS:
        raise EventError(field, f"has {len(given)} entries; the limit is {limits.QUEUE_TICKETS}")
    return tuple([parse_name(name, field) for name in given])


def _ticket_of(ids: Names, parties: tuple[Names, ...]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, party in enumerate(parties):
        for player in party:
            if player in places:
                first = places[player]
                where = "twice on the ticket" if first == place else f"on two tickets, {ids[first]!r} and"
                raise InputError(f"tickets: the player {player!r} is {where} {ids[place]!r}")
            places[player] = place
    return places


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"tickets: over the limit of {limit} {what}")
