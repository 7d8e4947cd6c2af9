"""After a `correct`, a ledger counts the same games in any order of arrival, sealed or not."""

import random
import re

import numpy as np
import pytest

from ladderline import limits
from ladderline.errors import InputError
from ladderline.games.batch import Batch, pack_strings, unpack_strings
from ladderline.games.corrections import Ban, Correct, Erase, Merge, RestoreGame, RowDeleted, VoidGame
from ladderline.games.events import Game
from ladderline.games.growing_table import GrowingTable
from ladderline.games.ledger import CONFLICT, TOO_MANY_COVARIATES, Ledger
from ladderline.games.resends import SealedResends
from ladderline.games.table import Games

WRONG = Game("p", "g", 100, ("ana",), ("bo",), 2)
RIGHT, OTHER = WRONG._replace(result=0), WRONG._replace(b=("cy",))
PLAYERS = ["ana", "bo", "cy", "di", "ed", "flo"]


class Sealable:
    """A ledger, and the games that it has sealed."""

    def __init__(self, *events):
        self.ledger, self.ids = Ledger(), []
        self.sealed = GrowingTable(self.ledger.players)
        for event in events:
            self.add(event)

    def add(self, *events):
        batch = Batch.of(events)
        asked = unpack_strings(self.ledger.ids_to_look_up(batch.ids, batch.corrections))
        pairs = [(at, row) for at, wanted in enumerate(asked) for row, each in enumerate(self.ids) if each == wanted]
        positions, rows = np.array(pairs, np.intp).reshape(-1, 2).T
        found = SealedResends(positions, self.sealed.view().take(rows), rows, pack_strings(self.ids[at] for at in rows))
        return self.ledger.add(batch, found if pairs else None)

    def seal(self, count):
        games = self.ledger.table.view(0, count)
        self.sealed.append(games, games.members)
        self.ids += unpack_strings(self.ledger.ids.packed(0, count))
        self.ledger.seal(self.ledger.first_row + count)

    def counted(self):
        ledger, sealed = self.ledger, self.sealed.view()
        assert ledger.voided.tolist() == ledger.excluded(ledger.table.view(), ledger.ids.packed()).tolist()
        rows = np.flatnonzero(~ledger.excluded(sealed, pack_strings(self.ids))).tolist()
        games = [sealed.event(row, "p", self.ids[row]) for row in rows]
        return sorted([*games, *(each for each in ledger.events("p") if type(each) is Game)], key=lambda each: each.id)


def correct(game, time, dated=True):
    return Correct("p", time, game if dated else game._replace(time=time), dated)


def row(game, time, dated=True):
    return correct(game, time, dated)._replace(from_row=True)


def random_game(chance, game_id):
    a, b, c, d = ((each,) for each in chance.sample(PLAYERS, 4))
    game = Game("p", game_id, chance.randrange(4), a, b, chance.randrange(3))
    return chance.choice(
        [
            game,
            game._replace(a=a + c, shares={c[0]: 0.5}, leavers={b[0]: True}),
            game._replace(others=(c + d,), ranks=(1, 2, 2), result=2),
            game._replace(scores=(2.0, 1.0), result=2, covariates={"komi": 6.5}, weight=2.0),
        ]
    )


def random_events(chance):
    events = []
    for game_id in map(str, range(8)):
        versions = [random_game(chance, game_id) for _ in range(3)]
        events += versions[: chance.random() < 0.8]
        for _ in range(chance.randrange(4)):
            events.append(correct(chance.choice(versions), chance.randrange(10, 13), chance.random() < 0.5))
        events += [kind("p", chance.randrange(9), game_id) for kind in (VoidGame, RestoreGame) if chance.random() < 0.2]
    rules = [Ban("p", 5, "flo"), Merge("p", 5, "ed", "di"), Erase("p", 20, "ana")]
    return events + [each for each in rules if chance.random() < 0.4]


def plainly_corrected(events, tie_key):
    """The same events with no `correct`, by the rule as the manual gives it."""
    plain = [each for each in events if not isinstance(each, Game | Correct)]
    for game_id in map(str, range(8)):
        originals = [each for each in events if type(each) is Game and each.id == game_id]
        corrects = [each for each in events if type(each) is Correct and each.game.id == game_id]
        if corrects:
            last = max(corrects, key=lambda each: (each.time, each.dated, tie_key(each.game)))
            first = min(corrects, key=lambda each: (each.time, each.dated, each.game.time))
            originals = [last.game if last.dated else last.game._replace(time=[*originals, first.game][0].time)]
        plain[:0] = originals
    return plain


def without_numbers(games):
    """An erased player's made-up id depends on the order of arrival."""
    return [re.sub(r"erased-\d+", "erased", repr(each)) for each in games]


