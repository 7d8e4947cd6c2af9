"""Games' details as links: each says that an item, times a cause, adds to the strength of one side of one game.

A game of two sides has the pool's items on side A alone, with side B's causes negated. So what both sides share
cancels, and swapping the sides only negates each cause.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ladderline import limits
from ladderline.games.detail_columns import context_labels, labels
from ladderline.games.table import Games
from ladderline.models import conditions
from ladderline.models.conditions import LARGEST_PARTY, MODE, PICKS, SETTING_LABELS, label, player_keys, pool_keys
from ladderline.models.forecast.filter.item_store import (
    HABIT,
    IN_CONTEXT,
    IN_MODE,
    WITH_PICK,
    ItemStore,
    player_buckets,
)
from ladderline.models.forecast.filter.terms import PLACES

LINK = np.dtype([("item", "i4"), ("side", "i4"), ("entry", "i4"), ("cause", "f4"), ("term", "i4")])
"""`side` and `entry` count from the game's first; the pool's items have entry -1. `term` is the place, among the terms,
of the item's prior deviation. A game's links to one item are next to each other."""
_LISTED = {"game": "i4", "key": "i8", "bucket": "i4", "side": "i4", "entry": "i4", "cause": "f8", "term": "i4"}
_HABIT_LABEL = np.array([label("stats")], np.int64)
_ENTRIES_AT_ONCE = 200_000


class Labels(NamedTuple):
    """Games' details as labels, with 0 for none."""

    setting: np.ndarray
    """By game: its mode, then its context's values."""
    kinds: np.ndarray
    """By game: its context's kinds."""
    picks: np.ndarray
    parties: np.ndarray
    """By entry. A party is its size."""
    names: dict[int, tuple[str, str]]

    @classmethod
    def of(cls, games: Games) -> "Labels":
        names: dict[int, tuple[str, str]] = {}

        def hashed(codes: np.ndarray, pairs: list[tuple[str, str]]) -> np.ndarray:
            hashes = [label(*pair) for pair in pairs]
            names.update(zip(hashes, pairs, strict=True))
            return np.array([*hashes, 0], np.int64)[codes]

        setting, picks = np.zeros((len(games), SETTING_LABELS), np.int64), np.zeros(len(games.members), np.int64)
        kinds = np.zeros((len(games), limits.CONTEXT_KINDS), np.int64)
        if games.mode is not None:
            codes, modes = labels(games.mode)
            setting[:, 0] = hashed(codes, [(MODE, mode) for mode in modes])
        if games.context is not None:
            codes, pairs = context_labels(games.context)
            setting[:, 1:] = hashed(codes, pairs)
            kinds = np.array([*(label(kind) for kind, _ in pairs), 0], np.int64)[codes]
        if games.picks is not None:
            codes, picked = labels(games.picks)
            picks = hashed(codes, [(PICKS, pick) for pick in picked])
        return cls(setting, kinds, picks, games.party_sizes(), names)


class LineUps(NamedTuple):
    """Who plays in the games, as in a game table."""

    first_side: np.ndarray
    sides: np.ndarray
    members: np.ndarray
    shares: np.ndarray
    """It may be empty."""
    advantage: np.ndarray


def link_games(
    line_ups: LineUps, given: Labels, with_stats: np.ndarray | None, kinds: tuple[str, ...], store: ItemStore
) -> tuple[np.ndarray, np.ndarray]:
    """The links, game after game, and where each game's begin. The store makes room for new items.

    `with_stats` is a mask of entries, and `kinds` are those of context that have terms of their own.
    """
    first_entry, parts = line_ups.sides[line_ups.first_side], [np.zeros(0, LINK)]
    counts = np.zeros(len(first_entry), np.int64)
    slots = np.zeros(given.kinds.shape, np.int32)
    for slot, kind in enumerate(kinds):
        slots[given.kinds == label(kind)] = slot + 1
    first, known = 0, store.items.count
    while first < len(first_entry) - 1:
        last = max(int(np.searchsorted(first_entry, first_entry[first] + _ENTRIES_AT_ONCE, "right")) - 1, first + 1)
        listed = _merged(list(_Lister(line_ups, given, first, last).links(slots, with_stats)))
        rows = store.rows_for(listed["key"], listed["bucket"])
        links = np.zeros(len(rows), LINK)
        links["item"] = rows
        for name in ("side", "entry", "cause", "term"):
            links[name] = listed[name]
        parts.append(links[rows >= 0])
        counts[first + 1 : last + 1] = np.bincount(listed["game"][rows >= 0] - first, minlength=last - first)
        first = last
    if store.items.count > known and given.names:
        store.note_labels(known, given.names)
    return np.concatenate(parts), counts.cumsum()


def _merged(groups: list[tuple[np.ndarray | int, ...]]) -> dict[str, np.ndarray]:
    """The groups' columns, sorted, with one link for each game, item and side. Those that cancel are dropped."""
    lengths = [np.size(group[0]) for group in groups]
    columns = {}
    for place, (name, kind) in enumerate(_LISTED.items()):
        columns[name], at = np.empty(sum(lengths), kind), 0
        for group, length in zip(groups, lengths, strict=True):
            columns[name][at : at + length] = group[place]
            at += length
    order = np.lexsort((columns["side"], columns["key"], columns["game"]))
    game, key, side = (columns[name][order] for name in ("game", "key", "side"))
    is_first = np.ones(len(order), np.bool_)
    is_first[1:] = (game[1:] != game[:-1]) | (key[1:] != key[:-1]) | (side[1:] != side[:-1])
    causes = np.bincount(is_first.cumsum() - 1, columns["cause"][order])
    kept = np.abs(causes) > 1e-12
    return {name: values[order[is_first][kept]] for name, values in columns.items()} | {"cause": causes[kept]}


