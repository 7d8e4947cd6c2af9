"""The plain matchmaker: it takes neighbours by rating and deals them out greedily, under the same rules as `match`."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ladderline.games.queue import Queue


class Ticket(NamedTuple):
    rating: float
    id: str
    size: int
    reach: float
    accepts: tuple[str, ...]


def match_neighbours(queue: Queue, ratings: Sequence[float]) -> Iterator[list[list[str]]]:
    """The tickets' ids on each side of each match. `ratings` has each ticket's mean, in Elo."""
    reaches = [queue.gap + queue.widen * waited for waited in queue.waited]
    line, furthest = (
        sorted(map(Ticket, ratings, queue.ids, map(len, queue.parties), reaches, queue.accepts)),
        max(reaches),
    )
    taken: set[str] = set()

    def deal(group: list[Ticket]) -> list[list[Ticket]] | None:
        """Large parties first and then the best players, each to the weakest side that has room."""
        sides: list[list[Ticket]] = [[] for _ in range(queue.sides)]
        heads, sums = [0] * queue.sides, [0.0] * queue.sides
        for ticket in sorted(group, key=lambda each: (-each.size, -each.rating)):
            if not (roomy := [side for side in range(queue.sides) if heads[side] + ticket.size <= queue.size]):
                return None
            side = min(roomy, key=lambda each: (heads[each], sums[each]))
            sides[side].append(ticket)
            heads[side], sums[side] = heads[side] + ticket.size, sums[side] + ticket.size * ticket.rating
        return sides

    for at, first in enumerate(line):
        group, regions, heads = [first], set(first.accepts), first.size
        for other in islice(line, at + 1, None) if first.id not in taken else ():
            if other.rating - first.rating > furthest:
                break
            if other.id in taken or regions.isdisjoint(other.accepts):
                continue
            if any(other.rating - each.rating > max(other.reach, each.reach) for each in group):
                continue
            if sides := deal([*group, other]):
                group, regions, heads = [*group, other], regions & set(other.accepts), heads + other.size
                if heads == queue.sides * queue.size:
                    taken.update(each.id for each in group)
                    yield [[each.id for each in side] for side in sides]
                    break
