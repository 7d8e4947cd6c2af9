import numpy as np

from ladderline.games.batch import Batch, cut_into_batches
from ladderline.games.corrections import Hide
from ladderline.games.events import Game

GAMES = [
    Game("p", "1", -5, ("x",), ("李",), 2),
    Game("p", "2", 7, ("x", "y", "z"), ("u", "v"), 1, -1, (0.0, 0.0), 12.5, {"komi": 6.5}),
    Game("p", "ÿ", 7, ("v",), ("x", "y"), 0, 1, None, 0.0, {"rest": -1.0}),
]
MARK = Hide("p", 1, "x", True)


def test_a_batch_gives_its_games_back_and_keeps_marks_apart():
    batch = Batch.of([GAMES[0], MARK, *GAMES[1:]])
    assert list(batch.games("p", range(len(batch)))) == GAMES
    assert batch.corrections == [MARK]


def test_chosen_games_come_in_the_order_asked():
    assert list(Batch.of(GAMES).take(np.array([2, 1])).games("p", range(2))) == [GAMES[2], GAMES[1]]


def test_columns_that_no_game_uses_take_no_room():
    batch = Batch.of(GAMES[:1])
    assert (batch.scores, batch.handicap, batch.covariates, batch.one_on_one) == (None, None, {}, True)


def test_a_batch_may_have_no_games():
    batch = Batch.of([MARK])
    assert (len(batch), batch.ids, batch.names, batch.corrections) == (0, b"", b"", [MARK])


def test_a_run_is_cut_by_its_length_and_by_its_covariates():
    events = [GAMES[0]._replace(covariates={name: 1.0}) for name in "aabcdde"] + [MARK]
    pieces = list(cut_into_batches(events, most_events=5, most_covariates=2))
    assert [(piece.start, piece.stop) for piece in pieces] == [(0, 3), (3, 5), (5, 8)]
