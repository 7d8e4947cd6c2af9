"""The unknowns of a full fit: one node for each day on which a player played.

Players are dealt into a few lanes, and a lane's nodes are in order of day. Games, read in order of day, then touch only
nearby memory. Threads share work along players' histories by lane, and work across games by runs of whole days: neither
way do two of them write to one node.
"""

from typing import NamedTuple

import numpy as np

from ladderline.arrays import for_kernel
from ladderline.games.table import Games
from ladderline.kernels import kernel_no_alloc
from ladderline.models.shared.walk import pace
from ladderline.times import DAY_MS

_MOST_PIECES = 8
_ENTRIES_IN_A_PIECE = 250_000
_NO_TIME = 1e-4
"""In days. A game from before its player's last sealed day counts as of that day, whose drift is in the prior."""
_CURSOR = np.dtype([("node", "i4"), ("day", "i4"), ("games", "f8")])


class Nodes(NamedTuple):
    player: np.ndarray
    day: np.ndarray
    """A position in the layout's `days`."""
    previous: np.ndarray
    following: np.ndarray
    """The player's nodes before and after this one; or this one, where there is none. An anchor's are not joined."""
    closeness: np.ndarray
    """One over the days since the node before, slowed for a beginner; 0 if there is none."""


class NodeIndex(NamedTuple):
    nodes: Nodes
    entries: np.ndarray
    """The node of each of the game table's members."""
    lanes: np.ndarray
    """Lane k is nodes lanes[k]:lanes[k + 1]."""
    pieces: np.ndarray
    """Piece k is games pieces[k]:pieces[k + 1]."""
    days: np.ndarray
    """The days that hold games, counted from 1970."""


def index_nodes(games: Games, beginners: float, sealed_games: np.ndarray, sealed_day: np.ndarray) -> NodeIndex:
    """`games` is sorted by time and not empty. Each player's `sealed_games`, if any, end on their `sealed_day`."""
    day = games.time // DAY_MS
    day_starts = np.flatnonzero(np.append(True, day[1:] != day[:-1]))
    days = day[day_starts]
    day = np.repeat(np.arange(len(days), dtype=np.int32), np.diff(day_starts, append=len(day)))
    count = min(1 << (len(games.members) // _ENTRIES_IN_A_PIECE).bit_length(), _MOST_PIECES)
    members = for_kernel(games.members, np.int32)
    entry_day, entries = games.per_entry(day), np.empty(len(members), np.uint32)
    lanes = np.zeros(count + 1, np.int64)
    weights = np.zeros(0) if games.weight is None else games.per_entry(games.weight)
    sealed = for_kernel(sealed_games, np.float64), np.where(sealed_games > 0.0, sealed_day.astype(np.int64), days[0])
    # The first pass only counts each lane's nodes.
    for cursors in (lanes[1:], lanes[:-1]):
        total = int(np.cumsum(lanes, out=lanes)[-1])
        player, node_day, previous, following = (np.empty(total, np.uint32) for _ in range(4))
        nodes = Nodes(player, node_day, previous, following, np.empty(total))
        filled = cursors.copy()
        table = members, entry_day, days, weights, *sealed
        _number(table, np.zeros(len(games.players), _CURSOR), filled, beginners, nodes, entries)
        lanes[1:] = filled
    if anchors := games.anchors:
        alone = np.flatnonzero(np.isin(nodes.player, list(anchors)))
        nodes.previous[alone], nodes.following[alone], nodes.closeness[alone] = alone, alone, 0.0
    pieces = np.unique(np.append(np.searchsorted(day, day[:: max(-(-len(day) // count), 1)]), len(day)))
    return NodeIndex(nodes, entries, lanes, pieces, days)


@kernel_no_alloc
def _number(
    table: tuple, cursors: np.ndarray, filled: np.ndarray, beginners: float, nodes: Nodes, entries: np.ndarray
) -> None:
    members, entry_day, days, weights, sealed_games, sealed_day = table
    for entry in range(len(members)):
        player, day = members[entry], entry_day[entry]
        cursor = cursors[player]
        if not cursor["games"] or cursor["day"] != day:
            lane = player & (len(filled) - 1)
            node = filled[lane]
            filled[lane] += 1
            if len(nodes.day):
                nodes.player[node], nodes.day[node] = player, day
                nodes.previous[node], nodes.following[node], nodes.closeness[node] = node, node, 0.0
                if cursor["games"]:
                    nodes.previous[node], nodes.following[cursor["node"]] = cursor["node"], node
                    elapsed = max(days[day] - max(days[cursor["day"]], sealed_day[player]), _NO_TIME)
                    nodes.closeness[node] = 1.0 / (elapsed * pace(beginners, sealed_games[player] + cursor["games"]))
            cursor["node"], cursor["day"] = node, day
        cursor["games"] += weights[entry] if len(weights) else 1.0
        entries[entry] = cursor["node"]
