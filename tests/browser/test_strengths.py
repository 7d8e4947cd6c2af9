"""The profile shows a player's best and worst modes, maps and picks."""

from playwright.sync_api import expect

from tests.browser.parts import expect_to_fit, panel, signed
from tests.system.test_details import league

MARKUP = "<img src=x onerror=alert(1)> " + "a very long name " * 4


def test_the_best_and_the_worst_are_shown_where_the_games_support_them(page, visit, service, prefix):
    games = [each | {"pool": prefix, "mode": MARKUP if each["mode"] == "sea" else "air"} for each in league(600)]
    service.post([*games, {"pool": prefix, "a": "rookie", "b": "p2", "result": "a", "mode": "air"}])
    service.refit(prefix)
    air = service.get(f"/v1/pools/{prefix}/players", id="p1")["players"][0]["strengths"]["mode"]["air"]
    page.set_viewport_size({"width": 320, "height": 640})
    visit(pool=prefix, player="p1")
    table = page.get_by_role("table", name="Strengths")
    cells = table.get_by_role("row").filter(has_text="Mode").get_by_role("cell")
    best, worst = cells.first, cells.last
    expect(best).to_contain_text(f"air{signed(round(air['offset']))} ± ")
    expect(best).to_contain_text(f"{air['games']} games")
    expect(worst).to_contain_text(MARKUP.strip())
    expect_to_fit(page)
    visit(pool=prefix, player="rookie")
    expect(panel(page, "rookie")).to_contain_text("Games")
    expect(table).to_have_count(0)
