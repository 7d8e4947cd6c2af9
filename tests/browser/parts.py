"""Finding the parts of the page."""


def board_names(page):
    return page.locator(".board [data-player]:visible")


def changes(page):
    return page.locator(".receipts > li > .by")


def signed(change):
    return f"{change:+d}".replace("-", "\N{MINUS SIGN}") if change else "0"


def expect_to_fit(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def board_row(page, player):
    return page.locator(".board tbody tr").filter(has=page.get_by_role("link", name=player, exact=True))


def panel(page, player):
    return page.get_by_role("region", name=player, exact=True)


def listed(service, pool="league", **query):
    """The names on a page of the board, as the API gives them."""
    entries = service.get(f"/v1/pools/{pool}/leaderboard", **{"model": "ladder", "limit": 20} | query)["entries"]
    return [entry["name"] or entry["player"] for entry in entries]


def play(service, events):
    """Returns the games' receipts, once everything shows."""
    return service.http.post("/v1/games", json=events, params={"wait": "true"}).raise_for_status().json()["receipts"]


def wins(pool, winner, loser, count):
    return [{"pool": pool, "a": winner, "b": loser, "result": "a"}] * count
