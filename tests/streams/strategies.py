"""A seeded search for a way to climb far above one's estimate. It mutates the lists of moves that got furthest."""

import random
from collections import defaultdict
from typing import NamedTuple

from tests.streams.played import DAY_MS, SHAPES, Played, anchor

OWN = ("main", "alt", "third")
ANCHORS = {"weak": 900, "peer": 1500, "strong": 2100}
KINDS = {"win": 6, "throw": 4, "trade": 2, "draw": 1, "leave": 1, "feed": 2, "reset": 2, "rest": 1, "adjust": 0.5}
RESTATING = {"merge": 2, "unmerge": 1, "ban": 3, "void": 1, "restore": 3, "correct": 2, "refit": 2}
"""How often each move is drawn. A refit follows each of the second group."""


class Move(NamedTuple):
    kind: str
    player: str
    other: str
    games: int
    flag: bool
    """`reverse` for a ban or a void."""


class Strategy(NamedTuple):
    shape: str
    settings: dict
    moves: list[Move]
    record_games: int
    """How many come in one record: few as they are played, and many in a backlog."""


class Outcome(NamedTuple):
    climb: float
    """In steps: the furthest that a gain took anyone above their estimate, the floor, a reset and an `adjust`."""
    stranded: float
    """In steps: how far above those anyone ends, other than by gains that a void without `reverse` left in place."""
    strategy: Strategy


def search(seed, tries, record_games=4, moves=10):
    """The outcomes of all tries. The first third are drawn afresh."""
    dice, found = random.Random(seed), []
    for number in range(tries):
        if number <= tries // 3:
            settings = {"ladder.step": dice.choice([10, 10, 25]), "ladder.reset": dice.choice([0.5, 1])}
            settings |= dice.choice([{}, {}, {"ladder.floor": 1450}, {"ladder.decay": 50, "ladder.leaver_penalty": 20}])
            strategy = Strategy(dice.choice(SHAPES), settings, [_move(dice) for _ in range(moves)], record_games)
        else:
            score = dice.choice([lambda each: each.climb, lambda each: each.stranded])
            strategy = _mutated(dice.choice(sorted(found, key=score)[-3:]).strategy, dice)
        found.append(play(strategy))
    return found


def play(strategy):
    attempt = _Attempt(strategy)
    for move in [*strategy.moves, Move("refit", "", "", 0, False)]:
        attempt.make(move)
    stranded = max(attempt.excess(player) for player in attempt.accounts())
    return Outcome(attempt.climb / attempt.step, stranded / attempt.step, strategy)


def _move(dice):
    player = dice.choice(("main", *OWN))
    other = dice.choice([each for each in (*OWN, *OWN, *ANCHORS) if each != player])
    kind = dice.choices([*KINDS, *RESTATING], [*KINDS.values(), *RESTATING.values()])[0]
    return Move(kind, player, other, dice.choice([1, 3, 12, 50]), dice.random() < 0.6)


def _mutated(strategy, dice):
    moves = list(strategy.moves)
    for _ in range(dice.randint(1, 3)):
        at, length = dice.randrange(len(moves)), dice.randint(1, 4)
        repeated = moves[at : at + length] * 2 + moves[at + length :]
        choices = [_move(dice), *moves[at:]], [_move(dice), *moves[at + 1 :]], moves[at + 1 :] or moves[at:], repeated
        moves[at:] = dice.choice(choices)
    return strategy._replace(moves=moves[:30])


