"""The page shows no false figure while it cannot get an answer, and one failing part does not blank the rest."""

import pytest
from playwright.sync_api import expect

from tests.browser.parts import board_names, play, wins
from tests.servers import Service

pytestmark = pytest.mark.extended

AWAY = {"status": 503, "json": {"error": "Redis is away"}}


def test_swapping_without_an_answer_never_shows_the_other_players_chances(page, visit):
    visit(pool="league", view="compare", a="p00", b="p40")
    expect(page.locator(".odds")).to_contain_text("%")
    waiting = []
    page.route("**/predict?*", lambda route: waiting.append(route))
    with page.expect_request("**/predict?a=p40*"):
        page.get_by_role("button", name="Swap").click()
    expect(page.locator(".odds")).not_to_contain_text("%")
    page.route("**/predict?*", lambda route: route.fulfill(**AWAY))
    waiting[-1].fulfill(**AWAY)
    expect(page.get_by_role("region", name="Forecast")).to_contain_text("Redis is away.")
    page.unroute("**/predict?*")
    expect(page.locator(".odds")).to_contain_text("%")


def test_an_answer_that_cannot_be_renewed_is_called_out_of_date(page, visit, service, prefix):
    play(service, wins(prefix, "ana", "bo", 1))
    visit(pool=prefix)
    expect(board_names(page)).to_have_count(2)
    page.route("**/leaderboard?*", lambda route: route.fulfill(**AWAY))
    play(service, wins(prefix, "ana", "cy", 1))
    expect(page.get_by_text("may be out of date")).to_be_visible()
    page.unroute("**/leaderboard?*")
    expect(board_names(page)).to_have_count(3)
    expect(page.get_by_text("may be out of date")).to_be_hidden()


def test_the_operators_view_takes_a_tied_race_a_fault_of_the_archive_and_a_broken_part(page, visit, service, prefix):
    play(service, [{"pool": prefix, "sides": ["ana", "bo", "cy"], "ranks": [1, 1, 1]}])
    visit(pool=prefix, view="status")
    expect(page.get_by_text("No game has been forecast yet")).to_be_visible()
    fault = {"cause": "full", "error": "the disk is full", "time": "2024-07-01T10:00:00Z", "mended": False}
    status = service.pool(prefix) | {"archive_faults": [fault], "forecast": {"games": 1, "log_loss": 1}}
    page.route(f"**/v1/pools/{prefix}", lambda route: route.fulfill(json=status))
    # The fixture fails a test for a script's error, and this one is meant.
    page.add_init_script("window.reportError = () => {}")
    page.reload()
    expect(page.locator(".notice")).to_contain_text(["The disk is full.", "This part could not be shown."])
    expect(page.get_by_role("heading", name="Rules and progress")).to_be_visible()


def test_the_advantage_can_be_chosen_before_the_first_refit_if_games_have_one(page, visit, service, prefix):
    for pool, more, switches in ((prefix, {"advantage": "a"}, 1), (f"{prefix}-neutral", {}, 0)):
        play(service, [game | more for game in wins(pool, "ana", "bo", 3)])
        assert service.pool(pool)["refit"] is None
        with page.expect_response("**/predict?*advantage=b"):
            visit(pool=pool, view="compare", a="ana", b="bo")
        expect(page.locator("canvas")).to_be_visible()
        expect(page.locator(".advantage")).to_have_count(switches)


def test_forgetting_the_token_locks_every_tab_even_while_the_service_is_down(page, tmp_path):
    with Service(tmp_path, "serve", "--read-token", "sesame") as private:
        private.http.headers = {"Authorization": "Bearer sesame"}
        play(private, wins("first", "ana", "bo", 1))
        tabs = [page, page.context.new_page()]
        for tab in tabs:
            tab.goto(f"{private.url}/?pool=first")
            tab.get_by_label("Read token").fill("sesame")
            tab.keyboard.press("Enter")
            expect(board_names(tab)).to_have_count(2)
        private.stop()
        with page.expect_event("requestfailed"):
            page.get_by_role("button", name="Forget the token").click()
        for tab in tabs:
            expect(tab.get_by_label("Read token")).to_be_visible()
            assert tab.evaluate("sessionStorage.length") == board_names(tab).count() == 0
