"""The page as a player uses it: receipts, races, teams, tags, tiers and seasons."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.parts import board_names, board_row, changes, expect_to_fit, listed, panel, play, signed, wins
from tests.servers import wait_until

PLAYERS = {"u1": ("Ana", "DE"), "u2": ("Bo", "FR"), "u3": ("Cy", "DE"), "u4": ("Di", "FR"), "u5": ("Ed", "DE")}
HOSTILE = ["<img src=x onerror=alert(1)>", "__proto__", "שלום & a=b#c?\"'", "W" * 64]


def profiles(pool):
    return [
        {"type": "profile", "pool": pool, "player": player, "name": name, "tags": {"country": country}}
        for player, (name, country) in PLAYERS.items()
    ]


def season(pool, name):
    return {"type": "season", "pool": pool, "name": name}


def configure(service, pool, tiers):
    settings = {"board.tiers": tiers, "board.min_games": 1, "board.max_deviation": 1000}
    service.http.put(f"/v1/pools/{pool}/settings", json=settings).raise_for_status()


@pytest.fixture(scope="module")
def club(service):
    """Tests only read it. Returns Ana's receipts, newest first."""
    configure(service, "club", "Gold:1500,Bronze:0,Legend:3000")
    play(service, [season("club", "Spring"), *profiles("club"), *wins("club", "u2", "u1", 9)])
    play(service, [season("club", "Summer"), *wins("club", "u1", "u2", 12)])
    games = [
        {"a": "u1", "b": "secret-id", "result": "draw"},
        {"a": ["u1", "u3"], "b": ["u2", "u4"], "result": "b"},
        {"sides": ["u5", "u1", "secret-id", "u3", "u4"]},
        {"type": "profile", "player": "secret-id", "name": "secret name"},
        {"type": "hide", "player": "secret-id"},
    ]
    play(service, [game | {"pool": "club"} for game in games])
    return service.get("/v1/pools/club/receipts", player="u1")["receipts"]


def own(receipt, player="u1"):
    return next(entry for entry in receipt["players"] if entry["player"] == player)


def test_a_pool_opens_on_its_ladder_and_names_no_model(page, visit, service, club):
    visit(pool="club")
    entries = service.get("/v1/pools/club/leaderboard", model="ladder")["entries"]
    expect(board_names(page)).to_have_text([entry["name"] for entry in entries])
    expect(page.locator(".board td.rating")).to_have_text([str(entry["rating"]) for entry in entries])
    expect(page.locator(".board td.tiered")).to_have_text([entry["tier"] for entry in entries])
    expect(page.locator(".totals")).to_contain_text("Summer")
    expect(page.get_by_role("list", name="Tiers").locator("bdi")).to_have_text(["Bronze", "Gold", "Legend"])
    expect(page.locator(".bars rect")).not_to_have_count(0)
    assert sum(int(bar.split()[0]) for bar in page.locator(".bars title").all_text_contents()) == len(PLAYERS)
    expect(page.get_by_role("slider")).to_be_visible()
    assert not re.search(r"WHR|Glicko|deviation|\bu\d\b", page.locator("main").inner_text())


def test_a_profile_lists_every_change_with_the_peak_and_the_record(page, visit, service, club):
    ana = service.get("/v1/pools/club/players", id="u1", model="ladder")["players"][0]
    visit(pool="club", player="u1")
    expect(page).to_have_title("Ana · club · Ladderline")
    profile = panel(page, "Ana")
    expect(profile).to_contain_text(f"Rating{ana['ladder']['rating']}Rank{ana['place']}")
    expect(profile.get_by_title(f"{ana['percentile']:g}% of ranked players")).to_be_visible()
    expect(profile).to_contain_text(f"Peak{ana['peak']}Games24")
    expect(profile.locator(".record p span")).to_have_text(["12 first", "2 in between", "10 last"])
    for first in range(0, len(club), 8):
        expect(changes(page)).to_have_text([signed(own(receipt)["change"]) for receipt in club[first : first + 8]])
        if first == 8:
            expect(profile.get_by_role("listitem").last).to_contain_text("Reset for a new season")
        profile.get_by_role("button", name="Older").click(force=True)
    expect(profile.get_by_role("button", name="Older")).to_be_disabled()


