"""Who is named on the page, and how players and tags are found."""

import pytest
from playwright.sync_api import expect

from tests.browser.parts import board_names, board_row, expect_to_fit, panel, play, wins


def profile(pool, player, name=None, **tags):
    return {"type": "profile", "pool": pool, "player": player, "name": name, "tags": tags}


@pytest.mark.extended
@pytest.mark.parametrize("removal", ["ban", "erase"])
def test_nobody_stays_named_in_a_part_that_stands_still(page, visit, service, prefix, removal):
    service.http.put(f"/v1/pools/{prefix}/settings", json={"board.min_games": 1, "board.max_deviation": 1000})
    villain = f"villain-{removal}"
    play(service, [*wins(prefix, "ana", "bo", 2), {"pool": prefix, "sides": [villain, "ana", "bo"]}])
    visit(pool=prefix, view="compare")
    board, race = page.context.new_page(), page.context.new_page()
    for tab in (board, race):
        tab.goto(f"{service.url}/?pool={prefix}&player=ana")
    board_row(board, villain).get_by_role("link").focus()
    race.get_by_role("button", name="Results").press("Enter")
    for part in (page.locator(".suggestions"), race.locator(".field-table"), race.locator(".about").first):
        expect(part).to_contain_text(villain)
    play(service, [{"type": removal, "pool": prefix, "player": villain}])
    for tab in (page, board, race):
        expect(tab.locator("main")).not_to_contain_text(villain)
        assert villain not in tab.content()
    expect(race.locator(".field-table")).to_be_visible()
    expect(board.locator(".board [data-player]:focus")).to_have_count(1)


def test_a_merged_id_is_shown_as_its_account_and_hidden_with_it(page, visit, service, prefix):
    merge = {"type": "merge", "pool": prefix, "player": "alt", "into": "main"}
    play(service, [*wins(prefix, "alt", "ana", 1), profile(prefix, "main", "Main Name"), merge])
    visit(pool=prefix, view="compare", a="alt", b="ana")
    expect(page.locator(".odds")).to_contain_text("Main Name wins")
    visit(pool=prefix, player="ana")
    expect(page.locator(".receipts")).to_contain_text("vsMain Name")
    play(service, [{"type": "hide", "pool": prefix, "player": "main"}])
    expect(page.locator(".receipts")).to_contain_text("vsHidden player")


def test_namesakes_show_their_ids_and_a_failed_search_says_so(page, visit, service, prefix):
    named = [profile(prefix, "u1", "José"), profile(prefix, "u2", "Jose"), profile(prefix, "u3", "Josef")]
    play(service, [*named, {"pool": prefix, "sides": ["u1", "u2", "u3"]}])
    visit(pool=prefix)
    page.get_by_label("Find a player").fill("jose")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_count(3)
    assert sorted(page.get_by_role("listbox").locator(".tag").all_text_contents()) == ["u1", "u2"]
    page.route("**/search?*", lambda route: route.fulfill(status=500, json={"error": "something broke"}))
    page.get_by_label("Find a player").fill("josef")
    expect(page.locator(".search [role=status]")).to_have_text("Something broke.")


def test_a_tag_is_found_as_printed_or_from_another_tags_board_and_is_never_cut(page, visit, service, prefix):
    long = profile(prefix, "u1", "A very long display name, " * 2, country="DE", league="B2")
    play(service, [long, profile(prefix, "u2", country="BR"), *wins(prefix, "u1", "u2", 12)])
    visit(pool=prefix)
    field = page.get_by_label("Tag", exact=True)
    for typed, tag, name in (("br", "country:BR", "u2"), ("country: DE", "country:DE", long["name"])):
        field.fill(typed)
        expect(page.locator(f"datalist option[value='{tag}']:only-child")).to_be_attached()
        field.press("Enter")
        expect(field).to_have_value(tag)
        expect(board_names(page)).to_have_text([name])
    for width in (1280, 340):
        page.set_viewport_size({"width": width, "height": 640})
        assert page.locator(".board .tag bdi").first.evaluate("(tag) => tag.scrollWidth <= tag.clientWidth")
        expect_to_fit(page)


def test_a_new_page_and_a_profile_come_into_view(page, visit):
    page.set_viewport_size({"width": 360, "height": 640})
    visit(pool="league")
    page.get_by_role("button", name="Next").click()
    expect(page.get_by_text("21–40 of 45")).to_be_visible()
    expect(board_names(page).first).to_be_in_viewport()
    page.set_viewport_size({"width": 1280, "height": 500})
    last = board_names(page).last
    last.click()
    expect(panel(page, last.text_content()).get_by_role("heading", level=2)).to_be_in_viewport()


def test_a_profile_runs_on_through_two_renames(page, visit, service, prefix):
    def rename(old, new):
        play(service, [{"type": "merge", "pool": prefix, "player": old, "into": new}])
        service.refit(prefix)

    play(service, [*wins(prefix, "first", "bo", 6), {"type": "season", "pool": prefix, "name": "Spring"}])
    rename("first", "second")
    play(service, wins(prefix, "bo", "second", 2))
    rename("second", "third")
    play(service, wins(prefix, "third", "bo", 1))
    visit(pool=prefix, season="preseason", player="third")
    expect(panel(page, "third")).to_contain_text("Finished 1st overall in preseason")
    expect(page.locator(".receipts .result")).to_have_text(["Won", "Lost", "Lost", "±", *["Won"] * 4])
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuemax", "9")
    page.get_by_role("button", name="Older").click()
    expect(page.locator(".receipts .result")).to_have_text(["Won"] * 2)
    assert [service.player(each, prefix)["banned"] for each in ("first", "third")] == [False] * 2
    play(service, [{"type": "ban", "pool": prefix, "player": "third"}])
    assert [service.player(each, prefix)["banned"] for each in ("first", "third")] == [True] * 2
