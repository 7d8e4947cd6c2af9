"""What a player's present rating descends from. A game that it does not descend from can no longer be refunded."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from ladderline.models.ladder.rules import UNBOUNDED, mark
from ladderline_streams.receipts.writing import SEASON_RECORD, STANDING


class Takeover(msgspec.Struct, array_like=True):
    """What one merge changed, so that it can be taken back."""

    serial: int
    player: int
    source: int
    takes_rating: bool
    change: int
    """To the player's rating, with the placement after the refit."""
    seasons: int
    """How many had begun."""
    standings: tuple[list[int], list[int]]
    """The player's and the source's, before it."""
    sealed_peak: int
    idle_since: int
    """The first is the player's, and the second the source's."""
    accounts: list[int] = []
    """The source, and those that it had taken over."""
    cuts: list[tuple[int, int]] = []
    manual: list[tuple[int, int | None]] = []
    """The entries of `Lineage` that it replaced."""
    is_set_since: bool = False
    """Whether the player's rating has been set outright since. Its `change` is then gone."""
    rows: int = 0
    """How many games there were."""
    placed: int = 0
    """The part of `change` that came after the refit."""

    @property
    def is_rename(self) -> bool:
        """Whether the player was not on the ladder before it."""
        return not np.array(tuple(self.standings[0]), STANDING)["newest"]


def take_over(standings: np.ndarray, player: int, source: int, takes_rating: bool) -> None:
    """Give a player the counts and the peaks of an account that is merged into theirs."""
    own, taken = standings[player], standings[source]
    for name in ("games", *SEASON_RECORD):
        own[name], taken[name] = own[name] + taken[name], 0
    for name in ("peak", "season_peak"):
        own[name] = max(own[name], taken[name])
    if takes_rating:
        own["high"], own["low"] = taken["high"], taken["low"]


def give_back(standings: np.ndarray, takeover: Takeover, resets: Sequence[float]) -> None:
    """Undo `take_over`, after the seasons with these resets. Peaks since stay with a player who kept their rating."""
    own, taken = standings[takeover.player], standings[takeover.source]
    own_before, taken_before = np.array(list(map(tuple, takeover.standings)), STANDING)
    for name in ("games", *(() if resets else SEASON_RECORD)):
        own[name], taken[name] = max(own[name] - taken_before[name], 0), taken[name] + taken_before[name]
    for name in ("peak",) if resets else ("peak", "season_peak"):
        if takeover.takes_rating or own[name] <= taken_before[name]:
            own[name] = own_before[name]
    marked = [takeover.source]
    if takeover.takes_rating and not takeover.is_set_since:
        own["high"], own["low"] = own_before["high"], own_before["low"]
        marked.append(takeover.player)
    if resets:
        standings["season_peak"][marked] = -UNBOUNDED
    if any(resets):
        mark(standings, np.array(marked), "season")


def hand_over(standings: np.ndarray, takeover: Takeover) -> None:
    """Undo a rename under which only the source has played. Ratings move by their receipts."""
    names = ["games", "peak", "season_peak", "high", "low", *SEASON_RECORD]
    before = np.array(tuple(takeover.standings[0]), STANDING)
    for name in names:
        column = standings[name]
        column[takeover.source], column[takeover.player] = column[takeover.player], before[name]


