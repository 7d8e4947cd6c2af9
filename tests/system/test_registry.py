"""A model that is registered, with no other change, is everywhere that the built-in ones are."""

import re

import pytest
from playwright.sync_api import expect

from ladderline.models.registry import LADDER, boards
from tests.browser.chromium import browser, page  # noqa: F401
from tests.browser.parts import board_names, panel
from tests.datasets import ROOT
from tests.servers import Service, wait_until
from tests.system import toy_model
from tests.system.remote_pool import game
from tests.system.topics import verified_snapshot

pytestmark = pytest.mark.extended

# The toy rates by games played, so it ranks first the player whom every other model ranks last.
GAMES = [game("ana", "cy", day=0), game("ana", "cy", day=1), game("bo", "cy", day=2)]
RATINGS = [("cy", 1521), ("ana", 1514), ("bo", 1507)]


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path, "serve", "--set", "toy.step=7", program=toy_model.PROGRAM) as service:
        service.post(GAMES)
        service.wait_for_games(len(GAMES))
        yield service


def board(service):
    entries = service.get("/v1/pools/default/leaderboard", model="toy", all=True)["entries"]
    return [(each["player"], each["rating"]) for each in entries]


def test_it_is_in_the_api_and_in_snapshots_through_a_refit_and_a_restart(service):
    assert board(service) == RATINGS
    assert service.player("ana")["toy"] == {"rating": 1514, "deviation": 42}
    assert service.player("a stranger")["toy"] == {"rating": 1500, "deviation": 42}
    assert "toy" in service.pool()["models"] and service.pool()["params"]["toy"] == {"step": 7}
    assert {"toy": "Toy"}.items() <= {
        each["name"]: each["label"] for each in service.get("/v1/models")["models"]
    }.items()
    assert "toy" in service.get("/openapi.json")["components"]["schemas"]["Player"]["required"]

    service.refit()
    assert board(service) == RATINGS
    assert service.get("/v1/pools/default/history", player="cy", model="toy")["history"][-1]["rating"] == 1521
    wait_until(lambda: (service.pool()["snapshot_version"] or 0) >= service.pool()["refit"]["version"])
    _, players = verified_snapshot(service.http.get("/v1/pools/default/snapshot").content.splitlines(), "default")
    assert {name: each["toy"]["rating"] for name, each in players.items()} == dict(RATINGS)

    assert service.stop() == 0
    service.start()
    assert board(service) == RATINGS
    service.post([game("cy", "di", day=3)])
    service.wait_for_games(len(GAMES) + 1)
    assert dict(board(service)) == dict(RATINGS) | {"cy": 1528, "di": 1507}


def test_it_is_on_the_page(service, page):  # noqa: F811
    page.goto(f"{service.url}/?pool=default&view=status")
    page.get_by_role("link", name="Toy").click()
    expect(page.get_by_role("region", name="Leaderboard").get_by_role("radio", name="Toy")).to_be_checked()
    expect(board_names(page)).to_have_text([name for name, _ in RATINGS])
    board_names(page).first.click()
    expect(panel(page, "cy")).to_contain_text("Toy rating1521±42")
    page.goto(f"{service.url}/?pool=default&view=compare&model=whr&a=ana&b=bo")
    expect(page.get_by_role("row", name="Toy")).to_contain_text("1514")
    page.get_by_role("link", name="Operator").click()
    expect(page.locator(".facts div", has_text="toy.step").locator("dd")).to_have_text("pinned 7")


def test_the_page_names_no_model():
    fitted = [spec.name for spec, board in boards().values() if board is not LADDER]
    named = re.compile(rf"\b({'|'.join(fitted)})", re.IGNORECASE)
    scripts = [path for path in (ROOT / "streams/ladderline_streams/web").rglob("*.js") if "vendor" not in path.parts]
    assert scripts and [path.name for path in scripts if named.search(path.read_text())] == []
