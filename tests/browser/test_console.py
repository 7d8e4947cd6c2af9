"""The moderator's console, on a service with keys."""

import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from ladderline_streams.api.keys import key_entry
from ladderline_streams.client import Client
from tests.browser.parts import board_names, expect_to_fit
from tests.servers import Service, wait_until

KEYS = "".join(key_entry(name, name, role) for name, role in (("mia", "moderate"), ("eu", "report"), ("root", "admin")))
LONG = pytest.mark.extended
MARKUP = '<img src="x" onerror="alert(1)">'


def won(game_id, a, b, **more):
    return {"id": game_id, "a": a, "b": b, "result": "a", **more}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    (folder / "keys.toml").write_text(KEYS)
    with Service(folder, "serve", "--keys", "keys.toml") as running:
        yield running


@pytest.fixture
def root(keyed, prefix):
    with Client(keyed.url, prefix, token="root") as client:
        client.rate([won("g1", "ana", "bo", rating_weight=2, advantage="b"), won("g2", "cy", "ana")])
        yield client


def sign_in(page, key):
    page.get_by_label("Key", exact=True).fill(key)
    page.get_by_role("button", name="Open the console").click()


def open_console(page, root, query=""):
    page.goto(f"{root.api.url}/?pool={root.pool}&view=console{query}")
    sign_in(page, "mia")
    expect(page.get_by_text("Signed in as mia")).to_be_visible()


def part(page, name):
    return page.get_by_role("region", name=name, exact=True)


def confirm(page, verb, says, reason=None):
    dialog = page.get_by_role("dialog")
    expect(dialog.locator(".consequence")).to_contain_text(says)
    if reason:
        dialog.get_by_label("Reason").fill(reason)
    dialog.get_by_role("button", name=verb, exact=True).click()
    expect(dialog).to_be_hidden()


def undo(page, entry, verb, says):
    line = part(page, "Log").get_by_role("listitem").first
    expect(line).to_contain_text(entry)
    line.get_by_role("button", name="Undo").click()
    confirm(page, verb, says)


def rating(client, player):
    return client.players(player)[0]["ladder"]["rating"]


def test_it_opens_only_with_a_moderators_key_and_closes_when_that_goes(page, keyed, root):
    page.goto(f"{keyed.url}/?pool={root.pool}")
    page.get_by_role("link", name="Moderator").click()
    for key, refusal in (("wrong", "does not know that key"), ("eu", "has the role report")):
        sign_in(page, key)
        expect(page.get_by_role("alert")).to_contain_text(refusal)
    sign_in(page, "mia")
    expect(part(page, "Log")).to_contain_text("Nothing has been changed")
    assert page.context.cookies() == [] and page.evaluate("localStorage.length") == 0 and "mia" not in page.url
    try:
        (keyed.folder / "keys.toml").write_text(key_entry("root", "root", "admin"))
        root.rate(won("g3", "ana", "bo"))
        expect(part(page, "Log")).to_be_hidden()
        page.get_by_role("button", name="Forget the token").click()
        page.get_by_role("link", name="Leaderboard").click()
        expect(board_names(page)).to_have_count(3)
    finally:
        (keyed.folder / "keys.toml").write_text(KEYS)


def test_a_farmer_is_looked_into_cleared_flagged_again_banned_and_restored(page, root):
    root.rate(won(f"f{at}", "farmer", f"mule{at % 8}") for at in range(80))
    root.refit()
    open_console(page, root)
    flags, suspect = part(page, "Flags"), part(page, "Suspect")
    flags.get_by_role("link", name="farmer", exact=True).click()
    expect(suspect).to_contain_text(next(root.flags())["evidence"])
    expect(suspect.get_by_role("slider")).to_be_visible()
    expect(suspect.get_by_role("list", name="Games")).to_contain_text("flagged")
    suspect.get_by_role("link", name="Head to head with mule0").click()
    expect(part(page, "Head to head").locator("dd")).to_have_text(["10", "10", "0", "0"])
    page.set_viewport_size({"width": 360, "height": 800})
    expect_to_fit(page)

    flags.get_by_role("button", name="Clear farmer").click()
    confirm(page, "Clear", "No rating changes")
    expect(flags).to_contain_text("Nobody is flagged")
    undo(page, "Cleared farmer", "Undo", "flags come back")
    root.refit()
    flags.get_by_role("button", name="Ban farmer").click()
    page.get_by_role("dialog").get_by_role("button", name="Ban").click()
    expect(page.locator("input:invalid:focus")).to_have_attribute("name", "reason")
    page.get_by_label("Also reverse").check()
    confirm(page, "Ban", "Whatever anyone gained there is taken back", "mules")
    expect(part(page, "Banned, hidden or held")).to_contain_text("farmer banned")
    ban = next(root.audit())
    assert (ban["type"], ban["by"], ban["reason"], ban["reverse"]) == ("ban", "mia", "mules", True)
    undo(page, "Banned farmer", "Restore", "count again")
    assert not root.players("farmer")[0]["banned"]
    expect(part(page, "Log").get_by_role("listitem")).to_have_count(4)
    expect(part(page, "Log").get_by_role("button", name="Undo")).to_have_count(0)


