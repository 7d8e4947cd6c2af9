"""What the page shows is what the API says."""

import re

import pytest
from playwright.sync_api import expect

from ladderline_streams.api.schemas.answers import PoolStatus
from tests.browser.parts import board_names, board_row, expect_to_fit, listed, panel, wins
from tests.servers import wait_until

NAMES = ["<script>alert(1)</script>", "<img src=x>", "=1+1", "a/b", "a&b=c#d?", "__proto__", "李世乭", "W" * 256]
PAINTED = """(canvas) => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    const blue = (at) => pixels[at + 2] - pixels[at] > 100;
    const alphas = Array.from({ length: pixels.length / 4 }, (_, at) => (blue(4 * at) ? pixels[4 * at + 3] : 0));
    return [alphas.filter((alpha) => alpha > 200).length, alphas.filter((alpha) => alpha > 20 && alpha < 60).length];
}"""


def test_a_pool_opens_from_the_list_and_back_retraces_each_step(page, visit, service):
    visit()
    page.get_by_role("link", name="league").click()
    expect(board_names(page)).to_have_text(listed(service))
    page.get_by_role("link", name="Operator").click()
    page.get_by_role("link", name="WHR").click()
    page.get_by_role("radio", name="Glicko", exact=True).check()
    expect(board_names(page)).to_have_text(best := listed(service, model="glicko"))
    assert best != listed(service)
    board_names(page).nth(3).click()
    expect(page).to_have_title(f"{best[3]} · league · Ladderline")
    page.reload()
    expect(panel(page, best[3])).to_contain_text(
        f"Glicko rating{service.player(best[3], 'league')['glicko']['rating']:.0f}"
    )
    page.go_back()
    page.go_back()
    expect(page.get_by_role("radio", name="WHR")).to_be_checked()
    expect(board_names(page)).to_have_text(listed(service, model="whr"))
    page.go_back()
    page.go_back()
    expect(board_names(page)).to_have_text(listed(service))
    expect(page.get_by_role("radiogroup", name="Model")).to_have_count(0)
    page.go_back()
    expect(page.get_by_role("heading", name="Pools")).to_be_visible()


def test_paging_shows_everyone_once_and_provisional_players_on_request(page, visit):
    visit(pool="league")
    page.get_by_label("Provisional and idle").check()
    seen = []
    for ranks in ("1–20", "21–40", "41–47"):
        expect(page.get_by_text(f"{ranks} of 47")).to_be_visible()
        seen += board_names(page).all_text_contents()
        page.get_by_role("button", name="Next").click(force=True)
    assert sorted(seen) == ["novice", *(f"p{number:02}" for number in range(45)), "rookie"]
    page.get_by_role("button", name="Previous").click()
    expect(board_names(page)).to_have_text(seen[20:40])
    page.get_by_role("button", name="Top").click()
    page.get_by_label("Provisional and idle").uncheck()
    expect(page.get_by_text("1–20 of 45")).to_be_visible()


def test_a_player_is_found_and_read_by_keyboard_alone(page, visit, service):
    visit(pool="league")
    expect(board_names(page)).to_have_count(20)
    page.keyboard.type("/P4")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_count(5)
    player = page.get_by_role("option").nth(1).locator("bdi").text_content()
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(panel(page, player)).to_be_focused()
    expect(board_row(page, player)).to_be_visible()
    games = service.get("/v1/pools/league/recent", player=player)["games"]
    expect(panel(page, player).get_by_role("listitem").get_by_role("link")).to_have_text([g["opponent"] for g in games])
    expect(panel(page, player).locator(".receipts")).to_contain_text("Placed by earlier games")
    first = service.get("/v1/pools/league/history", player=player)["history"][0]
    newest = service.player(player, "league")["whr"]["rating"]
    expect(chart := page.get_by_role("slider")).to_have_attribute(
        "aria-valuetext", re.compile(f"{player} {newest:.0f}")
    )
    for key in ("Tab", "Tab", "Home"):
        page.keyboard.press(key)
    expect(chart).to_have_css("outline-style", "solid")
    expect(page.locator(".readout")).to_contain_text(f"Jan 2024{first['rating']:.0f} ±{first['deviation']:.0f}")
    line, band = chart.locator("canvas").evaluate(PAINTED)
    assert band > 10 * line > 2000
    for key in ("Tab", "ArrowLeft", "Shift+Tab", "Home"):
        page.keyboard.press(key)
    expect(page.get_by_role("radio", name="3M")).to_be_checked()
    expect(page.locator(".readout")).to_contain_text("Apr 2024")
    page.keyboard.press("Escape")
    expect(board_row(page, player).get_by_role("link")).to_be_focused()


def test_the_percentile_never_flatters(page, visit, service):
    ranked = listed(service, limit=45)
    for rank, text in ((2, "top 5%"), (9, "top 20%"), (22, "top 49%"), (36, "22nd percentile")):
        visit(pool="league", player=ranked[rank - 1])
        expect(panel(page, ranked[rank - 1])).to_contain_text(f"Rank{rank}{text}")


