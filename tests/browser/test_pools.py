"""The list of pools, when there are more than fit on a page."""

from playwright.sync_api import expect

from ladderline_streams.client import Client
from tests.servers import Service
from tests.system.remote_pool import won


def test_pools_are_paged_and_searched_and_back_returns_to_the_search(page, tmp_path):
    clubs, asked = [f"club-{number:02}" for number in range(65)], []
    with Service(tmp_path) as service, Client(service.url) as client:
        client.rate(won("ana", "bo", pool=name) for name in clubs)
        page.on("request", lambda sent: asked.append(sent.url))
        page.goto(service.url)
        names, search = page.locator(".pools h2"), page.get_by_role("searchbox", name="Filter pools")
        expect(names).to_have_text(clubs[:60])
        page.get_by_role("button", name="Next").click()
        expect(names).to_have_text(clubs[60:])
        search.press_sequentially("B-1x")
        expect(page.get_by_text("No pool by that name.")).to_be_visible()
        search.press("Backspace")
        expect(names).to_have_text(clubs[10:20])
        expect(search).to_be_focused()
        page.get_by_role("link", name="club-12").click()
        expect(page).to_have_title("club-12 · Ladderline")
        page.go_back()
        expect(names).to_have_text(clubs[10:20])
        search.clear()
        expect(names).to_have_text(clubs[:60])
    assert not [url for url in asked if url.endswith("/v1/pools")]