def test_the_chart_reads_game_by_game_and_skill_is_its_second_view(page, visit, service, club):
    visit(pool="club", player="u1")
    chart = page.get_by_role("slider", name="Rating game by game")
    expect(chart).to_have_attribute("aria-valuemax", str(len(club) - 1))
    for key, receipt, label in (("Home", club[-1], "Lost"), ("End", club[0], "2nd"), ("ArrowLeft", club[1], "Lost")):
        chart.press(key)
        said = f"{label}, {signed(own(receipt)['change'])} to {own(receipt)['after']}"
        expect(chart).to_have_attribute("aria-valuetext", re.compile(f"{re.escape(said)}$"))
    assert [chart.locator(line).get_attribute("d").count("L") for line in (".played", ".adjusted")] == [24, 1]
    page.get_by_role("radio", name="Skill").check()
    skill = service.get("/v1/pools/club/history", player="u1")["history"][-1]
    expect(page.locator(".readout")).to_contain_text(f"{skill['rating']:.0f} ±{skill['deviation']:.0f}")


def test_races_and_teams_open_to_everyone_but_a_hidden_player_is_never_named(page, visit, club):
    visit(pool="club", player="u1")
    lines = page.locator(".receipts > li")
    expect(lines.nth(0)).to_contain_text("2ndof 5 players, won byEd")
    expect(lines.nth(1)).to_contain_text("LostvsBo,Di")
    expect(lines.nth(2)).to_contain_text("DrewvsHidden player")
    field = page.get_by_role("table", name="Everyone in this game")
    page.get_by_role("button", name="Teams").click()
    expect(field.locator("th")).to_have_text(["Bo", "Di", "Ana", "Cy"])
    page.get_by_role("button", name="Results").click()
    expect(field.locator("th")).to_have_text(["Ed", "Ana", "Hidden player", "Cy", "Di"])
    expect(field.locator(".by")).to_have_text([signed(entry["change"]) for entry in club[0]["players"]])
    assert "secret" not in page.content()
    visit(pool="club", player="secret-id")
    expect(panel(page, "Hidden player")).to_contain_text("kept off the leaderboards")
    assert "secret" not in page.locator("body").inner_text() + page.title()


def test_a_tag_is_picked_on_a_player_or_typed(page, visit, service, club):
    visit(pool="club", player="u2")
    panel(page, "Bo").get_by_role("link", name="country:FR").click()
    expect(board_names(page)).to_have_text(listed(service, "club", tag="country:FR"))
    expect(page.get_by_role("heading", name="2 players by rating")).to_be_visible()
    (field := page.get_by_label("Tag", exact=True)).fill("country:XX")
    field.press("Enter")
    page.get_by_role("link", name="Show everyone").click()
    expect(board_names(page)).to_have_count(5)
    field.fill("de")
    field.press("Enter")
    expect(field).to_have_value("country:DE")
    expect(board_names(page)).to_have_text(listed(service, "club", tag="country:DE"))


def test_a_past_season_shows_its_final_ladder(page, visit, service, club):
    visit(pool="club", player="u1")
    page.get_by_label("Season").select_option("Spring")
    expect(board_names(page)).to_have_text(["Bo", "Ana"])
    final = service.get("/v1/pools/club/leaderboard", season="Spring")["entries"][1]["rating"]
    expect(board_row(page, "Ana")).to_contain_text(str(final))
    expect(panel(page, "Ana")).to_contain_text(f"Finished 2nd overall in Spring, on {final}.")
    visit(pool="club", season="Winter")
    expect(page.get_by_text("There is no such season")).to_be_visible()
    expect(board_names(page)).to_have_count(5)


