"""A game's mode, context, picks, statistics and parties, from the event to the table and back."""

import random
from typing import Any

import numpy as np
import pytest

from ladderline.games.batch import Batch
from ladderline.games.corrections import Erase
from ladderline.games.detail_columns import context_labels, labels, pack_cells, stat_table, unpack_cells
from ladderline.games.details import Details
from ladderline.games.events import event_fields, event_warnings, parse_event
from ladderline.games.ledger import Ledger
from ladderline.games.table import Games

NOW = 1_700_000_000_000
PLAIN = {"id": "g", "time": "2020-01-01", "a": ["ana", "bo", "7"], "b": ["cy", "di"], "result": "a"}
DETAILS = {
    "mode": "doubles",
    "context": {"server": "eu", "map": "mirage"},
    "picks": {"ana": "archer", "di": "mage"},
    "stats": {"bo": {"kills": 14, "accuracy": 0.1}, "cy": {"kills": 0}},
    "parties": [["ana", "7"], ["cy", "di"]],
}


def parsed(**fields: Any) -> Any:
    return parse_event(PLAIN | fields, NOW)


def varied_games(count: int, seed: int = 0) -> list[dict[str, Any]]:
    """Of two to four sides, each with some of the details."""
    rng, games = random.Random(seed), []
    for number in range(count):
        size = rng.randint(1, 3)
        players = [f"player-{each}" for each in rng.sample(range(14), size * rng.choice((2, 2, 3, 4)))]
        sides = [players[at : at + size] for at in range(0, len(players), size)]
        details = {
            "mode": rng.choice(("duel", "ünï", "007")),
            "context": {kind: f"{kind}, {rng.randrange(5)}" for kind in rng.sample(("map", "server", "patch"), 2)},
            "picks": {each: rng.choice(("archer", "mage", '"')) for each in rng.sample(players, 2)},
            "stats": {
                each: {name: rng.random() for name in rng.sample(("kills", "deaths", "gold"), rng.randint(1, 3))}
                for each in rng.sample(players, 2)
            },
            "parties": [side[:2] for side in sides[1:]],
        }
        game = {"id": f"g{number}", "time": f"2020-01-{1 + number % 28:02}", "sides": sides}
        games.append(game | {name: value for name, value in details.items() if rng.random() < 0.6})
    return games


def test_an_event_gives_its_details_back() -> None:
    game = parsed(**DETAILS)
    assert game.parties == {"ana": 1, "7": 1, "cy": 1, "di": 1}
    assert {name: event_fields(game)[name] for name in DETAILS} == DETAILS
    assert event_warnings(PLAIN | DETAILS, game) == []


@pytest.mark.parametrize(
    ("name", "sent", "kept", "warning"),
    [
        ("mode", {"name": "duel"}, None, "mode: must be a string"),
        ("mode", "x" * 257, None, "mode: has 257 characters"),
        ("mode", 3, "3", None),
        ("context", "ranked", None, "context: must be an object"),
        ("context", dict.fromkeys("abcde", "x"), None, "context: has 5 entries; the limit is 4"),
        ("context", dict.fromkeys("abcde") | {"map": 1}, {"map": "1"}, None),
        ("context", {"map": "x", "trace": {"id": 1}}, {"map": "x"}, "context.trace: must be a string"),
        ("context", {"mode": "x"}, None, "context.mode: is a field of the game itself"),
        ("picks", ["archer"], None, "picks: must be an object"),
        ("picks", {"ana": "x", "ed": "y"}, {"ana": "x"}, "picks: 'ed' is not in the game"),
        ("picks", {7: 0, "bo": None}, {"7": "0"}, None),
        ("stats", {"duration": 310}, None, "stats: 'duration' is not in the game"),
        ("stats", {"ana": 3}, None, "stats.ana: must be an object"),
        ("stats", {"ana": {"k": 0, "mvp": True}}, {"ana": {"k": 0.0}}, "stats.ana.mvp: must be a number"),
        ("stats", {"ana": {"k": float("nan"), "d": 10**400}}, None, "stats.ana.k: must be a number from"),
        ("stats", {"ana": {"": 1, "k": 2}}, {"ana": {"k": 2.0}}, "stats: is empty"),
        ("stats", {"ana": {f"s{n}": n for n in range(33)}}, None, "stats.ana: has 33 entries; the limit is 32"),
        ("parties", 2, None, "parties: must be a list of lists"),
        ("parties", ["ana", "bo"], None, "parties: must be a list of lists"),
        ("parties", [["ana", "bo"], ["bo", "7"]], None, "parties: 'bo' is in two parties"),
        ("parties", [["ana", "bo", ["x"]]], {"ana": 1, "bo": 1}, "parties: must be a string"),
        ("parties", [["bo", "cy", 7], ["di"], []], {"bo": 1, "7": 1}, None),
    ],
)
def test_what_does_not_fit_is_left_out_with_a_warning(name: str, sent: Any, kept: Any, warning: str | None) -> None:
    game = parsed(**{name: sent})
    assert game == parsed()._replace(**{name: kept})
    warnings = event_warnings(PLAIN | {name: sent}, game)
    assert [each[: len(warning or "")] for each in warnings] == ([warning] if warning else [])