class _Lister:
    """Lists the links of the games first:last in groups, whose columns are those of `_LISTED`."""

    def __init__(self, line_ups: LineUps, given: Labels, first: int, last: int) -> None:
        bounds = line_ups.first_side[first : last + 1]
        sides = line_ups.sides[bounds[0] : bounds[-1] + 1]
        self._games, self._entries = np.arange(first, last), slice(sides[0], sides[-1])
        self._given, self._advantage, self._players = given, line_ups.advantage, line_ups.members[self._entries]
        side_counts, self._sizes = np.diff(bounds), np.diff(sides)
        own_side = np.repeat(np.arange(len(self._sizes)), self._sizes)
        own_game = np.repeat(np.arange(last - first), side_counts)[own_side]
        self._game, self._side = first + own_game, own_side - (bounds - bounds[0])[own_game]
        self._entry = np.arange(sides[0], sides[-1]) - line_ups.sides[bounds][own_game]
        shares = line_ups.shares[self._entries] if len(line_ups.shares) else np.ones(len(own_side))
        self._part = shares / np.bincount(own_side, shares)[own_side]
        self._own_side, self._of_two = own_side, (side_counts == 2)[own_game]

    def links(self, slots: np.ndarray, with_stats: np.ndarray | None) -> Iterator[tuple[np.ndarray | int, ...]]:
        setting, picks = self._given.setting, self._given.picks[self._entries]
        for column in np.flatnonzero(setting[self._games].any(axis=0)).tolist():
            games = self._games[(self._advantage[self._games] != 0) & (setting[self._games, column] != 0)]
            if column:
                own = PLACES["context_deviation"] + slots[self._game, column - 1]
                shared = PLACES["context_advantage"] + slots[games, column - 1]
            else:
                own, shared = PLACES["mode_deviation"], PLACES["mode_advantage"]
                of_two = self._game[self._of_two & (self._entry == 0) & (setting[self._game, 0] != 0)]
                keys = pool_keys(conditions.SCALE, setting[of_two, 0])
                yield of_two, keys, conditions.ADVANTAGE, 0, -1, 1, PLACES["mode_scale"]
            yield self._of_players(IN_CONTEXT if column else IN_MODE, setting[self._game, column], own)
            keys = pool_keys(conditions.ADVANTAGE, setting[games, column])
            yield games, keys, conditions.ADVANTAGE, 0, -1, self._advantage[games], shared
        if picks.any():
            yield self._of_players(WITH_PICK, picks, PLACES["pick_deviation"])
            yield self._of_pool(conditions.PICK, picks, (picks != 0) * 1.0, PLACES["pick_strength"])
            yield self._match_ups(picks)
        if (sizes := np.minimum(self._given.parties[self._entries], LARGEST_PARTY).astype(np.int64)).max() > 1:
            yield self._of_pool(conditions.PARTY, 0 * sizes, np.log(sizes), PLACES["party_deviation"])
            yield self._of_pool(conditions.PARTY, sizes, 0.5 * (sizes > 1), PLACES["party_deviation"])
        if with_stats is not None:
            yield self._of_players(HABIT, _HABIT_LABEL * with_stats[self._entries], PLACES["stat_habit"])

    def _of_players(self, kind: int, labels: np.ndarray, term: np.ndarray | int) -> tuple[np.ndarray | int, ...]:
        at = np.flatnonzero(labels)
        keys, buckets = player_keys(labels[at], self._players[at]), player_buckets(self._players[at], kind)
        terms = term[at] if isinstance(term, np.ndarray) else term
        return self._game[at], keys, buckets, self._side[at], self._entry[at], self._part[at], terms

    def _of_pool(self, kind: int, labels: np.ndarray, causes: np.ndarray, term: int) -> tuple[np.ndarray | int, ...]:
        at = np.flatnonzero(causes)
        side, of_two = self._side[at], self._of_two[at]
        causes = np.where(of_two, 1 - 2 * side, 1) * causes[at] * self._part[at]
        return self._game[at], pool_keys(kind, labels[at]), kind, side * ~of_two, -1, causes, term

    def _match_ups(self, picks: np.ndarray) -> tuple[np.ndarray | int, ...]:
        """The mean over all pairs of opponents. An item is the lead of the lower label over the higher."""
        on_a = np.flatnonzero(self._of_two & (self._side == 0) & (picks != 0))
        size_a, size_b = self._sizes[self._own_side[on_a]], self._sizes[self._own_side[on_a] + 1]
        rivals = size_b * (size_a * size_b <= limits.MATCH_UPS)
        a = np.repeat(on_a, rivals)
        b = np.repeat(on_a - self._entry[on_a] + size_a - (rivals.cumsum() - rivals), rivals) + np.arange(len(a))
        causes = self._part[a] * self._part[b] * (picks[b] != 0) * (1.0 * (picks[a] < picks[b]) - (picks[a] > picks[b]))
        keys = pool_keys(conditions.MATCH_UP, np.minimum(picks[a], picks[b]), np.maximum(picks[a], picks[b]))
        return self._game[a], keys, conditions.MATCH_UP, 0, -1, causes, PLACES["match_up_deviation"]
