"""Running the three detectors, and making one flag of what each found on a player."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ladderline.arrays import distinct
from ladderline.fairplay.boosting import FEWEST_WINS, find_boosting
from ladderline.fairplay.farming import find_farming
from ladderline.fairplay.filtering import tuned_filter
from ladderline.fairplay.findings import Finding
from ladderline.fairplay.flag import Flag
from ladderline.fairplay.runs import History
from ladderline.fairplay.sandbagging import find_sandbagging
from ladderline.fairplay.seats import Meetings, Seats
from ladderline.games.batch import unpack_strings
from ladderline.games.ledger import Ledger
from ladderline.games.table import NEVER, Games
from ladderline.times import format_time

LISTED = 200
"""A flag lists no more games than this, and no more accounts."""


def find_flags(games: Games, cleared: Mapping[int, int] | None = None) -> list[Flag]:
    """Most points first. `cleared` gives, by player, the time up to which their games raise no flag on them."""
    if not len(games):
        return []
    rows = np.argsort(games.time, kind="stable")
    games = games.by_time()
    seats, closed_until = Seats.of(games), np.full(len(games.players), NEVER)
    closed_until[list(cleared or ())] = list((cleared or {}).values())
    closed_until[list(games.anchors)] = -NEVER
    history = History(seats, *tuned_filter(games, seats), games.per_entry(games.time) > closed_until[games.members])
    meetings = Meetings.of(seats, np.arange(len(games.players)), FEWEST_WINS)
    farming, sandbagging = list(find_farming(history, meetings)), list(find_sandbagging(history))
    boosting = _unexplained(seats, list(find_boosting(history, meetings)), farming, sandbagging)
    found: dict[tuple[int, str], list[Finding]] = defaultdict(list)
    for kind, findings in (("farming", farming), ("boosting", boosting), ("sandbagging", sandbagging)):
        for each in findings:
            found[int(seats.player[each.seats[0]]), kind].append(each)
    flags = [_flag(games, seats, rows, *key, findings) for key, findings in found.items()]
    return sorted(flags, key=lambda each: each.order)


def ledger_flags(ledger: Ledger) -> list[Flag]:
    """On the games in its table that count. Nobody who was erased is flagged."""
    rows, accounts = np.flatnonzero(~ledger.voided), ledger.accounts
    return [
        each._replace(games=unpack_strings(ledger.ids.pick(rows[each.games])))
        for each in find_flags(ledger.games(), accounts.cleared | dict.fromkeys(accounts.erased, -NEVER))
    ]


def _unexplained(
    seats: Seats, boosting: list[Finding], farming: list[Finding], sandbagging: list[Finding]
) -> list[Finding]:
    """Without wins that are part of a farm, or of a far longer run: whoever meets a thrower wins, in good faith."""
    is_farmed, longest = np.zeros(len(seats.player), np.bool_), np.zeros(len(seats.day), np.int64)
    for each in farming:
        is_farmed[each.seats] = True
    for each in (*boosting, *sandbagging):
        np.maximum.at(longest, seats.games_of(each.seats), len(each.seats))
    return [
        each
        for each in boosting
        if np.mean(is_farmed[each.seats] | (longest[seats.games_of(each.seats)] > 2 * len(each.seats))) < 0.5
    ]


def _flag(games: Games, seats: Seats, rows: np.ndarray, player: int, kind: str, findings: list[Finding]) -> Flag:
    accomplices, counts = np.unique(np.concatenate([each.accomplices for each in findings]), return_counts=True)
    # Against a standing team the same games are found once for each of its players.
    separate, taken = [], set[int]()
    for each in sorted(findings, key=lambda each: -each.points):
        if taken.isdisjoint(own := each.seats.tolist()):
            separate.append(each)
            taken.update(own)
    suspect = distinct(seats.games_of(np.concatenate([each.seats for each in findings])))
    return Flag(
        player,
        kind,
        round(sum(each.points for each in separate)),
        accomplices[np.argsort(-counts, kind="stable")[:LISTED]].tolist(),
        rows[suspect[::-1][:LISTED]].tolist(),
        int(games.time[suspect[0]]),
        int(games.time[suspect[-1]]),
        _evidence(games, seats, kind, separate),
    )


def _evidence(games: Games, seats: Seats, kind: str, findings: list[Finding]) -> str:
    """Of the run that moved the rating most."""
    run, more = findings[0], len(findings) - 1
    played = seats.games_of(run.seats)
    first, last = (format_time(int(games.time[each]))[:10] for each in played[[0, -1]])
    is_field, accounts = bool((seats.sides_in(played) > 2).any()), len(distinct(run.accomplices))
    outsiders = "an account that has" if accounts == 1 else f"{accounts} accounts that have"
    verb, whom = {
        "farming": ("Won", f" against {outsiders} hardly met anyone established,"),
        "boosting": (f"Finished {'far ' * run.is_far_ahead}ahead in" if is_field else "Won", " against one opponent"),
        "sandbagging": ("Finished at the back in" if is_field else "Lost", ""),
    }[kind]
    when = f"on {first}" if first == last else f"from {first} to {last}"
    others = f"; there {'is 1 more such run' if more == 1 else f'are {more} more such runs'}" if more else ""
    return (
        f"{verb} {len(run.seats)} of {run.games} games{whom} {when}, "
        f"where ratings from other games predict {run.expected:.0f}{others}."
    )
