"""Two accounts that both played have one profile."""

from playwright.sync_api import expect

from tests.browser.parts import changes, play, signed, wins


def test_one_list_has_both_accounts_and_the_chart_follows_the_rating_that_went_on(page, visit, service, prefix):
    # With so long a step, the refit finds the merged rating within reach of the estimate.
    service.http.put(f"/v1/pools/{prefix}/settings", json={"ladder.step": 100}).raise_for_status()
    made = []
    for player in ["old", "old", "new"] * 4:
        pair = (player, "bo") if len(made) % 2 else ("bo", player)
        made += [each for each in play(service, wins(prefix, *pair, 1))[0]["players"] if each["player"] == player]
    play(service, [{"type": "merge", "pool": prefix, "player": "old", "into": "new"}])
    service.refit(prefix)
    play(service, wins(prefix, "new", "bo", 1))
    newest = [each["players"][0] for each in service.get(f"/v1/pools/{prefix}/receipts", player="new")["receipts"][:2]]
    listed = [*newest, *made[::-1]]
    visit(pool=prefix, player="new")
    for part in (listed[:8], listed[8:]):
        expect(changes(page)).to_have_text([signed(each["change"]) for each in part])
        marked = page.locator(".receipts > li", has_text="other account").locator(".by")
        expect(marked).to_have_text([signed(each["change"]) for each in part if each["player"] == "old"])
        page.get_by_role("button", name="Older").click(force=True)
    expect(page.get_by_role("button", name="Older")).to_be_disabled()
    chart = page.get_by_role("slider", name="Rating game by game")
    expect(chart).to_have_attribute("aria-valuemax", "8")
    for each in [newest[0], *(each for each in made[::-1] if each["player"] == "old")]:
        assert chart.get_attribute("aria-valuetext").endswith(f"{signed(each['change'])} to {each['after']}")
        chart.press("ArrowLeft")