@pytest.mark.parametrize("batch", [1, 7, 60])
def test_the_table_gives_every_game_back_however_it_was_batched(batch: int) -> None:
    events, ledger = [parse_event(each, NOW) for each in varied_games(60)], Ledger()
    for start in range(0, 60, batch):
        ledger.add(Batch.of(events[start : start + batch]))
    assert list(ledger.events()) == events
    rows = np.array([41, 3, 17])
    assert [ledger.games().take(rows).event(at, game_id=f"g{row}") for at, row in enumerate(rows)] == [
        events[row] for row in rows
    ]
    ledger.seal(25)
    assert list(ledger.events()) == events[25:]


def test_the_readers_agree_with_the_events() -> None:
    games: Any = Games.from_records(varied_games(60))
    (modes, mode_names), (picks, pick_names) = labels(games.mode), labels(games.picks)
    (contexts, pairs), stats = context_labels(games.context), stat_table(games.stat_names, games.stat_values)
    assert all(each == sorted(each) for each in (mode_names, pick_names, pairs, stats.names))
    sizes, entry = games.party_sizes(), 0
    for row in range(len(games)):
        game = games.event(row)
        assert [*mode_names, None][modes[row]] == game.mode
        assert dict(pairs[each] for each in contexts[row] if each >= 0) == (game.context or {})
        for player in (player for side in game.sides for player in side):
            own = slice(*stats.bounds[entry : entry + 2])
            read = {stats.names[code]: value for code, value in zip(stats.codes[own], stats.values[own], strict=True)}
            assert read == (game.stats or {}).get(player, {})
            assert [*pick_names, None][picks[entry]] == (game.picks or {}).get(player)
            assert sizes[entry] == 1 + (player in (game.parties or {}))
            entry += 1


@pytest.mark.parametrize("distinct", [0, 1, 257, 65_537])
def test_packed_cells_come_back(distinct: int) -> None:
    cells = np.array([b"\0" * (each % 3) + b"%d\0" % each for each in range(distinct)] * 2, object)
    assert unpack_cells(pack_cells(cells)).tolist() == cells.tolist()


def test_games_without_details_have_no_columns_for_them() -> None:
    games = Games.from_records([PLAIN, PLAIN | DETAILS | {"id": "h"}])
    assert set(games.take(np.array([0])).arrays()) == {"time", "result", "advantage"}


def test_a_resend_with_other_details_is_a_repeat() -> None:
    ledger = Ledger()
    assert not list(ledger.add_events([parsed(**DETAILS), parsed(), parsed(mode="other")]))
    assert list(ledger.events()) == [parsed(**DETAILS)]


def test_a_correct_replaces_the_details_and_an_erasure_renames_their_players() -> None:
    ledger, correct = Ledger(), parse_event({"type": "correct", "game": PLAIN | DETAILS}, NOW)
    for event in (parsed(mode="other"), Erase("default", NOW, "ana"), Erase("default", NOW, "bo"), correct):
        ledger.add(Batch.of([event]))
    assert Details(*ledger.games().event(0)[-5:]) == (
        "doubles",
        DETAILS["context"],
        {"erased-0": "archer", "di": "mage"},
        {"erased-1": {"kills": 14, "accuracy": 0.1}, "cy": {"kills": 0}},
        {"erased-0": 1, "7": 1, "cy": 1, "di": 1},
    )
