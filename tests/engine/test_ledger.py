import random
from itertools import pairwise

import pytest

from ladderline import Games, InputError, limits
from ladderline.games.corrections import Hide, Seed, VoidGame, VoidPlayer
from ladderline.games.events import Game
from ladderline.games.ledger import CONFLICT, TOO_MANY_COVARIATES, Ledger

GAME = Game("default", "1", 10, ("x", "y"), ("z",), 2, scores=(2.0, 1.0))


def counted(games):
    """What a model would see, free of the order of games and the numbering of players."""
    played = sorted(repr(games.event(row)) for row in range(len(games)))
    seeds = {games.players[player]: seed for player, seed in games.seeds.items()}
    return played, seeds, {games.players[player] for player in games.hidden}, set(games.covariates)


def counted_plainly(events):
    def of(kind):
        return sorted((event for event in events if type(event) is kind), key=lambda event: event.time)

    void_ids, until = {void.id for void in of(VoidGame)}, {void.player: void.time for void in of(VoidPlayer)}
    games = [
        game._replace(id=None)
        for game in {game.id: game for game in of(Game)}.values()
        if game.id not in void_ids and not any(until.get(player, -1) >= game.time for player in game.a + game.b)
    ]
    seeds = {seed.player: (seed.rating, seed.deviation) for seed in of(Seed)}
    hidden = {player for player, hidden in {hide.player: hide.hidden for hide in of(Hide)}.items() if hidden}
    return sorted(map(repr, games)), seeds, hidden, {name for game in games for name in game.covariates or ()}


def random_events(chance):
    players, events = [f"p{number}" for number in range(12)], []
    for number in range(60):
        *a, b = chance.sample(players, chance.choice([2, 2, 4]))
        details = chance.choice([(), (1, (1.0, 1.0)), (-1, None, 30.0), (0, None, 0.0, {f"c{number % 9}": 2.0})])
        events.append(Game("default", str(number), chance.randrange(50), tuple(a), (b,), chance.randrange(3), *details))
    for time in chance.sample(range(50), 16):
        player = chance.choice(players[:4])
        corrections = [VoidGame("default", time, str(chance.randrange(70))), VoidPlayer("default", time, player)]
        corrections += [
            Seed("default", time, player, 1500.0 + time, 50.0),
            Hide("default", time, player, time % 2 == 0),
        ]
        events.append(chance.choice(corrections))
    return events


def ledger_of(*runs):
    ledger = Ledger()
    refused = [refusal for run in runs for refusal in ledger.add_events(run)]
    return ledger, refused


@pytest.mark.parametrize("seed", range(30))
def test_what_counts_does_not_depend_on_order_repeats_or_batches(seed):
    chance = random.Random(seed)
    events = random_events(chance)
    arrivals = chance.sample(events * 2, 2 * len(events))
    cuts = [0, *sorted(chance.sample(range(len(arrivals)), chance.choice([0, 5, 80]))), len(arrivals)]
    ledger, refused = ledger_of(*(arrivals[first:last] for first, last in pairwise(cuts)))
    assert not refused
    assert counted(ledger.games()) == counted_plainly(events)
    assert counted(Games.from_events(ledger.events())) == counted_plainly(events)


@pytest.mark.parametrize("order", ["void game", "game void void", "game void game", "void void game game"])
def test_a_voided_game_never_counts(order):
    events = {"game": GAME, "void": VoidGame("default", 0, "1")}
    ledger, refused = ledger_of(*([events[name]] for name in order.split()))
    assert (len(ledger.games()), refused, len(ledger.corrections)) == (0, [], 1)


def test_a_void_of_a_player_reaches_up_to_its_time_and_no_further():
    games = [GAME._replace(id=str(time), time=time) for time in (9, 10, 11)]
    assert ledger_of([VoidPlayer("default", 10, "y")], games)[0].games().time.tolist() == [11]


@pytest.mark.parametrize(
    ("change", "conflicts"),
    [
        ({"time": 99}, False),
        ({"a": ("y", "x")}, False),
        ({"scores": None}, False),
        ({"result": 0, "scores": None}, True),
        ({"scores": (3.0, 1.0)}, True),
        ({"b": ("stranger",)}, True),
        ({"a": ("x",), "b": ("y", "z")}, True),
    ],
)
@pytest.mark.parametrize("together", [False, True])
def test_the_first_game_with_an_id_wins(change, conflicts, together):
    again = GAME._replace(**change)
    ledger, refused = ledger_of([GAME, again]) if together else ledger_of([GAME], [again])
    assert list(ledger.events()) == [GAME] and ledger.players == ["x", "y", "z"]
    assert refused == ([(again, CONFLICT)] if conflicts else [])


def test_games_with_no_id_all_count():
    nameless = [GAME._replace(id=None)] * 2
    assert len(ledger_of(nameless, nameless)[0].games()) == 4


def test_only_the_games_past_the_limit_on_covariates_are_refused():
    games = [GAME._replace(id=str(n), covariates={f"c{n}": 1.0}) for n in range(limits.COVARIATES + 1)]
    ledger, refused = ledger_of([*games, GAME._replace(id="last", covariates={"c0": 1.0})])
    assert refused == [(games[-1], TOO_MANY_COVARIATES)]
    assert len(ledger.games()) == limits.COVARIATES + 1


def test_a_table_already_handed_out_does_not_change():
    ledger, _ = ledger_of([GAME])
    games = ledger.games()
    before = counted(games)
    assert not list(ledger.add_events([GAME._replace(id="2", b=("new",)), VoidGame("default", 0, "1")]))
    assert counted(games) == before and games.players == ["x", "y", "z"]


def test_records_of_two_pools_or_an_invalid_one_are_refused():
    record = {"a": "x", "b": "y", "result": "a"}
    with pytest.raises(InputError, match=r"several pools \(blitz, default\)"):
        Games.from_records([record, record | {"pool": "blitz"}])
    with pytest.raises(InputError, match="record 1: b: 'x' is on both sides"):
        Games.from_records([record, record | {"b": "x"}])
