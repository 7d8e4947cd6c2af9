"""Valid games of two sides, as columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ladderline.files.columnar.names import packed, players_of
from ladderline.files.whole_columns import first_rows
from ladderline.games.batch import Batch
from ladderline.games.events import Game


@dataclass(eq=False)
class GameRun:
    numbers: np.ndarray
    """Of their rows."""
    kinds: list[Game]
    """Each game is one of these, but for its id, time, sides and scores."""
    kind: np.ndarray
    ids: pa.Array
    """Null for a game that has none yet."""
    time: np.ndarray
    is_dated: bool
    a: pa.Array
    b: pa.Array
    scores: np.ndarray
    """NaN for a game with none."""
    labels: dict[str, pa.Array]

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: np.ndarray) -> "GameRun":
        """`rows` rise."""
        if len(rows) == len(self):
            return self
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("numbers", "kind", "time", "scores")},
            **{name: getattr(self, name).take(rows) for name in ("ids", "a", "b")},
            labels={name: column.take(rows) for name, column in self.labels.items()},
        )

    def pools(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each pool, with its rows."""
        names = list(dict.fromkeys(game.pool for game in self.kinds))
        if len(names) == 1:
            yield names[0], np.arange(len(self))
            return
        numbers = {name: number for number, name in enumerate(names)}
        pools = np.array([numbers[game.pool] for game in self.kinds])[self.kind]
        order = np.argsort(pools, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(pools[order])) + 1):
            yield names[pools[rows[0]]], rows

    def scored_kinds(self) -> tuple[list[Game], np.ndarray]:
        """As `kinds` and `kind`, but with the scores too."""
        bits = (
            pa.array(scores.copy().view(np.int64)).dictionary_encode().indices.to_numpy() for scores in self.scores.T
        )
        firsts, kind = first_rows([self.kind, *bits])
        pairs = (None if a != a else (a, b) for a, b in self.scores[firsts].tolist())
        games = map(self.kinds.__getitem__, self.kind[firsts].tolist())
        return [game._replace(scores=pair) for game, pair in zip(games, pairs, strict=True)], kind

    def events(self) -> list[Game]:
        kinds, kind = self.scored_kinds()
        pools, rests = [game.pool for game in kinds], [game[5:] for game in kinds]
        a, b = (
            map(tuple, side.to_pylist()) if pa.types.is_list(side.type) else zip(side.to_pylist())
            for side in (self.a, self.b)
        )
        rows = zip(kind.tolist(), self.ids.to_pylist(), self.time.tolist(), a, b, strict=True)
        return [
            tuple.__new__(Game, (pools[own], game_id, time, a, b, *rests[own])) for own, game_id, time, a, b in rows
        ]

    def batch(self, ids: bytes) -> Batch:
        """All must be of one pool. `ids` are packed."""
        used, kind = np.flatnonzero(np.bincount(self.kind)), self.kind
        numbers = np.zeros(len(self.kinds), np.intp)
        numbers[used] = np.arange(len(used))
        kinds, kind = Batch.of([self.kinds[each]._replace(id="") for each in used.tolist()]), numbers[kind]
        if pa.types.is_list(self.a.type) or pa.types.is_list(self.b.type):
            players, sizes = players_of([self.a, self.b])
            names, sides = packed(players), np.concatenate(([0], np.cumsum(sizes))).astype(np.int32)
        else:
            names, sides = packed(self.a, self.b), np.arange(2 * len(self) + 1, dtype=np.int32)
        return Batch(
            time=self.time,
            sides=sides,
            result=kinds.result[kind],
            advantage=kinds.advantage[kind],
            scores=None if kinds.scores is None else self.scores,
            handicap=None if kinds.handicap is None else kinds.handicap[kind],
            covariates={name: values[kind] for name, values in kinds.covariates.items()},
            **{
                name: values[kind]
                for name in ("weight", "mode", "context")
                if (values := getattr(kinds, name)) is not None
            },
            ids=ids,
            names=names,
            corrections=[],
        )
