"""A real service with a league in it."""

from datetime import date, timedelta
from itertools import combinations
from random import Random

import pytest

from tests.browser.chromium import browser, page  # noqa: F401
from tests.servers import Service, wait_until


def league_games():
    """p00 is the best of 45 regulars, who all meet once. `rookie` and `novice` have one game, against each other."""
    random = Random(1)
    pairs = list(combinations(range(45), 2))
    random.shuffle(pairs)
    for number, (better, worse) in enumerate(pairs):
        luck = random.random()
        result = "draw" if luck < 0.1 else "a" if luck < 0.6 + (worse - better) / 110 else "b"
        day = date(2024, 1, 1) + timedelta(number // 5)
        yield {"time": str(day), "a": f"p{better:02}", "b": f"p{worse:02}", "result": result, "advantage": "a"}
    yield {"time": str(day), "a": "rookie", "b": "novice", "result": "a"}


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    """Tests only read the pool `league`. One that sends games has a pool of its own."""
    with Service(tmp_path_factory.mktemp("page"), "serve", "--set", "whr.w2=30", "--refit-every", "1h") as running:
        running.post([game | {"pool": "league"} for game in league_games()])
        running.refit("league")
        wait_until(lambda: running.get("/v1/pools/league/leaderboard", model="ladder")["total"] == 45)
        yield running


@pytest.fixture
def visit(page, service):  # noqa: F811
    return lambda **route: page.goto(str(service.http.build_request("GET", "/", params=route).url))