def test_an_adjustment_counts_once_though_its_answer_is_lost_and_is_undone(page, root):
    before = rating(root, "ana")
    open_console(page, root, "&player=ana")
    page.get_by_role("button", name="Adjust").click()
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Adjust").click()
    page.get_by_label("Points to add").fill("-40")
    page.route("**/v1/games?*", lambda route: (route.fetch(), route.abort()), times=1)
    page.get_by_role("dialog").get_by_role("button", name="Adjust").click()
    expect(page.get_by_role("alert")).to_contain_text("may have been done")
    confirm(page, "Adjust", f"from {before} to {before - 40}")
    assert rating(root, "ana") == before - 40
    undo(page, "Adjusted ana", "Undo", f"from {before - 40} to {before}")
    assert rating(root, "ana") == before and len(list(root.audit())) == 2


def test_an_adjustment_to_a_rating_is_undone_by_what_it_moved(page, root):
    before = rating(root, "ana")
    root.adjust("ana", rating=1900)
    root.rate(won("g3", "bo", "ana"))
    root.merge("ana", "anna")
    now = rating(root, "anna")
    open_console(page, root, "&player=anna")
    line = part(page, "Log").get_by_role("listitem").filter(has_text="to 1900")
    line.get_by_role("button", name="Undo").click()
    confirm(page, "Undo", f"from {now} to {now - 1900 + before}")
    assert rating(root, "anna") == now - 1900 + before
    expect(line.get_by_role("button")).to_have_count(0)


@pytest.mark.parametrize(
    ("sent", "fields", "changed"),
    [
        ({"result": "a", "rating_weight": 2, "advantage": "b"}, {"bo.* beat": None}, {"result": "b"}),
        pytest.param({"score_a": 2, "score_b": 1}, {"Score of .bo": "2"}, {"score_b": 2, "result": "draw"}, marks=LONG),
        pytest.param(
            {"a": None, "b": None, "sides": ["ana", "bo", "cy"]},
            {"Place of .ana": "4"},
            {"ranks": [3, 1, 2]},
            marks=LONG,
        ),
    ],
)
def test_a_correction_changes_the_result_alone_and_is_undone(page, root, sent, fields, changed):
    def in_force():
        return next(each for each in root.export() if each.get("id") == "x" and "type" not in each)

    root.rate({"id": "x", "a": "ana", "b": "bo", **sent})
    original = in_force()
    open_console(page, root, "&player=ana")
    page.get_by_role("button", name="Correct x").click()
    for label, value in fields.items():
        field = page.get_by_role("dialog").get_by_label(re.compile(label))
        field.fill(value) if value else field.check()
    confirm(page, "Correct", "It becomes")
    assert in_force() == original | changed
    expect(page.get_by_text("since corrected")).to_be_visible()
    undo(page, "Corrected the game x", "Undo", "It becomes again")
    assert in_force() == original


@LONG
def test_a_reversal_and_a_cancelled_game_are_undone(page, root):
    before = rating(root, "cy")
    open_console(page, root, "&player=cy")
    page.get_by_role("button", name="Reverse their games").click()
    confirm(page, "Reverse", "stop counting", "boosted")
    wait_until(lambda: rating(root, "cy") < before)
    undo(page, "Reversed the games of cy", "Restore", "count again")
    wait_until(lambda: rating(root, "cy") == before)
    page.get_by_role("button", name="Cancel g2").click()
    confirm(page, "Cancel the game", "not taken back")
    games = page.get_by_role("list", name="Games")
    expect(games.get_by_text("cancelled", exact=True)).to_be_visible()
    undo(page, "Cancelled the game g2", "Restore", "counts again")
    expect(games.get_by_text("cancelled", exact=True)).to_be_hidden()


def test_users_text_stays_text(page, root):
    root.rate([won(MARKUP, MARKUP, "ana"), {"type": "profile", "player": MARKUP, "name": f"<b>{'w' * 50}</b>"}])
    root.start_season(MARKUP, reason=MARKUP)
    root.ban(MARKUP, reason=MARKUP + "w" * 500)
    open_console(page, root)
    expect(part(page, "Log")).to_contain_text(f"Called the season {MARKUP}")
    part(page, "Banned, hidden or held").get_by_role("link").click()
    expect(part(page, "Log")).to_contain_text(MARKUP + "www")
    part(page, "Suspect").get_by_role("button", name="Restore").click()
    expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
    page.set_viewport_size({"width": 360, "height": 800})
    expect_to_fit(page)
    expect(page.locator("main img")).to_have_count(0)


@pytest.fixture
def other_site(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_another_site_can_neither_write_nor_frame_it(page, keyed, root, other_site):
    open_console(page, root)
    page.goto(other_site)
    page.evaluate(
        "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', credentials: 'include', body})",
        [f"{keyed.url}/v1/games", f'{{"type": "ban", "player": "ana", "pool": "{root.pool}"}}'],
    )
    assert keyed.metric('ladderline_http_requests_total{route="/v1/games",status="401"}') == 1
    assert list(root.audit()) == []
    policy = keyed.http.get("/", params={"pool": root.pool, "view": "console"}).headers["content-security-policy"]
    assert "frame-ancestors 'none'" in policy
