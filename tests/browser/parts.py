"""Finding the parts of the page."""


def board_names(page):
    return page.locator(".board tbody").get_by_role("link")


def board_row(page, player):
    return page.locator(".board tbody tr").filter(has=page.get_by_role("link", name=player, exact=True))


def panel(page, player):
    return page.get_by_role("region", name=player, exact=True)


def listed(service, pool="league", **query):
    """The names on a page of the board, as the API gives them."""
    return [entry["player"] for entry in service.get(f"/v1/pools/{pool}/leaderboard", limit=20, **query)["entries"]]


def wins(pool, winner, loser, count):
    return [{"pool": pool, "a": winner, "b": loser, "result": "a"}] * count