def test_a_comparison_gives_the_forecast_of_the_api(page, visit, service):
    def expect_odds(**game):
        chances = service.get("/v1/pools/league/predict", **game)
        expect(page.locator(".odds")).to_have_attribute("aria-busy", "false")
        shown = [int(text.rstrip("%")) for text in page.locator(".odds b").all_text_contents()]
        assert shown == pytest.approx([100 * chances[name] for name in ("p_a", "p_draw", "p_b")], abs=0.67)
        assert sum(shown) == 100

    visit(pool="league", player="p30")
    panel(page, "p30").get_by_role("link", name="Compare").click()
    expect(page.locator(".suggestions li")).to_have_count(6)
    page.get_by_role("combobox", name="Second player").fill("p20")
    page.keyboard.press("Enter")
    expect_odds(a="p30", b="p20")
    page.get_by_role("radio", name="p30").check()
    expect_odds(a="p30", b="p20", advantage="a")
    page.get_by_role("button", name="Swap").click()
    expect_odds(a="p20", b="p30", advantage="b")
    expect(page.locator(".readout bdi")).to_have_text(["p20", "p30"])


def test_status_shows_parameters_calibration_and_disconnected_groups(page, visit, service):
    status = service.pool("league")
    visit(pool="league", view="status")
    expect(page.locator(".facts div", has_text="whr.w2").locator("dd")).to_have_text("pinned 30")
    expect(page.locator(".notice")).to_have_text(re.compile("^Disconnected. 2 groups"))
    expect(page.locator(".card", has_text="Last refit")).to_contain_text("Games991")
    expect(page.locator(".card", has_text="calibration")).to_contain_text(f"{status['forecast']['log_loss']:.3f}")
    assert page.locator(".bin circle").count() == len(status["forecast"]["calibration"]) > 3


def test_status_shows_a_failed_refit_and_a_restatement_that_is_owed(page, visit, service):
    # Neither state lasts in a healthy service, so they are added to its answer.
    failure = {"time": "2024-07-01T10:00:00Z", "error": "the fit did not converge"}
    status = PoolStatus(**service.pool("league") | {"refit_failure": failure, "restating": True})
    page.route("**/v1/pools/league", lambda route: route.fulfill(json=status.model_dump()))
    visit(pool="league")
    page.get_by_role("link", name="refit failed").click()
    expect(page.locator(".notice")).to_contain_text(["The fit did not converge.", "Restating."])


def test_a_quarantine_and_a_model_that_did_not_run_are_shown_with_their_causes(page, visit, service):
    status = service.pool("league") | {"quarantined": {"error": "a record raised", "since": 3}}
    status["refit"]["kalman_error"] = "too many players"
    page.route("**/v1/pools/league", lambda route: route.fulfill(json=PoolStatus(**status).model_dump()))
    visit(pool="league")
    page.get_by_role("link", name="quarantined").click()
    expect(page.locator(".notice")).to_contain_text(["A record raised.", "Kalman model did not run. Too many players."])


def test_a_stale_or_mistyped_address_still_shows_something_useful(page, visit, service):
    visit(pool="league", model="elo", cursor="nonsense", view="other", player="nobody", all="false")
    expect(board_names(page)).to_have_text(listed(service))
    expect(panel(page, "Unknown player")).to_contain_text("No such player")
    visit(pool="no/such pool")
    expect(page.get_by_role("heading", name="No such pool")).to_be_visible()


def test_any_name_stays_text_and_fits_a_phone(page, visit, service):
    service.post([game for name in NAMES[1:] for game in wins("names", NAMES[0], name, 1)])
    service.wait_for_games(len(NAMES) - 1, "names")
    page.set_viewport_size({"width": 320, "height": 640})
    visit(pool="names")
    expect(page.get_by_text("Nobody is ranked yet")).to_be_visible()
    assert sorted(board_names(page).all_text_contents()) == sorted(NAMES)
    expect_to_fit(page)
    for name in NAMES:
        board_row(page, name).get_by_role("link").click()
        expect(panel(page, name).get_by_role("heading", level=2)).to_have_text(f"{name}provisional")
        expect(board_names(page)).to_have_count(0)
        page.go_back()
    assert page.locator("main script, main img").count() == 0
    for route in ({"player": NAMES[-1]}, {"view": "compare", "a": NAMES[-1], "b": NAMES[4]}, {"view": "status"}):
        visit(pool="names", **route)
        expect(page.locator("canvas, .calibration, .steps")).to_be_visible()
        expect_to_fit(page)


def test_colours_follow_the_system_also_in_a_chart_already_drawn(page, visit):
    visit(pool="league")
    expect(page.locator("html")).to_have_css("background-color", "rgb(245, 246, 249)")
    page.wait_for_selector("canvas")
    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_css("background-color", "rgb(13, 16, 23)")
    has_dark_line = """(canvas) => new Uint32Array(
        canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer).includes(0xffffa582)"""
    wait_until(lambda: page.locator("canvas").evaluate(has_dark_line), 10)
