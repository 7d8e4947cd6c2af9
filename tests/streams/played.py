"""One pool of a bare partition with a clock of its own, whose refits are made on the spot."""

import random
from itertools import count

import numpy as np

from ladderline_streams.journal import records
from ladderline_streams.journal.records import Clock, PoolOverrides, RefitDone
from ladderline_streams.pool.checkpoint import pack_history, unpack_history
from ladderline_streams.pool.pending_refit import PendingRefit
from ladderline_streams.pool.rows import season_records
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit.compute import refit
from tests.streams.journalled import Journalled

START_MS = 1_800_000_000_000
HOUR_MS, DAY_MS = 3_600_000, 86_400_000
SHAPES = ("duel", "team", "field")


class Played(Journalled):
    """In a team or a field, anchors at `level` fill the other seats."""

    def __init__(self, settings=None, shape="duel", level=1500):
        super().__init__({"whr.w2": 14, **(settings or {})})
        self.now_ms, self.shape, self._ids = START_MS, shape, count()
        if shape != "duel":
            self.send(*(anchor(f"extra{number}", level) for number in range(4)))

    def game(self, winner, loser, **more):
        more.setdefault("id", f"g{next(self._ids)}")
        if self.shape == "field":
            return {"sides": [winner, "extra0", "extra1", loser], **more}
        if self.shape == "team":
            winner, loser = [winner, "extra0", "extra1"], [loser, "extra2", "extra3"]
        return {"a": winner, "b": loser, "result": "a", **more}

    def send(self, *events):
        self.now_ms += 1000
        self.post(self.now_ms, *events)

    def settle(self, *events):
        """Send them, and refit."""
        self.send(*events)
        self.refit()

    def play(self, player, opponent, results):
        """`results` such as "WWL", one game to a record."""
        for result in results:
            self.send(self.game(player, opponent) if result == "W" else self.game(opponent, player))

    def establish(self, player, rating, games=200):
        """A settled player at about this rating, who has played the anchor `peer-RATING`."""
        self.send(anchor(peer := f"peer-{rating}", rating), {"type": "seed", "player": player, "rating": rating})
        for _ in range(games // 50):
            self.send(*(self.game(*pair) for _ in range(25) for pair in ((player, peer), (peer, player))))
        self.refit()
        return peer

    def league(self, strengths, games, seed=0, pairing=None):
        """Returns the games, which have not been sent."""
        dice, names, found = random.Random(seed), list(strengths), []
        for _ in range(games):
            a, b = pairing(dice) if pairing else dice.sample(names, 2)
            wins = dice.random() < 1 / (1 + 10 ** ((strengths[b] - strengths[a]) / 400))
            found.append(self.game(a, b) if wins else self.game(b, a))
        return found

    def wait(self, length_ms):
        self.now_ms += length_ms
        self.apply(records.encode(Clock("default", self.now_ms)))

    def configure(self, values):
        self.apply(records.encode(PoolOverrides("default", values)))

    def refit(self, tune=False):
        """Through a checkpoint, as the refit process gets its history."""
        pool, history = self.pool, unpack_history(pack_history(self.history))
        done = refit(history, {}, tune=tune)
        pool.pending_refit = PendingRefit("t", view=RatingsView("default", done.ratings, history.settings))
        report = done.report | {"finished_ms": self.now_ms}
        self.apply(records.encode(RefitDone("default", history.version, done.params, (0, 0), "t", report)))

    def standing(self, player):
        return self.history.ladder.standings[self.history.ledger.players.index(player)]

    def ladder(self, player):
        return int(self.standing(player)["rating"])

    def whr(self, player):
        return float(self.pool.view.ratings.skill(np.array([self.history.ledger.players.index(player)]))[0, 0])

    def season(self, player):
        rows = self.pool.view.ratings.rows(np.array([self.history.ledger.players.index(player)]))
        return season_records(rows, self.pool.summary())[0]

    def own(self, player, reason=...):
        """The player's entries, oldest first, each with its receipt's other fields. They must add up."""
        found = [each | entry for each in self.receipts() for entry in each["players"] if entry["player"] == player]
        assert [1500, *(each["after"] for each in found)] == [*(each["before"] for each in found), self.ladder(player)]
        return [each for each in found if reason in (..., each.get("reason"))]


def anchor(player, rating):
    return {"type": "seed", "player": player, "rating": rating, "anchor": True}