@pytest.mark.parametrize("seed", range(150))
def test_any_order_of_arrival_with_resends_and_seals_counts_the_corrected_games(seed):
    chance, pool = random.Random(seed), Sealable()
    events = random_events(chance)
    expected = Sealable(*plainly_corrected(events, pool.ledger.erasures.tie_key)).counted()
    waiting = events + chance.sample(events, len(events) // 2)
    chance.shuffle(waiting)
    while waiting:
        ledger, size = pool.ledger, chance.choice([1, 1, 2, 6])
        was_void, rows = ledger.voided.copy(), ledger.rows
        added, waiting = pool.add(*waiting[:size]), waiting[size:]
        assert (added.refused, list(added.corrected.refused), len(added.sources)) == ([], [], ledger.rows - rows)
        changed = np.flatnonzero(ledger.voided[: len(was_void)] != was_void)
        assert list(added.concerned) == (ledger.first_row + changed).tolist()
        if len(ledger.table) and chance.random() < 0.2:
            pool.seal(chance.randint(1, len(ledger.table)))
    assert without_numbers(pool.counted()) == without_numbers(expected)
    assert ("ana" in pool.ledger.players) <= (Erase("p", 20, "ana") not in events)
    ids = pool.ids + unpack_strings(pool.ledger.ids.packed())
    before = {new: [old for old in range(new) if ids[old] == ids[new]] for new in range(len(ids))}
    assert pool.ledger.replaces == {new: olds[-1] for new, olds in before.items() if olds}
    again = pool.add(*events, *pool.counted())
    assert (again.refused, list(again.corrected.ids), len(again.sources)) == ([], [], 0)


def test_a_replacement_is_a_new_row_and_the_old_one_is_void():
    pool = Sealable(WRONG)
    added = pool.add(correct(RIGHT, 200, dated=False))
    assert (pool.counted(), pool.ledger.replaces, pool.ledger.voided.tolist()) == ([RIGHT], {1: 0}, [True, False])
    assert (list(added.concerned), added.corrected_ids, added.removed.result.tolist()) == ([0], ["g"], [2])
    assert list(pool.add(VoidGame("p", 1, "g", reverse=True)).concerned) == [1]
    assert pool.ledger.reversed(pool.ledger.table.view(), pool.ledger.ids.packed()).tolist() == [False, True]


def test_a_game_and_its_correct_in_one_batch_are_one_ordinary_row():
    pool = Sealable()
    pool.add(WRONG, correct(RIGHT, 200, dated=False))
    assert (pool.counted(), pool.ledger.rows) == ([RIGHT], 1)


@pytest.mark.parametrize("sealed", [0, 1, 2])
def test_only_a_game_unlike_both_the_original_and_the_correction_is_a_conflict(sealed):
    pool = Sealable(WRONG, correct(RIGHT, 200))
    if sealed:
        pool.seal(sealed)
    assert pool.add(WRONG, RIGHT, OTHER).refused == [(2, CONFLICT)]


def test_a_correct_that_changes_nothing_adds_no_row_and_still_beats_an_older_one():
    pool = Sealable(WRONG)
    assert pool.add(correct(WRONG._replace(covariates={"komi": 0.0}), 300)).only_renewed
    pool.add(correct(RIGHT, 200))
    assert (pool.counted(), pool.ledger.rows) == ([WRONG], 1)


def test_a_correct_with_one_covariate_too_many_is_refused():
    full = WRONG._replace(covariates=dict.fromkeys(map(str, range(limits.COVARIATES)), 1.0))
    pool, events = Sealable(full), [OTHER._replace(id="h"), correct(RIGHT._replace(covariates={"new": 1.0}), 200)]
    assert pool.add(*events).corrected.refused == [(1, TOO_MANY_COVARIATES)]
    assert pool.counted()[0] == full
    with pytest.raises(InputError, match="game 'g': covariates"):
        Games.from_events([full, *events])


@pytest.mark.parametrize("sealed", [False, True])
def test_rows_that_are_new_unchanged_or_never_games_leave_nothing_beside_the_table(sealed):
    pool = Sealable(RowDeleted("p", 1, "g"), row(WRONG, 100, dated=False))
    if sealed:
        pool.seal(1)
    added = pool.add(row(WRONG, 500, dated=False), RowDeleted("p", 1, "g"), RowDeleted("p", 500, "h"))
    assert (list(added.corrected.effective), pool.counted()) == ([], [WRONG])
    assert (len(pool.ledger.revisions), pool.ledger.corrections, pool.ledger.rows) == (0, [], 1)


def test_a_rows_last_change_counts_and_does_not_undo_a_moderators_void():
    pool = Sealable(row(WRONG, 200))
    steps = [
        (row(RIGHT, 200), [RIGHT]),
        (row(OTHER, 200), [OTHER]),
        (row(WRONG, 199), [OTHER]),
        (RowDeleted("p", 300, "g"), []),
        (row(WRONG, 299), []),
        (row(OTHER, 300), [OTHER]),
        (VoidGame("p", 1, "g"), []),
        (row(RIGHT, 400), []),
        (RestoreGame("p", 2, "g"), [RIGHT]),
    ]
    for event, counted in steps:
        pool.add(event)
        assert pool.counted() == counted


@pytest.mark.parametrize("before", [[], [row(WRONG, 100)]])
@pytest.mark.parametrize("read", [row(OTHER, 300), RowDeleted("p", 300, "g")])
def test_a_snapshot_wins_over_earlier_changes_but_not_over_one_that_is_streamed_after_it(before, read):
    pool = Sealable(*before, read._replace(snapshot=True))
    assert pool.counted() == ([OTHER] if type(read) is Correct else [])
    pool.add(row(RIGHT, 200))
    assert pool.counted() == [RIGHT]


@pytest.mark.parametrize("further", ["g~updated", "g~0123456789abcdef"])
@pytest.mark.parametrize("sealed", [False, True])
def test_a_row_finds_the_id_that_the_last_release_gave_it(further, sealed):
    paired = [] if further == "g~updated" else [VoidGame("p", 150, "g~updated"), RestoreGame("p", 149, further)]
    pool = Sealable(WRONG, VoidGame("p", 150, "g"), *paired, OTHER._replace(id=further))
    if sealed:
        pool.seal(2)
    pool.add(row(RIGHT, 200))
    assert pool.counted() == [RIGHT._replace(id=further)]
    pool.add(VoidGame("p", 250, further))
    pool.add(row(WRONG, 300))
    assert pool.counted() == []


def test_a_row_that_the_last_release_voided_for_having_no_result_counts_once_it_has_one():
    assert Sealable(VoidGame("p", 50, "g"), VoidGame("p", 50, "g~updated"), row(RIGHT, 200)).counted() == [RIGHT]
