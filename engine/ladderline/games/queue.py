"""A request to turn a queue of tickets into matches, checked."""

from collections.abc import Mapping
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple, Self

from ladderline import limits
from ladderline.errors import EventError, InputError
from ladderline.games.fields import parse_name, parse_number
from ladderline.games.lobby import parse_whole

GAP, WIDEN = 100.0, 5.0


class Ticket(NamedTuple):
    id: str
    players: list[str]
    waited: float
    accepts: list[str]
    avoid: list[str]


class Queue(NamedTuple):
    tickets: list[Ticket]
    """Sorted by id, so that the order in which they were listed cannot change the answer."""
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
    """For an id, the place in `tickets` of the one that holds it, or its account."""

    def with_accounts(self, accounts: Mapping[str, str]) -> Self:
        """`accounts` has the account of each of `players` and `avoided`."""
        first_ids: dict[str, str] = {}
        for player in self.players:
            if (other := first_ids.setdefault(accounts[player], player)) != player:
                ids = [self.tickets[self.ticket_of[each]].id for each in (other, player)]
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
    parsed = sorted(_tickets(tickets, size), key=attrgetter("id"))
    for before, after in pairwise(parsed):
        if before.id == after.id:
            raise InputError(f"tickets: the id {after.id!r} is listed twice")
    ticket_of = _ticket_of(parsed)
    regions = sorted({region for ticket in parsed for region in ticket.accepts})
    avoided = sorted({player for ticket in parsed for player in ticket.avoid} - ticket_of.keys())
    _check_count(len(ticket_of) + len(avoided), limits.QUEUE_PLAYERS, "players, with those whom they avoid")
    _check_count(len(regions), limits.QUEUE_REGIONS, "different names in `accepts`")
    return Queue(parsed, sides, size, gap, widen, list(ticket_of), regions, avoided, ticket_of)


def _tickets(given: Any, size: int) -> list[Ticket]:
    if not isinstance(given, list | tuple):
        raise InputError('tickets: must be a list, such as [{"id": "t-1", "players": ["ana"]}]')
    _check_count(len(given), limits.QUEUE_TICKETS, "entries")
    tickets, entries = [], 0
    for index, each in enumerate(given):
        try:
            tickets.append(ticket := _ticket(each, size))
        except EventError as error:
            raise InputError(f"tickets[{index}]{'.' if error.field else ''}{error.field}: {error.reason}") from None
        entries += len(ticket.players) + len(ticket.accepts) + len(ticket.avoid)
        _check_count(entries, limits.QUEUE_NAMES, "names in `players`, `accepts` and `avoid`")
    return tickets


def _ticket(given: Any, size: int) -> Ticket:
    if type(given) is not dict and not isinstance(given, Mapping):
        raise EventError("", "must be an object with an id and players")
    ticket_id, players = parse_name(given.get("id"), "id"), _names(given.get("players"), "players")
    if not players:
        raise EventError("players", "is missing")
    if len(players) > size:
        raise EventError("players", f"a party of {len(players)} does not fit on a side of {size}")
    waited = given.get("waited")
    waited = 0.0 if waited is None else parse_number(waited, "waited", 0, limits.QUEUE_NUMBER_SIZE)
    return Ticket(
        ticket_id, players, waited, _names(given.get("accepts"), "accepts"), _names(given.get("avoid"), "avoid")
    )


def _names(given: Any, field: str) -> list[str]:
    if given is None:
        return []
    if type(given) is not list and not isinstance(given, list | tuple):
        raise EventError(field, "must be a list")
    if len(given) > limits.QUEUE_TICKETS:
        raise EventError(field, f"has {len(given)} entries; the limit is {limits.QUEUE_TICKETS}")
    return [parse_name(name, field) for name in given]


def _ticket_of(tickets: list[Ticket]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, ticket in enumerate(tickets):
        for player in ticket.players:
            if player in places:
                first = tickets[places[player]]
                where = "twice on the ticket" if first is ticket else f"on two tickets, {first.id!r} and"
                raise InputError(f"tickets: the player {player!r} is {where} {ticket.id!r}")
            places[player] = place
    return places


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"tickets: over the limit of {limit} {what}")
