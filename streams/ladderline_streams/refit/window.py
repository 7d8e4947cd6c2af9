"""The games that a refit fits: those that count, and that its priors do not stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ladderline.games.growing_table import GrowingTable
from ladderline.games.table import Games
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.segments import GameBlock, game_blocks
from ladderline_streams.errors import no_archive
from ladderline_streams.journal.sealing import Priors, Segment
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ladder.stakes import Claims, sealed_claims, split_keys


class Window(NamedTuple):
    games: Games
    voided_games: int
    put_back: Games
    """The games whose voiding is to be reported, without those in which a player now meets themselves."""
    claims: Claims
    """Of the sealed games that the ladder has yet to settle."""


def read_window(
    history: History,
    archive: Archive | None,
    segments: Sequence[Segment],
    priors: Priors | None,
    voided: tuple[int, int],
    *,
    unsealed: bool = True,
) -> Window:
    """From these segments, and then the ledger's table. `voided` is a stretch of the ledger's `voided_rows`."""
    ledger, reported = history.ledger, np.array(history.ledger.voided_rows[slice(*voided)], np.int64)
    kept, put_back = GrowingTable(ledger.players), GrowingTable(ledger.players)
    claims, voided_games, only = list[Claims](), 0, None
    for first, games, excluded, block in _blocks(history, archive, segments, unsealed):
        rows, outside = first + np.flatnonzero(excluded), np.zeros(len(games), np.bool_)
        if priors is not None:
            held = slice(max(priors.rows - first, 0))
            outside[held] = games.time[held] < priors.cut_ms
        lately = np.isin(rows, reported)
        if block is not None and priors is None:
            claims.append(sealed_claims(ledger, history.ladder.marks, excluded, block))
            lately |= np.isin(rows, split_keys(claims[-1].records["key"])[0])
        games, rows = ledger.merged(games), rows[lately & ~outside[rows - first]] - first
        voided_games += len(rows)
        _append(put_back, games.take(rows[~ledger.accounts.meets_self(games.take(rows))]))
        only = games.take(~left_out) if (left_out := excluded | outside).any() else games
        if segments:
            _append(kept, only)
    games = kept.view() if segments or only is None else only
    return Window(ledger.with_players(games), voided_games, put_back.view(), Claims.joined(claims))


def joined(history: History, first: Games, second: Games) -> Games:
    """With the seeds of the first."""
    table = GrowingTable(history.ledger.players)
    for games in (first, second):
        _append(table, games)
    return replace(history.ledger.with_players(table.view()), seeds=first.seeds)


def _blocks(
    history: History, archive: Archive | None, segments: Sequence[Segment], unsealed: bool
) -> Iterator[tuple[int, Games, np.ndarray, GameBlock | None]]:
    """Games as they were sent, after the first one's number, with which of them do not count."""
    ledger = history.ledger
    for segment in segments:
        if archive is None:
            raise no_archive()
        for block in game_blocks(archive, segment):
            yield block.first, block.games, ledger.excluded(block.games, block.ids), block
    if unsealed:
        yield ledger.first_row, ledger.table.view(), ledger.voided, None


def _append(table: GrowingTable, games: Games) -> None:
    if len(games):
        table.append(games, games.members)
