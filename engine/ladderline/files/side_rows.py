"""Two rows that tell one game, each from its own side, into that game."""

from collections.abc import Iterable, Iterator
from typing import Any

from ladderline.files.entries import Entry
from ladderline.files.tally import Tally
from ladderline.games.events import Game
from ladderline.times import DAY_MS


def merged_sides(entries: Iterable[Entry], tally: Tally) -> Iterator[Entry]:
    """Each game once, with the home side as A, in the order of their first rows. A game with one row counts too."""
    games: list[Entry] = []
    # For each day and pair of sides, the games that only A, or only B, has told so far.
    waiting: dict[Any, tuple[list[int], list[int]]] = {}
    for entry in entries:
        if not isinstance(own := entry.event, Game) or own.others:
            games.append(entry)
            continue
        is_turned = own.b < own.a
        key = own.pool, own.id, own.time // DAY_MS, *sorted((own.a, own.b))
        told = waiting.setdefault(key, ([], []))
        entry = entry._replace(event=_turned(own) if own.advantage < 0 or (is_turned and not own.advantage) else own)
        mirror = next((row for row in told[not is_turned][:20] if games[row].event[3:8] == entry.event[3:8]), None)
        if mirror is None:
            told[is_turned].append(len(games))
            games.append(entry)
            continue
        told[not is_turned].remove(mirror)
        if entry.event is own:
            # Side A's row gives the time and the labels, whichever came first.
            games[mirror] = entry._replace(number=games[mirror].number)
        if not any(told):
            del waiting[key]
    refused = set()
    for one, other in waiting.values():
        for first, second in map(sorted, zip(one, other, strict=False)):
            reason = f"the other side's row, number {games[first].number}, tells this game differently"
            tally.refuse(games[second].number, reason)
            refused |= {first, second}
    yield from (entry for row, entry in enumerate(games) if row not in refused)


def _turned(game: Game) -> Game:
    return game._replace(
        a=game.b,
        b=game.a,
        result=2 - game.result,
        advantage=-game.advantage,
        scores=game.scores and game.scores[::-1],
        handicap=0.0 - game.handicap,
        covariates=game.covariates and {name: 0.0 - value for name, value in game.covariates.items()},
    )