class Lineage:
    def __init__(self) -> None:
        self.aliases: dict[int, list[int]] = {}
        """The accounts that each player has taken over."""
        self._cut_at: dict[int, int] = {}
        """For an account whose rating was set outright, or discarded by a merge, the number of games by then."""
        self.manual: dict[int, int | None] = {}
        """The points that `adjust` events added. None once one has set the rating outright."""
        self.takeovers: dict[int, list[Takeover]] = {}
        """By player, oldest first. Merges from before version 5 of the checkpoint have none."""
        self.merges = 0

    def accounts(self, player: int) -> list[int]:
        return [player, *self.aliases.get(player, ())]

    def cut(self, player: int, rows: int) -> None:
        self._cut_at |= dict.fromkeys(self.accounts(player), rows)

    def holds(self, accounts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Whether each game, as played under that account, still bears on a rating."""
        return rows >= np.array([self._cut_at.get(each, 0) for each in accounts.tolist()], np.int64)

    def note_manual(self, player: int, change: int, is_outright: bool, rows: int) -> None:
        so_far = self.manual.get(player, 0)
        self.manual[player] = None if is_outright or so_far is None else so_far + change
        if is_outright:
            self.cut(player, rows)
            for each in self.takeovers.get(player, ()):
                each.change, each.placed, each.is_set_since = 0, 0, True
                each.cuts = [pair for pair in each.cuts if pair[0] in each.accounts]
                each.manual = each.manual[:1]

    def note_placed(self, player: int, change: int) -> None:
        if own := self.takeovers.get(player):
            own[-1].change += change
            own[-1].placed += change

    def note_recounted(self, player: int, account: int, row: int, outcome: int, times: int) -> None:
        """A game has left the player's season record, or come back. So it does for what its account brought."""
        field = list(STANDING.fields or ()).index(SEASON_RECORD[outcome + 1])
        for each in (own for at in self.accounts(player) for own in self.takeovers.get(at, ())):
            if account in each.accounts and row < each.rows:
                each.standings[1][field] += times

    def merge(self, takeover: Takeover, rows: int) -> None:
        player, source, takes_rating = takeover.player, takeover.source, takeover.takes_rating
        takeover.accounts, takeover.rows, self.merges = self.accounts(source), rows, self.merges + 1
        takeover.cuts = [
            (each, self._cut_at.get(each, 0)) for each in self.accounts(player if takes_rating else source)
        ]
        takeover.manual = [(each, self.manual.get(each, 0)) for each in (source, player)[: 1 + takes_rating]]
        self.takeovers.setdefault(player, []).append(takeover)
        if player not in takeover.accounts:
            self.cut(player if takes_rating else source, rows)
        manual = self.manual.pop(source, 0)
        if takes_rating:
            self.manual.pop(player, None)
            self.manual |= {} if manual == 0 else {player: manual}
        taken = [each for each in (source, *self.aliases.pop(source, ())) if each != player]
        self.aliases[player] = sorted({*self.aliases.get(player, ()), *taken})

    def broken(self, people: Mapping[int, int]) -> list[Takeover]:
        """Newest first, the merges that fail now that each account is that person, and those built on them."""
        found, touched = [], set[int]()
        for each in sorted((own for at in people for own in self.takeovers.get(at, ())), key=lambda own: own.serial):
            if people.get(each.source) != people[each.player] or touched & {each.player, each.source}:
                found.append(each)
                touched |= {each.player, each.source}
        return found[::-1]

    def part(self, people: Mapping[int, int]) -> None:
        """Take back the merges that are `broken`, and those with no record that no longer hold."""
        for each in self.broken(people):
            self.takeovers[each.player].remove(each)
            self.aliases[each.player] = [at for at in self.aliases[each.player] if at not in each.accounts]
            self.aliases[each.source] = each.accounts[1:]
            self._cut_at |= dict(each.cuts)
            self.manual |= dict(each.manual)
        for player in people.keys() & self.aliases.keys():
            self.aliases[player] = [at for at in self.aliases[player] if people.get(at) == people[player]]

    def pack(self) -> list[Any]:
        takeovers = msgspec.to_builtins([each for _, own in sorted(self.takeovers.items()) for each in own])
        return [*(sorted(each.items()) for each in (self.aliases, self._cut_at, self.manual)), takeovers, self.merges]

    def restore(self, packed: list[Any]) -> None:
        self.aliases, self._cut_at, self.manual = map(dict, packed[:3])
        self.takeovers, self.merges = {}, packed[4]
        for each in msgspec.convert(packed[3], list[Takeover]):
            self.takeovers.setdefault(each.player, []).append(each)
