"""Chromium, and a real service with a league in it."""

import shutil
from datetime import date, timedelta
from itertools import combinations
from random import Random

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.datasets import unavailable
from tests.servers import Service

FLAGS = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
DEADLINE_MS = 30_000
expect.set_options(timeout=DEADLINE_MS)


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
        yield running


@pytest.fixture(scope="module")
def browser():
    # Playwright holds the thread's event loop, so it must be gone before another module's asynchronous tests.
    if (chromium := shutil.which("chromium")) is None:
        unavailable("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[f"--{flag}" for flag in FLAGS.split()])


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, breaks the content security policy, or asks another host for anything."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(DEADLINE_MS)
        context.on("weberror", lambda failure: faults.append(failure.error))
        context.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        context.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        yield context.new_page()
    assert not faults


@pytest.fixture
def visit(page, service):
    return lambda **route: page.goto(str(service.http.build_request("GET", "/", params=route).url))
