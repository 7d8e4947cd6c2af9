"""The profile says why a rating moved, and how the season stands."""

import time

from playwright.sync_api import expect

from tests.browser.parts import board_row, expect_to_fit, panel, play, signed, wins

OPEN = {"board.min_games": 1, "board.max_deviation": 1000}


def send(service, pool, *events):
    return play(service, [each | {"pool": pool} for each in events])


def configure(service, pool, values):
    service.http.put(f"/v1/pools/{pool}/settings", json=OPEN | values).raise_for_status()


def test_each_part_of_a_change_is_put_into_words(page, visit, service, prefix):
    configure(service, prefix, {"ladder.leaver_penalty": 15})
    send(service, prefix, *wins(prefix, "ana", "bo", 4), {"type": "adjust", "id": 1, "player": "ana", "rating": 1200})
    left = {"a": ["ana", "cy"], "b": ["bo", "di"], "result": "a", "rating_leavers": ["ana"]}
    won, lost = (each["players"][0]["why"] for each in send(service, prefix, *wins(prefix, "ana", "bo", 1), left))
    assert won["catch_up"] > 0
    page.set_viewport_size({"width": 320, "height": 640})
    visit(pool=prefix, player="ana")
    lines = page.locator(".receipts > li")
    expect(lines.nth(1).locator(".why span")).to_have_text(
        [f"{signed(won['result'])} for the win", f"{signed(won['catch_up'])} catching up with skill"]
    )
    expect(lines.nth(0)).to_contain_text(f"{signed(lost['result'])} as a leaver's defeat")
    expect(lines.nth(0)).to_contain_text(f"{signed(-15)} for leaving")
    expect(lines.nth(2)).to_contain_text("Adjusted by an operator")
    expect_to_fit(page)


def test_a_voided_game_is_marked_and_the_refund_leads_to_it(page, visit, service, prefix):
    games = [{"id": each, "a": each, "b": "ana", "result": "a"} for each in ("bo", "cy", "di")]
    lost = send(service, prefix, *games)[0]["players"][1]["change"]
    visit(pool=prefix, player="ana")
    send(service, prefix, {"type": "void", "id": "bo"}, {"type": "correct", "game": games[1] | {"result": "b"}})
    service.refit(prefix)
    lines = page.locator(".receipts > li")
    expect(lines.filter(has_text="A result was corrected")).to_have_count(1)
    expect(page.locator(".receipts > .voided .about > div")).to_have_text(["vsbocancelled"])
    lines.filter(has_text="Refund for cancelled games").get_by_role("button", name="See the game").click()
    expect(page.get_by_role("table", name="The games concerned")).to_contain_text(f"vsbo{signed(lost)}")


def test_placements_the_seasons_record_an_upcoming_season_and_shared_places(page, visit, service, prefix):
    configure(service, prefix, {"season.placements": 3})
    later = {"type": "season", "name": "Summer", "time": int(time.time()) + 86_400}
    games = [*wins(prefix, "ana", "bo", 2), *wins(prefix, "bo", "cy", 1), *wins(prefix, "cy", "di", 2)]
    send(service, prefix, {"type": "season", "name": "Spring"}, later, *games)
    send(service, prefix, *({"type": "adjust", "id": each, "player": each, "rating": 1600} for each in ("bo", "cy")))
    visit(pool=prefix, player="ana")
    peak = service.player("ana", prefix)["season"]["peak"]
    expect(page.locator(".totals")).to_contain_text("Summer starts")
    expect(panel(page, "ana")).to_contain_text(f"1 placement game to go for a rank.Spring: 2 won, 0 lost. Peak {peak}.")
    expect(page.locator(".board tbody .rank")).to_have_text(["1", "1"])
    page.get_by_label("Provisional and idle").check()
    expect(board_row(page, "ana").locator(".badge")).to_have_text("placing")


def test_a_final_ladder_stays_as_it_ended_and_the_profile_says_how_anyone_finished(page, visit, service, prefix):
    tagged = [{"type": "profile", "player": each, "tags": {"country": "DE"}} for each in ("bo", "cy")]
    send(service, prefix, *tagged, *wins(prefix, "ana", "bo", 2), {"type": "season", "name": "Spring"})
    send(service, prefix, {"type": "profile", "player": "bo", "tags": {"country": "FR"}}, *wins(prefix, "cy", "bo", 1))
    visit(pool=prefix, season="preseason", tag="country:DE")
    expect(panel(page, "bo")).to_contain_text("Finished 2nd overall and 1st within country:DE in preseason")
    expect(board_row(page, "bo").locator(".who")).to_have_text("boDEunranked")
    visit(pool=prefix, season="preseason", player="cy")
    expect(panel(page, "cy")).to_contain_text("Not listed on the final ladder of preseason")


def test_the_operator_sees_the_last_refunds_also_after_a_restore_and_more_games(page, visit, service, prefix):
    (game,) = send(service, prefix, {"a": "cheat", "b": "ana", "result": "a"})
    for event in ({"type": "ban", "player": "cheat"}, {"type": "restore", "player": "cheat"}):
        send(service, prefix, event, *wins(prefix, "cy", "di", 1))
        service.refit(prefix)
        made = service.get(f"/v1/pools/{prefix}/restatement")["adjustments"]
        assert made and all(
            each in service.get(f"/v1/pools/{prefix}/receipts", player="ana")["receipts"] for each in made
        )
        visit(pool=prefix, view="status")
        card, (entry,) = page.locator(".card", has_text="Last refunds"), made[0]["players"]
        expect(card.locator("tr")).to_have_text(
            [f"ana{made[0]['reason']}{entry['before']} → {entry['after']}{signed(entry['change'])}"]
        )
        expect(card).to_contain_text("Made on")
        assert event["type"] == "restore" or entry["change"] == -game["players"][1]["change"]
