"""The page while games arrive, and while the service comes and goes."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.parts import board_names, board_row, panel, play, wins
from tests.servers import Service, wait_until

TOKEN = "read-sésame"
COUNT_ANIMATIONS = """{
    const animate = Element.prototype.animate;
    window.animations = 0;
    Element.prototype.animate = function (...given) { window.animations += 1; return animate.apply(this, given); };
}"""


@pytest.fixture
def pool(service, prefix):
    """ana leads bo, and bo leads cy."""
    pairs = (("ana", "bo"), ("bo", "cy"))
    service.post([game for a, b in pairs for game in wins(prefix, b, a, 2) + wins(prefix, a, b, 3)] * 4)
    service.wait_for_games(40, prefix)
    return prefix


@pytest.mark.parametrize("motion", ["no-preference", "reduce"])
def test_the_board_moves_with_games_and_focus_stays_on_its_player(page, visit, service, pool, motion):
    page.emulate_media(reduced_motion=motion)
    page.add_init_script(COUNT_ANIMATIONS)
    visit(pool=pool, player="cy")
    expect(board_names(page)).to_have_text(["ana", "bo", "cy"])
    board_names(page).first.press("End")
    service.post(wins(pool, "cy", "ana", 40) + wins(pool, "cy", "bo", 40) + wins(pool, "ana", "bo", 20))
    expect(board_names(page)).to_have_text(["cy", "ana", "bo"])
    expect(board_names(page).first).to_be_focused()
    expect(board_row(page, "cy").locator(".change")).to_have_text(re.compile(r"\+\d+"))
    expect(panel(page, "cy")).to_contain_text(re.compile(r"Rank1leader.*Games100"))
    assert (page.evaluate("animations") > 0) == (motion != "reduce")


def test_a_focused_player_who_leaves_the_board_stays_until_focus_moves(page, visit, service, pool):
    profile = {"type": "profile", "pool": pool}
    play(service, [profile | {"player": each, "tags": {"clan": "x"}} for each in ("ana", "bo", "cy")])
    visit(pool=pool, tag="clan:x")
    board_names(page).first.press("ArrowDown")
    service.post(profile | {"player": "bo"})
    expect(page.locator(".board tbody .rank")).to_have_text(["1", "–", "2"])
    expect(board_names(page).nth(1)).to_be_focused()
    page.keyboard.type("/c")
    service.post(wins(pool, "ana", "cy", 1))
    expect(board_names(page)).to_have_text(["ana", "cy"])
    expect(page.get_by_label("Find a player")).to_be_focused()
    expect(page.get_by_label("Find a player")).to_have_value("c")


def test_a_focused_recent_game_keeps_its_opponent(page, visit, service, pool):
    visit(pool=pool, player="ana")
    opponents = panel(page, "ana").get_by_role("listitem").get_by_role("link")
    opponents.first.press("Tab")
    # Two rounds, so that the first one's games have surely reached the page.
    for games in (28, 36):
        service.post(wins(pool, "ana", "cy", 8))
        expect(panel(page, "ana")).to_contain_text(f"Games{games}")
    expect(opponents).to_have_text(["bo"] * 8)
    page.keyboard.press("Escape")
    expect(opponents).to_have_text(["cy"] * 8)


def test_pausing_lets_go_of_the_stream_and_resuming_catches_up(page, visit, service, pool):
    def streams():
        return service.metric("ladderline_event_streams")

    visit(pool=pool)
    page.get_by_role("button", name="Live.").click()
    wait_until(lambda: streams() == 0)
    service.post(wins(pool, "ana", "bo", 1))
    service.wait_for_games(41, pool)
    expect(page.locator(".totals")).to_contain_text("40 games")
    page.get_by_role("button", name="Paused.").click()
    expect(page.locator(".totals")).to_contain_text("41 games")
    assert streams() == 1


def test_the_board_still_moves_when_no_stream_is_to_be_had(page, visit, service, pool):
    page.route("**/events?*", lambda route: route.fulfill(status=429, json={"error": "too many streams"}))
    visit(pool=pool)
    expect(page.locator(".totals")).to_contain_text("40 games")
    service.post(wins(pool, "ana", "bo", 1))
    expect(page.locator(".totals")).to_contain_text("41 games")


def test_a_private_service_from_its_first_game_through_a_crash(page, tmp_path):
    def give(token):
        page.get_by_label("Read token").fill(token)
        page.keyboard.press("Enter")

    with Service(tmp_path, "serve", "--read-token", TOKEN) as private:
        private.http.headers = {"Authorization": f"Bearer {TOKEN}".encode()}
        page.goto(private.url)
        give("wrong")
        expect(page.get_by_role("alert")).to_contain_text("did not accept")
        give(TOKEN)
        expect(page.get_by_role("heading", name="No games yet")).to_be_visible()
        private.post(wins("first", "ana", "bo", 1))
        page.get_by_role("link", name="first").click()
        page.reload()
        expect(page.get_by_role("button", name="Live.")).to_be_visible()
        expect(board_names(page)).to_have_text(["ana", "bo"])
        assert page.evaluate("localStorage.length") == 0

        private.kill()
        expect(page.get_by_text("The service is not answering")).to_be_visible()
        expect(board_names(page)).to_have_text(["ana", "bo"])
        private.start()
        private.post(wins("first", "bo", "ana", 5))
        expect(board_names(page)).to_have_text(["bo", "ana"])
        expect(page.get_by_text("The service is not answering")).to_be_hidden()

        page.get_by_role("button", name="Forget the token").click()
        expect(page.get_by_label("Read token")).to_be_focused()
        assert page.evaluate("sessionStorage.length") == 0
