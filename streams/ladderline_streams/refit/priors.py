"""The content of a priors file: the models' state at a cut, and what else a recent refit needs of older games."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ladderline.games.accounts import Accounts
from ladderline.games.table import Games
from ladderline.models.base import Curves
from ladderline.models.live import Packed
from ladderline.models.registry import SKILL_MODEL
from ladderline.models.whr.sealed import as_seed
from ladderline_streams.encoding import packing
from ladderline_streams.pool.player_stats import PlayerStats
from ladderline_streams.pool.ratings import SealedCounts

_STATS, _WARM = "stats", "warm"


class SealedState(NamedTuple):
    models: dict[str, Packed]
    counts: SealedCounts
    warm: Curves
    """The skill model's curves after the cut, to start from. Kept here, they are the same if a refit is done again."""
    errors: dict[str, str]
    """Why the last full refit left optional models out."""
    restatement: dict[str, Any] | None = None
    """What it found of voided games, if it did not go live by itself. Players are numbers."""

    def merges(self, accounts: Accounts) -> dict[int, int]:
        """Those that came after the last full fit, and whose sources have sealed games; the most games last."""
        played = self.counts.stats.played
        sources = sorted((played[each], each) for each in accounts.merged_into if each < len(played) and played[each])
        return {source: accounts.merged_into[source] for _, source in sources}

    def seeded(self, games: Games, accounts: Accounts) -> Games:
        """Until the next full fit, an id with no sealed games goes on from those of the account that it took over."""
        seeds = {player: as_seed(self.models[SKILL_MODEL], source) for source, player in self.merges(accounts).items()}
        kept = {player: seed for player, seed in seeds.items() if player not in games.anchors}
        return replace(games, seeds={**games.seeds, **kept}) if kept else games

    def pack(self) -> bytes:
        headers = {name: each.header for name, each in self.models.items()}
        parts = {name: each.arrays for name, each in self.models.items()}
        parts |= {_STATS: self.counts.stats._asdict(), _WARM: self.warm._asdict()}
        arrays = {f"{name}.{key}": array for name, own in parts.items() for key, array in own.items()}
        return packing.pack((headers, self.counts[1:], self.errors, self.restatement), arrays)

    @classmethod
    def unpack(cls, data: bytes) -> "SealedState":
        (headers, counts, *rest), arrays = packing.unpack(data, "a pool's priors")
        parts: dict[str, dict[str, np.ndarray]] = {name: {} for name in (*headers, _STATS, _WARM)}
        for key, array in arrays.items():
            parts[key.partition(".")[0]][key.partition(".")[2]] = array
        models = {name: Packed(header, parts[name]) for name, header in headers.items()}
        return cls(models, SealedCounts(PlayerStats(**parts[_STATS]), *counts), Curves(**parts[_WARM]), *rest)
