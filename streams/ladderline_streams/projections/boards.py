"""Leaderboards: for each model a sorted set of scores, and a second one that holds all its boards by tag."""

from collections.abc import Iterable, Iterator

import numpy as np

from ladderline.games.erasures import Erased
from ladderline_streams.pool.boards import BAND
from ladderline_streams.pool.rows import TAGGED
from ladderline_streams.projections.base import (
    Command,
    Projection,
    Read,
    Source,
    add_members,
    pairs,
    remove_members,
    slices,
)
from ladderline_streams.projections.members import member, tag_prefix

_NOBODY = np.zeros(0, np.int64)


class Board(Projection):
    uses_ratings = True

    def __init__(self, model: str) -> None:
        self.part = self._model = model

    def changed(self, source: Source) -> float:
        return len(_moved(source, self._model))

    def update(self, key: str, source: Source) -> Iterable[Command]:
        return self._write(key, source, _moved(source, self._model))

    async def forget(self, key: str, source: Source, erased: Erased, read: Read) -> Iterable[Command]:
        return [*(("ZREM", key, old) for old in erased.ids.values()), *self._write(key, source, source.renamed(erased))]

    def _write(self, key: str, source: Source, players: np.ndarray) -> Iterable[Command]:
        if self._model not in source.view.boards or not len(players):
            return ()
        # Redis fills a sorted set fastest from the top.
        scores = source.view.scores(self._model)
        players = players[np.argsort(scores[players])[::-1]]
        return (pairs("ZADD", key, scores[some].tolist(), source.ids(some)) for some in slices(players))


class BoardsByTag(Projection):
    """Its members hold players' numbers, and no ids."""

    uses_ratings = True

    def __init__(self, model: str) -> None:
        self.part, self._model = TAGGED + model, model

    def changed(self, source: Source) -> float:
        return len(self._positions(source))

    def update(self, key: str, source: Source) -> Iterator[Command]:
        view, changes = source.view, source.change.ratings
        for at in slices(self._positions(source)):
            assert changes is not None
            players, old_scores = changes.rescored[at], changes.old_scores[at, view.boards.index(self._model)]
            yield from remove_members(key, _members(source, old_scores, changes.old_tagsets[at]))
            yield from add_members(key, _members(source, view.scores(self._model)[players], view.tagsets[players]))

    def _positions(self, source: Source) -> np.ndarray:
        """Among the rescored players, of those whose entries differ."""
        view, changes = source.view, source.change.ratings
        if changes is None or self._model not in view.boards or len(source.history.tagsets.tags) == 1:
            return _NOBODY
        tagsets = view.tagsets[changes.rescored]
        return np.flatnonzero((tagsets != changes.old_tagsets) | ((tagsets > 0) & source.differs[self._model]))


def _moved(source: Source, model: str) -> np.ndarray:
    changes = source.change.ratings
    return changes.rescored[source.differs[model]] if changes and model in source.differs else _NOBODY


def _members(source: Source, scores: np.ndarray, tagsets: np.ndarray) -> list[bytes]:
    listed, tags = zip(scores.tolist(), tagsets.tolist(), strict=True), source.history.tagsets.tags
    return [member(tag_prefix(tag), score) for score, tagset in listed if score >= BAND for tag in tags[tagset]]
