"""Bans, restores, merges and voids from a time on give the same games in any order of arrival."""

import random
from itertools import pairwise

import pytest

import ladderline
from ladderline import Games
from ladderline.errors import EventError
from ladderline.games.corrections import Ban, Merge, RestoreGame, RestorePlayer, VoidGame, VoidPlayer
from ladderline.games.events import Game, event_fields, parse_event
from ladderline.games.ledger import Ledger

PLAYERS = [f"p{number}" for number in range(10)]


def random_events(dice):
    events = []
    for number in range(60):
        a, b, c = dice.sample(PLAYERS, 3)
        game = {"id": number, "sides": dice.choice([[a, b], [a, b], [[a, c], b], [a, b, c]])}
        events.append(parse_event(game, dice.randrange(100)))
    for time in dice.sample(range(100), 14):
        (player, other), game = dice.sample(PLAYERS[:6], 2), str(dice.randrange(4))
        choices = [(VoidGame, game), (RestoreGame, game), (VoidPlayer, player, time - 20), (Ban, player)]
        kind, *fields = dice.choice([*choices, (RestorePlayer, player), (Merge, player, other), (Merge, other, player)])
        events.append(kind("default", time, *fields))
    return events


def counted_plainly(events):
    newest_first = sorted((each for each in events if type(each) is not Game), key=lambda each: -each.time)
    into = {}

    def person(name):
        return person(into[name]) if into.get(name) else name

    for merge in (each for each in newest_first if type(each) is Merge and each.player not in into):
        into[merge.player] = merge.into if person(merge.into) != merge.player else None
    in_force, restored = [], set()
    for each in (each for each in newest_first if type(each) is not Merge):
        subject = each.id if hasattr(each, "id") else person(each.player)
        if type(each) in (RestoreGame, RestorePlayer):
            restored.add(subject)
        elif subject not in restored:
            in_force.append((subject, each))
    games = []
    for game in (each for each in events if type(each) is Game):
        sides = [[person(name) for name in side] for side in game.sides]
        named = [game.id, *(name for side in sides for name in side)]
        voided = any(
            who in named and (type(each) is not VoidPlayer or each.since <= game.time <= each.time)
            for who, each in in_force
        )
        if not voided and len(set(named)) == len(named):
            games.append((game.time, sides))
    return sorted(games), {who for who, each in in_force if type(each) is Ban}


def counted(games):
    events = map(games.event, range(len(games)))
    return sorted((each.time, list(map(list, each.sides))) for each in events), {
        games.players[each] for each in games.hidden
    }


@pytest.mark.parametrize("seed", range(60))
def test_what_counts_does_not_depend_on_order_repeats_or_batches(seed):
    dice = random.Random(seed)
    events = random_events(dice)
    arrivals, ledger = dice.sample(events * 2, 2 * len(events)), Ledger()
    for first, last in pairwise(
        [0, *sorted(dice.sample(range(len(arrivals)), dice.choice([0, 5, 80]))), len(arrivals)]
    ):
        assert not list(ledger.add_events(arrivals[first:last]))
    assert counted(ledger.games()) == counted(Games.from_events(ledger.events())) == counted_plainly(events)


@pytest.mark.parametrize(
    "fields",
    [
        {"type": "void", "player": "cy", "since": "2024-01-01T00:00:00Z"},
        {"type": "ban", "player": "cy"},
        {"type": "restore", "id": "g-1"},
        {"type": "restore", "player": "cy"},
        {"type": "merge", "player": "cy", "into": "di"},
        {"type": "profile", "player": "cy", "name": "Cy", "tags": {"country": "DE"}},
        {"type": "season", "name": "spring"},
    ],
)
def test_an_event_is_written_out_as_it_came(fields):
    fields |= {"pool": "blitz", "time": "2024-05-01T00:00:00Z"}
    assert event_fields(parse_event(fields, 2**41)) == fields


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"type": "void", "player": "cy", "since": "2100-01-01"}, "since: lies after"),
        ({"type": "void", "player": "cy", "since": "lately"}, "since: 'lately'"),
        ({"type": "restore"}, "either a game's id or a player"),
        ({"type": "merge", "player": 7, "into": "7"}, "another player"),
        ({"type": "profile", "player": "cy", "name": "x" * 129}, "limit is 128"),
        ({"type": "profile", "player": "cy", "tags": dict.fromkeys("abcdefghi", "x")}, "limit is 8"),
        ({"type": "profile", "player": "cy", "tags": {"a:b": "c"}}, "colon"),
        ({"type": "profile", "player": "cy", "tags": {"a": ["c"]}}, "tags.a: must be a string"),
        ({"type": "season"}, "name: is missing"),
    ],
)
def test_a_bad_event_names_its_fault(fields, cause):
    with pytest.raises(EventError, match=cause):
        parse_event(fields, 2**40)


@pytest.mark.parametrize("model", [ladderline.Whr, ladderline.Glicko])
def test_a_seed_carries_its_games_into_a_fit_and_its_file(model, tmp_path):
    seeds = [{"type": "seed", "player": player, "rating": 1800, "games": 400} for player in ("ana", "cy")]
    games = Games.from_records([*seeds, {"time": "2024-01-01", "a": "ana", "b": "bo", "result": "a"}])
    model().fit(games).save(tmp_path / "fit.npz")
    fit = ladderline.load_fit(tmp_path / "fit.npz")
    assert [fit.rating(player).games for player in ("ana", "bo", "cy")] == [401, 1, 400]
    assert fit.rating("cy").last_played is None
