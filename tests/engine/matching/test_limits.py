import numpy as np
import pytest

from ladderline import InputError, limits
from ladderline.games.queue import parse_queue
from ladderline.matching.matcher import match_tickets
from ladderline.matching.wave import WAITING, Tickets
from tests.engine.matching.queues import fit_with, solo

MOST = limits.QUEUE_TICKETS
EACH = np.arange(MOST)


def arrays(sizes=1, ratings=0.0, waited=0.0, reach=1.0, accepts=(), avoids=(), count=MOST):
    sizes, ratings, waited, reach = (np.broadcast_to(each, count) for each in (sizes, ratings, waited, reach))
    pairs = (np.array(each, np.int64).reshape(-1, 2) for each in (accepts, avoids))
    return Tickets(sizes, ratings, sizes * ratings, np.zeros(count), waited, reach, *pairs)


def rows(*columns):
    return np.column_stack(np.broadcast_arrays(*columns))


HARD = {
    "equal duels": (lambda: arrays(), 2, 1, MOST),
    "equal teams": (lambda: arrays(), 2, 5, MOST),
    "the largest matches": (lambda: arrays(ratings=EACH / MOST, waited=EACH % 97), 20, 50, MOST),
    "a region each, duels": (lambda: arrays(waited=EACH, accepts=rows(EACH, EACH)), 2, 1, 0),
    "too few in each region": (lambda: arrays(waited=EACH, accepts=rows(EACH, EACH % 1250)), 2, 5, 0),
    "all avoid each other": (lambda: arrays(count=700, avoids=np.argwhere(np.ones((700, 700)))), 2, 5, 0),
    "nine groups that each avoid their own": (
        lambda: arrays(count=1800, avoids=np.argwhere(EACH[:1800, None] % 9 == EACH[:1800] % 9)),
        2,
        5,
        0,
    ),
    "parties that fill no side": (lambda: arrays(sizes=3, waited=EACH), 2, 5, 0),
    "one single player among pairs": (lambda: arrays(sizes=1 + (EACH > 0), waited=EACH), 2, 5, 0),
    "one long reach among none": (lambda: arrays(ratings=EACH / 1e3, reach=1e3 * (EACH == 0), waited=EACH), 2, 5, 0),
    "all just too far apart": (lambda: arrays(ratings=EACH / 1e3, reach=0.09, waited=EACH % 89), 2, 50, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_work_is_bounded_whatever_the_queue(name):
    make, sides, size, seated = HARD[name]
    seating = match_tickets(make(), sides, size)
    assert np.count_nonzero(seating.match != WAITING) == seated
    assert seating.steps < 500_000_000


@pytest.mark.slow
def test_tickets_that_use_up_the_work_do_not_keep_others_waiting():
    is_last = EACH >= MOST - 1000
    tickets = arrays(sizes=np.where(is_last, 1, 3), ratings=10.0 * is_last, waited=MOST - EACH)
    assert ((match_tickets(tickets, 2, 5).match != WAITING) == is_last).all()


def test_work_grows_with_the_queue_and_no_faster():
    def steps(count):
        random = np.random.default_rng(0)
        sizes, accepts = random.choice([1, 1, 1, 2, 3, 5], count), rows(EACH[:count], random.integers(3, size=count))
        tickets = arrays(sizes, random.normal(size=count), random.random(count), 0.6, accepts, count=count)
        return match_tickets(tickets, 2, 5).steps

    assert steps(MOST) < 15 * steps(MOST // 10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"tickets": None}, "tickets: must be a list"),
        ({"tickets": [None] * (MOST + 1)}, "over the limit of 10000 entries"),
        ({"tickets": ["a"]}, r"tickets\[0\]: must be an object"),
        ({"tickets": [solo("a"), {"players": ["b"]}]}, r"tickets\[1\].id: is missing"),
        ({"tickets": [{"id": "t", "players": []}]}, r"tickets\[0\].players: is missing"),
        ({"tickets": [{"id": "t", "players": "ana"}]}, "players: must be a list"),
        ({"tickets": [{"id": "t", "players": [["ana"]]}]}, "players: must be a string"),
        ({"tickets": [{"id": "t", "players": ["a", "b"]}]}, "a party of 2 does not fit on a side of 1"),
        ({"tickets": [{"id": "t", "players": ["7", 7]}], "size": 2}, "'7' is twice on the ticket 't'"),
        ({"tickets": [solo("a"), {"id": "t", "players": ["a"]}]}, "'a' is on two tickets, 'a' and 't'"),
        ({"tickets": [solo("a"), {"id": "a", "players": ["b"]}]}, "the id 'a' is listed twice"),
        ({"tickets": [solo("a", waited=-1)]}, "waited: must be"),
        ({"tickets": [solo("a", waited=float("nan"))]}, "waited: must be"),
        ({"tickets": [solo("a", waited="3")]}, "waited: must be a number"),
        ({"tickets": [solo("a", accepts="eu")]}, "accepts: must be a list"),
        ({"tickets": [solo("a", avoid=[""])]}, "avoid: is empty"),
        ({"tickets": [solo("a", avoid=["b"] * (MOST + 1))]}, "avoid: has 10001 entries"),
        ({"tickets": [solo(at, avoid=["b"] * MOST) for at in range(MOST)]}, "over the limit of 500000 names"),
        ({"tickets": [solo(at, avoid=list(range(at * MOST, (at + 1) * MOST))) for at in range(7)]}, "60000 players"),
        ({"tickets": [solo(at, accepts=list(range(at, at + MOST))) for at in range(2)]}, "10000 different names"),
        ({"sides": 1}, "sides: must be a whole number from 2 to 200"),
        ({"size": 51}, "size: must be a whole number from 1 to 50"),
        ({"size": True}, "size: must be a whole number"),
        ({"sides": 21, "size": 50}, "over the limit of 1000 players in a match"),
        ({"gap": -1}, "gap: must be"),
        ({"widen": float("inf")}, "widen: must be"),
    ],
)
def test_a_bad_queue_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        fit_with({}).match(**{"tickets": []} | arguments)


def test_ids_of_one_account_are_one_player():
    queue = parse_queue([solo("new"), solo("other", avoid=["old"])])
    assert queue.with_accounts({"new": "new", "other": "other", "old": "new"}).ticket_of["old"] == 0
    with pytest.raises(InputError, match="'new' and 'other' are one account, on the tickets 'new' and 'other'"):
        queue.with_accounts({"new": "new", "other": "new", "old": "old"})
