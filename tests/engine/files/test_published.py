"""One made-up season, laid out in the many ways in which results are published, reads as that season."""

import json
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from ladderline.times import DAY_MS

pytestmark = pytest.mark.extended

CLUBS = ["Aston Park", "Brill", "Corby Town", "Deal", "Ely Rovers", "Frome", "Goole", "Hythe"]


def season(count, draws):
    """For each game, what a template may ask for. `h` is at home to `a`, and `w` beat `l`."""
    chance = random.Random(count)
    for number in range(count):
        h, a, *others = chance.sample(CLUBS, 5)
        hs, as_ = (chance.randrange(5), chance.randrange(5)) if draws else chance.sample(range(5), 2)
        won = (hs > as_) - (hs < as_)
        day = datetime(2023, 1, 20, tzinfo=UTC) + timedelta(days=number)
        w, l = (h, a) if won >= 0 else (a, h)  # noqa: E741
        game = {"n": number + 1, "day": day, "d": f"{day:%Y-%m-%d}", "epoch": int(day.timestamp()), "won": won}
        game |= {"h": h, "a": a, "hs": hs, "as": as_, "w": w, "l": l, "ws": max(hs, as_), "ls": min(hs, as_)}
        game |= {
            "h2": others[0],
            "a2": others[1],
            "other": others[2],
            "margin": hs - as_,
            "toss": chance.choice([h, a]),
        }
        game |= {"w2": others[won < 0], "l2": others[won >= 0], "winner": w if won else ""}
        game |= {f"{key}id": 100 + CLUBS.index(game[key]) for key in ("h", "a", "w", "l", "h2", "a2", "w2", "l2")}
        game |= {f"r{each}": chance.randrange(1200, 2400) for each in (1, 2)}
        game |= {f"x{each}": round(chance.uniform(1, 4), 2) for each in (1, 2)}
        game |= {f"k{each}": chance.randrange(20) for each in (1, 2)}
        yield {name: Cell(value, won) for name, value in game.items()}


class Cell:
    """`{by:H/D/A}` is one of three texts, by how the home side did."""

    def __init__(self, value, won):
        self.value, self.won = value, won

    def __format__(self, spec):
        return spec.split("/")[1 - self.won] if spec.count("/") == 2 and "%" not in spec else format(self.value, spec)


def rendered(header, templates, games):
    rows = [template.format(by=game["won"], **game) for game in games for template in templates.split("\n")]
    return "\n".join([header, *rows] if header else rows) + "\n"


_, *_BLOCKS = (Path(__file__).parent / "published.txt").read_text(encoding="utf-8").strip().split("\n\n")
LAYOUTS = [block.replace("\n-\n", "\n\n").split("\n", 2) for block in _BLOCKS]


def gist(sides, ranks, day, home, scores):
    finish = sorted((rank, sorted(side), score) for side, rank, score in zip(sides, ranks, scores, strict=True))
    return json.dumps([day, finish, home and sorted(home)])


def as_read(game, traits):
    day = None if "u" in traits else game.time // DAY_MS
    home = game.advantage and game.sides[game.advantage < 0]
    scores = map(int, game.scores) if "s" in traits else (0, 0)
    return gist(game.sides, game.side_ranks, day, home, scores)


def as_played(game, traits):
    game = {name: cell.value for name, cell in game.items()}
    keys = (["h", "h2"], ["a", "a2"]) if "t" in traits else (["h"], ["a"])
    sides = [[str(game[key + "id" * ("i" in traits)]) for key in side] for side in keys]
    day = None if "u" in traits else game["epoch"] // 86_400
    ranks = (1 + (game["won"] < 0), 1 + (game["won"] > 0))
    return gist(
        sides, ranks, day, ("h" in traits and sides[0]) or 0, (game["hs"], game["as"]) if "s" in traits else (0, 0)
    )


@pytest.mark.parametrize("count", [12, 150])
@pytest.mark.parametrize(
    ("traits", "header", "templates"), LAYOUTS, ids=[(each[1] or each[2])[:48] for each in LAYOUTS]
)
@pytest.mark.slow
def test_a_published_layout_reads_as_the_games_that_were_played(read, traits, header, templates, count):
    games = list(season(count, "d" in traits))
    events = read(rendered(header, templates, games))
    assert Counter(as_read(game, traits) for game in events) == Counter(as_played(game, traits) for game in games)