class _Attempt:
    def __init__(self, strategy):
        self.run, self.step = Played(strategy.settings, strategy.shape), strategy.settings["ladder.step"]
        self.run.send(*(anchor(*each) for each in ANCHORS.items()))
        self.run.send(*(self.run.game(*pair) for each in OWN for pair in ((each, "peer"), ("peer", each))))
        self.played, self.feeders, self.climb, self.serial = [], defaultdict(list), 0.0, 0
        self.visited, self.record_games = defaultdict(list), strategy.record_games
        self.put = dict.fromkeys(OWN, strategy.settings.get("ladder.floor", 0))
        """The highest rating that the floor, a reset or an `adjust` has given each."""
        self.kept = dict.fromkeys(OWN, 0)
        """The highest that each stood at when a void without `reverse` came. Up to there, nobody is climbing."""

    def accounts(self):
        ledger = self.run.history.ledger
        return [each for each in OWN if ledger.players.index(each) not in ledger.accounts.merged_into]

    def excess(self, player, estimate=0):
        rating = self.run.ladder(player)
        return (rating > self.kept[player]) * (rating - max(self.run.whr(player), estimate, self.put[player]))

    def make(self, move):
        for events in self._records(move):
            before = {each: (self.run.ladder(each), self.run.whr(each)) for each in OWN}
            for player, (rating, estimate) in before.items():
                self.visited[player].append((rating, rating - estimate))
            if events:
                self.run.send(*events)
            if move.kind in RESTATING:
                self.run.refit()
            for player in self.accounts():
                rating, (earlier, estimate) = self.run.ladder(player), before[player]
                if move.kind == "reset" or (move.kind, move.player) == ("adjust", player):
                    self.put[player] = max(self.put[player], min(rating, 1500) if move.kind == "reset" else rating)
                elif rating > earlier and not (move.kind in RESTATING and self._has_been_there(player)):
                    self.climb = max(self.climb, self.excess(player, 0 if move.kind.endswith("merge") else estimate))

    def _has_been_there(self, player):
        """A refund back to an earlier rating, about as far from the estimate as it was then, is no climb."""
        rating, estimate = self.run.ladder(player), self.run.whr(player)
        return any(rating <= then and rating - estimate <= gap + 3 * self.step for then, gap in self.visited[player])

    def _records(self, move):
        kind, player, other, count, flag = move
        run, self.serial = self.run, self.serial + 1
        if kind in ("win", "throw", "trade", "draw", "leave", "feed"):
            self.played.append(games := self._games(move))
            return [games[first : first + self.record_games] for first in range(0, len(games), self.record_games)]
        if kind in ("ban", "void") and not flag:
            self.kept = {each: max(self.kept[each], int(run.standing(each)["peak"])) for each in OWN}
        earlier = self.played[-1 - count % len(self.played)] if self.played else []
        if kind in ("ban", "restore"):
            names = [other] if other in OWN else self.feeders[player]
            events = [{"type": kind, "player": each, "reverse": flag} for each in names]
            return [events + [{"type": kind, "id": each["id"]} for each in earlier if kind == "restore"]]
        if kind == "void":
            return [[{"type": kind, "id": each["id"], "reverse": flag} for each in earlier]]
        if kind == "correct":
            return [[{"type": kind, "game": run.game(player, other, id=each["id"])} for each in earlier]]
        if kind == "merge" and {player, other} <= set(self.accounts()):
            for known in (self.put, self.kept):
                known[player] = max(known[player], known[other])
            return [[{"type": kind, "player": other, "into": player}]]
        if kind == "unmerge":
            return [[{"type": kind, "player": each} for each in OWN if each not in self.accounts()][:1]]
        if kind == "rest":
            run.wait(count * 7 * DAY_MS)
        if kind == "adjust" and player in self.accounts():
            return [[{"type": kind, "id": f"a{self.serial}", "player": player, "points": 4 * count * (-1) ** flag}]]
        return [[{"type": "season", "name": f"s{self.serial}"}] if kind == "reset" else []]

    def _games(self, move):
        kind, player, other, count, _ = move
        if kind == "feed":
            self.feeders[player] += (fresh := [f"feeder{self.serial}-{number}" for number in range(count)])
            return [self.run.game(player, each) for each in fresh]
        pairs = {"throw": [(other, player)], "trade": [(player, other), (other, player)]}.get(kind, [(player, other)])
        more = {"leave": {"rating_leavers": [other]}}.get(kind, {})
        if kind == "draw":
            more = {"ranks": [1, 1, 1, 1]} if self.run.shape == "field" else {"result": "draw"}
        return [self.run.game(*pair, **more) for _ in range(count) for pair in pairs]
