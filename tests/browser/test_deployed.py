"""The page of a service on Kafka, with a Redis of its own and sealed receipts."""

import pytest
from playwright.sync_api import expect

from tests.browser.parts import board_names, changes, listed, panel, signed
from tests.servers import Service
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool, won

pytestmark = pytest.mark.extended


def test_sealed_receipts_a_rename_a_ban_and_the_loss_of_redis(page, kafka, prefix, redis_server, tmp_path):
    route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url, "--partitions", 1]
    with Service(tmp_path, "serve", *route, "--archive", "archive", *sealed_pools.OPTIONS) as service:
        pool, games = RemotePool(service, "club"), sealed_pools.season(1500)
        early = [won("old", each, id=f"early-{each}", time=games[0]["time"]) for each in ("p1", "p2", "cheat")]
        made = [signed(each["players"][0]["change"]) for each in pool.rate(*early)][::-1]
        pool.rate(*games)
        pool.refit()
        assert sealed_pools.settled(pool)["sealed_games"] > len(early)
        pool.rate({"type": "merge", "player": "old", "into": "new"}, {"type": "season", "name": "Spring"})
        pool.refit()

        page.goto(f"{service.url}/?pool=club&player=new")
        games_shown = page.locator(".receipts > li:has(.why) > .by")
        expect(games_shown).to_have_text(made)
        expect(page.locator(".receipts")).to_contain_text("vscheat")
        pool.rate({"type": "ban", "player": "cheat"})
        expect(page.locator(".receipts > .voided")).to_contain_text("vsHidden player")
        pool.refit()
        expect(panel(page, "new")).to_contain_text("Games2")
        expect(board_names(page)).to_have_text(board := listed(service, "club"))

        redis_server.kill()
        expect(page.get_by_text("The service is not answering")).to_be_visible()
        expect(board_names(page)).to_have_text(board)
        board_names(page).first.click()
        expect(page.locator(".player .empty")).to_contain_text("Redis")
        expect(changes(page)).to_have_count(0)

        redis_server.start()
        page.go_back()
        expect(games_shown).to_have_text(made, timeout=120_000)
        expect(page.get_by_text("The service is not answering")).to_be_hidden()
        (receipt,) = pool.rate(won("new", "p3"))
        expect(games_shown).to_have_text([signed(receipt["players"][0]["change"]), *made])
        expect(board_names(page)).to_have_text(listed(service, "club"))
        assert "cheat" not in page.content()