def test_a_receipt_a_refund_and_the_end_of_a_season_reach_an_open_page(page, visit, service, prefix):
    play(service, [season(prefix, "One"), *wins(prefix, "ana", "bo", 3), *wins(prefix, "bo", "ana", 2)])
    visit(pool=prefix, player="ana")
    expect(changes(page)).to_have_count(5)
    (receipt,) = play(service, wins(prefix, "cheat", "ana", 1))
    expect(changes(page).first).to_have_text(signed(own(receipt, "ana")["change"]))
    expect(page.locator(".record p span")).to_have_text(["3 won", "3 lost"])
    play(service, [{"type": "ban", "pool": prefix, "player": "cheat"}])
    service.refit(prefix)
    expect(page.locator(".receipts > li").first).to_contain_text("Refund for cancelled games")
    expect(page.locator(".receipts > li").nth(1)).to_contain_text("Hidden player")
    play(service, [season(prefix, "Two")])
    expect(page.get_by_text("One has ended")).to_be_visible()
    page.get_by_role("link", name="See the final ladder").click()
    expect(page.get_by_label("Season")).to_have_value("One")


def test_a_very_large_field_and_a_merged_account(page, visit, service, prefix):
    play(service, [{"pool": prefix, "sides": [f"r{place}" for place in range(1, 251)]}])
    visit(pool=prefix, player="r112")
    expect(page.locator(".receipts > li")).to_contain_text("112thof 250 players")
    expect(page.locator(".record p span")).to_have_text(["0 first", "1 in between", "0 last"])
    play(service, [{"type": "merge", "pool": prefix, "player": "r112", "into": "renamed"}])
    panel(page, "r112").get_by_role("link", name="renamed").click()
    expect(panel(page, "renamed")).to_contain_text("112thof 250 players")


def test_hostile_names_tags_tiers_and_seasons_stay_text_and_fit_a_phone(page, visit, service, prefix):
    configure(service, prefix, ",".join(f"{name}:{at and 1400 + 50 * at}" for at, name in enumerate(HOSTILE)))
    ids = [f"p{at}" for at in range(len(HOSTILE))]
    tags = {text: text for text in HOSTILE}
    named = zip(ids, HOSTILE, strict=True)
    play(service, [{"type": "profile", "pool": prefix, "player": at, "name": name, "tags": tags} for at, name in named])
    for name in HOSTILE:
        games = [{"pool": prefix, "sides": ids[::-1]}, {"pool": prefix, "a": ids[2:], "b": ids[:2], "result": "a"}]
        play(service, [season(prefix, name), *games])
    wait_until(lambda: len(service.get(f"/v1/pools/{prefix}/seasons")["seasons"]) == len(HOSTILE))
    page.set_viewport_size({"width": 320, "height": 640})
    visit(pool=prefix)
    expect(page.get_by_role("list", name="Tiers").locator("bdi")).to_have_text(HOSTILE)
    for name in HOSTILE[:-1]:
        page.get_by_label("Season").select_option(name)
        expect(page.locator(".board .notice bdi")).to_have_text(name)
        expect(board_names(page)).to_have_text(listed(service, prefix, season=name))
        expect_to_fit(page)
    for name in HOSTILE:
        board_row(page, name).locator("[data-player]").click()
        panel(page, name).get_by_role("button", name="Results").first.click()
        expect(page.locator(".field-table th")).to_have_text(HOSTILE[::-1])
        expect_to_fit(page)
        assert page.locator("main script, main img").count() == 0
        panel(page, name).get_by_role("link", name=f"{name}:{name}").click()
        expect(page.get_by_label("Tag", exact=True)).to_have_value(f"{name}:{name}")
        expect(board_names(page)).to_have_count(len(HOSTILE))
        expect_to_fit(page)
