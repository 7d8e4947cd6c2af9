"""What corrections say of players: who is the same person, whose games do not count, seeds and profiles.

The latest correction of each kind is kept under the player that it names, and the outcome is worked out from all of
them. So it does not depend on the order in which they arrive.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ladderline.arrays import with_room
from ladderline.games.corrections import (
    Ban,
    Clear,
    Correction,
    Hide,
    Merge,
    Profile,
    RestorePlayer,
    Seed,
    Unmerge,
    VoidPlayer,
)
from ladderline.games.erasures import renamed
from ladderline.games.table import NEVER, Games

PlayerCorrection = VoidPlayer | Ban | RestorePlayer | Merge | Unmerge | Profile | Seed | Hide | Clear
_FOR_EVER = -NEVER


class _Span(NamedTuple):
    """A void or a ban made at `time`, of the games from `first` to `last`."""

    time: int
    first: int
    last: int
    reverse: bool


class Accounts:
    """Players are numbers. Call `add` for each correction of a batch, then `settle`."""

    def __init__(self) -> None:
        self.merged_into: dict[int, int] = {}
        self.seeds: dict[int, Seed] = {}
        self.profiles: dict[int, Profile] = {}
        self.cleared: dict[int, int] = {}
        self.banned: set[int] = set()
        self.hidden: set[int] = set()
        """The six are outcomes, held under the player whom a merged one has become. The banned are hidden too."""
        self.erased: set[int] = set()
        """They stay hidden, merged or not."""
        self._latest: dict[type, dict[int, Any]] = {
            kind: {} for kind in (Seed, Hide, Clear, Profile, RestorePlayer, Unmerge)
        }
        self._spans: dict[int, dict[tuple[int, bool, bool], _Span]] = defaultdict(dict)
        """A later ban covers an earlier one, and so does a later void with the same start, unless only the
        earlier has `reverse`."""
        self._merges: dict[int, tuple[Merge, int]] = {}
        self._linked: dict[int, set[int]] = defaultdict(set)
        self._unsettled: set[int] = set()
        self._regrouped: set[int] = set()
        self._changed = False
        self._voids: dict[int, list[_Span]] = {}
        self._has_voids = np.zeros(0, np.bool_)
        self._shift = np.zeros(0, np.int32)

    @property
    def exclude_any(self) -> bool:
        return bool(self._voids or self.merged_into)

    def merged_from(self, person: int) -> list[int]:
        """The accounts that are merged into this one."""
        return sorted(each for each in self.with_linked([person]) if self.merged_into.get(each) == person)

    def void_spans(self, person: int) -> list[tuple[int, int]]:
        """From when to when, both included, the voids and bans in force cover a person's games."""
        return [(span.first, span.last) for span in self._voids.get(person, ())]

    def add(self, correction: PlayerCorrection, player: int, into: int = -1) -> bool:
        """Returns whether it is new, and could ever matter."""
        if isinstance(correction, Merge):
            if player in self._merges and self._merges[player][0][1:] >= correction[1:]:
                return False
            self._merges[player] = correction, into
            self._linked[player].add(into)
            self._linked[into].add(player)
        elif isinstance(correction, VoidPlayer | Ban):
            span, spans = _span(correction), self._spans[player]
            key = span.first, isinstance(correction, Ban), span.reverse
            if any(each in spans and spans[each].time >= span.time for each in (key, (*key[:2], True))):
                return False
            spans[key] = span
        else:
            latest = self._latest[type(correction)]
            if player in latest and (
                _precedence(latest[player]) > _precedence(correction) or latest[player] == correction
            ):
                return False
            # Among merged accounts the time decides whose profile is shown.
            self._changed |= player not in latest or latest[player][2:] != correction[2:] or player in self._linked
            latest[player] = correction
        self._unsettled.add(player)
        if not isinstance(correction, Seed | Hide | Clear | Profile):
            self._regrouped.add(player)
        return True

    def erase(self, players: Iterable[int], made_up: Mapping[str, str]) -> None:
        """Forget these players' profiles, and their ids, which are the keys of `made_up`."""
        for player in players:
            for latest in self._latest.values():
                if player in latest and (kept := renamed(latest.pop(player), made_up)) is not None:
                    latest[player] = kept
            for each in {player, *self._linked.get(player, ())} & self._merges.keys():
                self._merges[each] = renamed(self._merges[each][0], made_up), self._merges[each][1]
            self._unsettled.add(player)
            self.erased.add(player)

    def only_renewed(self, added: Iterable[Correction]) -> bool:
        """Whether these, which have yet to be settled, are profiles and hides that differ only in their time."""
        return not self._changed and all(isinstance(each, Profile | Hide) for each in added)

    def affected(self) -> list[int]:
        """The players of whom `settle` may change which games count, or under whom."""
        return sorted(self.with_linked(self._regrouped))

    def settle(self) -> list[int]:
        """Work out the outcome of what was added. Returns the players for whom it may have changed."""
        players = sorted(self.with_linked(self._unsettled))
        self._unsettled, self._regrouped, self._changed = set(), set(), False
        for player in players:
            for outcome in (self.merged_into, self.seeds, self.profiles, self.cleared, self._voids):
                outcome.pop(player, None)
            self.hidden.discard(player)
            self.banned.discard(player)
        for person, accounts in self._people(players).items():
            self._settle_person(person, accounts)
        self.hidden |= self.erased.intersection(players)
        if players and (self._voids or len(self._has_voids)):
            self._has_voids = with_room(self._has_voids, players[-1] + 1)
            self._has_voids[players] = [player in self._voids for player in players]
        if players and self._merges:
            self._shift = with_room(self._shift, players[-1] + 1)
            self._shift[players] = [self.merged_into.get(player, player) - player for player in players]
        return players

    def people(self, members: np.ndarray) -> np.ndarray:
        """Each player, or whom they were merged into."""
        if not self.merged_into or not len(members):
            return members
        self._shift = with_room(self._shift, int(members.max()) + 1)
        return members + self._shift[members]

    def voided_entries(self, games: Games, *, reverse: bool = False) -> np.ndarray:
        """Whether a void or a ban of each entry's own player covers the game. `games` has `people` as its members.

        With `reverse`, only those that have it count.
        """
        voided = np.zeros(len(games.members), np.bool_)
        if self._voids and len(games):
            self._has_voids = with_room(self._has_voids, int(games.members.max()) + 1)
            entries = np.flatnonzero(self._has_voids[games.members])
            entries = entries[np.argsort(games.members[entries], kind="stable")]
            times = games.time[np.searchsorted(games.entry_bounds(), entries, "right") - 1]
            players, starts = np.unique(games.members[entries], return_index=True)
            for player, first, last in zip(players.tolist(), starts, [*starts[1:], len(entries)], strict=False):
                for span in (each for each in self._voids[player] if each.reverse or not reverse):
                    voided[entries[first:last]] |= (span.first <= times[first:last]) & (times[first:last] <= span.last)
        return voided

    def excluded(self, games: Games) -> np.ndarray:
        """Whether each game is voided by one of its players, or has two accounts of one person in it."""
        if not len(games) or not self.exclude_any:
            return np.zeros(len(games), np.bool_)
        return np.logical_or.reduceat(self.voided_entries(games), games.entry_bounds()[:-1]) | self.meets_self(games)

    def reversed(self, games: Games) -> np.ndarray:
        """Whether each game is voided with `reverse` by one of its players."""
        if not len(games) or not self._voids:
            return np.zeros(len(games), np.bool_)
        return np.logical_or.reduceat(self.voided_entries(games, reverse=True), games.entry_bounds()[:-1])

    def meets_self(self, games: Games) -> np.ndarray:
        twice = np.zeros(len(games), np.bool_)
        if self.merged_into:
            seats = np.sort((games.per_entry(np.arange(len(games))) << 32) + games.members)
            twice[seats[1:][seats[1:] == seats[:-1]] >> 32] = True
        return twice

    def with_linked(self, players: Iterable[int]) -> set[int]:
        found, waiting = set(players), list(players)
        while waiting:
            fresh = self._linked.get(waiting.pop(), set()) - found
            found |= fresh
            waiting += fresh
        return found

    def _people(self, players: list[int]) -> dict[int, list[int]]:
        """Each person's accounts, their own first. Where merges go round in a circle, the oldest gives way."""
        parent: dict[int, int] = {}

        def person_of(player: int) -> int:
            while player in parent:
                parent[player] = parent.get(parent[player], parent[player])
                player = parent[player]
            return player

        merging = [player for player in players if self._is_merging(player)]
        for player in sorted(merging, key=lambda each: self._merges[each][0][1:], reverse=True):
            if person_of(into := self._merges[player][1]) != player:
                parent[player] = into
        people = {player: [player] for player in players if player not in parent}
        for player in sorted(parent):
            self.merged_into[player] = person_of(player)
            people[person_of(player)].append(player)
        return people

    def _is_merging(self, player: int) -> bool:
        """An unmerge wins over a merge of the same instant."""
        unmerge = self._latest[Unmerge].get(player)
        return player in self._merges and (unmerge is None or unmerge.time < self._merges[player][0].time)

    def _settle_person(self, person: int, accounts: list[int]) -> None:
        def among(kind: type) -> list[Any]:
            return [self._latest[kind][each] for each in accounts if each in self._latest[kind]]

        def chosen(kind: type) -> Any:
            """The person's own, or else the newest of a merged account's."""
            return self._latest[kind].get(person) or max(among(kind), key=lambda each: each[1:3], default=None)

        restored_at = max((each.time for each in among(RestorePlayer)), default=NEVER)
        spans = [span for each in accounts for span in self._spans.get(each, {}).values() if span.time > restored_at]
        if spans:
            self._voids[person] = spans
        if any(span.last == _FOR_EVER for span in spans):
            self.banned.add(person)
        if person in self.banned or ((hide := chosen(Hide)) and hide.hidden):
            self.hidden.add(person)
        if (clear := max(among(Clear), key=lambda each: each[1:3], default=None)) and clear.cleared:
            self.cleared[person] = clear.time
        if seed := chosen(Seed):
            explicit = [each for each in among(Seed) if not each.linked] if seed.linked else []
            self.seeds[person] = max(explicit, key=lambda each: each[1:3], default=seed)
        if profile := chosen(Profile):
            self.profiles[person] = profile


def _precedence(correction: PlayerCorrection) -> tuple[bool, int]:
    return not (isinstance(correction, Seed) and correction.linked), correction.time


def _span(correction: VoidPlayer | Ban) -> _Span:
    if isinstance(correction, Ban):
        return _Span(correction.time, NEVER, _FOR_EVER, correction.reverse)
    first = NEVER if correction.since is None else correction.since
    return _Span(correction.time, first, correction.time, correction.reverse)
