"""`--allow-origin`, as Chromium sees it from other origins on loopback, and nginx with the settings from the docs."""

import re
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from deploy.kafka.broker import free_port
from ladderline.errors import InputError
from ladderline_streams.api.http.cross_origin import parse_origin
from tests.browser.chromium import browser, page  # noqa: F401
from tests.datasets import ROOT
from tests.nginx import nginx
from tests.servers import Service
from tests.system.remote_pool import RemotePool, won

pytestmark = pytest.mark.extended

DOCS = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("page", "http", "security"))
TOKEN = {"Authorization": "Bearer secret"}
FETCH = """async ([url, options]) => {
  try {
    const response = await fetch(url, options);
    return [response.status, await response.json()];
  } catch {
    return "blocked";
  }
}"""


def from_docs(language):
    return re.search(rf"^```{language}\n(.*?)^```", DOCS, re.MULTILINE | re.DOTALL)[1]


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    """A service, a site that it allows and whose nginx is also its proxy, and a site that it does not allow."""
    port, blank = free_port(), "location / { default_type text/html; return 200 '<!doctype html><body>'; }"
    options = "--token", "secret", "--allow-origin", f"http://127.0.0.1:{port}/", "--allow-origin", "https://a.example"
    with Service(tmp_path_factory.mktemp("service"), "serve", *options) as service:
        service.http.headers.update(TOKEN)
        RemotePool(service, "duels").rate(won("ana", "bo"), won("cy", "di"))
        proxy = from_docs("nginx").replace("http://127.0.0.1:8080", service.url)
        with (
            nginx(tmp_path_factory.mktemp("own"), port, blank + proxy) as own,
            nginx(tmp_path_factory.mktemp("other"), free_port(), blank) as other,
        ):
            yield SimpleNamespace(service=service, own=own, other=other, direct=service.url, proxy=f"{own}/ratings")


@pytest.mark.parametrize(
    ("given", "origin"),
    [
        ("HTTPS://Play.Example.com:443/", "https://play.example.com"),
        ("http://localhost:443", "http://localhost:443"),
        ("http://[::1]:3000", "http://[::1]:3000"),
        ("*", "*"),
    ],
)
def test_an_origin_is_written_as_browsers_write_it(given, origin):
    assert parse_origin(given) == origin


@pytest.mark.parametrize(
    "given",
    [
        "a.example",
        "null",
        "https://a.example/x",
        "https://u@a.example",
        "https://a;b",
        "https://*.a",
        "http://a:99999",
        "",
    ],
)
def test_what_is_no_origin_is_refused(given):
    with pytest.raises(InputError, match="--allow-origin takes"):
        parse_origin(given)


def test_only_an_allowed_site_reads_and_none_writes(sites, page):  # noqa: F811
    def ask(path, **options):
        return page.evaluate(FETCH, [f"{sites.direct}/v1/{path}", options])

    signed = TOKEN | {"Content-Type": "application/json"}
    lookup = {"method": "POST", "headers": signed, "body": '{"ids": ["ana"]}'}
    game = '{"pool": "duels", "a": "ed", "b": "fy", "result": "a"}'
    before = sites.service.pool("duels")["games"]
    page.goto(sites.own)
    assert ask("pools/duels")[1]["games"] == before
    assert ask("pools/duels/players", **lookup)[1]["players"][0]["wins"] >= 1
    assert ask("pools/nowhere")[0] == 404
    assert ask("games", method="POST", headers=signed, body=game) == "blocked"
    assert ask("games", method="POST", body=game) == "blocked"
    assert ask("pools/duels/settings", method="PUT", headers=signed, body="{}") == "blocked"
    assert ask("pools/duels/refit", method="POST", headers=signed) == "blocked"
    assert ask("pools/duels", method="DELETE", headers=signed) == "blocked"
    page.goto(sites.other)
    assert ask("pools/duels") == ask("pools/duels/players", **lookup) == "blocked"
    RemotePool(sites.service, "duels").rate(won("ana", "bo"))
    assert sites.service.pool("duels")["games"] == before + 1


def test_an_allowed_site_cannot_write_to_a_service_with_no_token(tmp_path):
    with Service(tmp_path, "serve", environment={"LADDERLINE_ALLOW_ORIGIN": "https://a.example *"}) as service:
        origin = {"Origin": "https://a.example"}
        assert service.http.get("/v1/pools", headers=origin).headers["access-control-allow-origin"] == "*"
        refused = service.http.post("/v1/games", json=won("ana", "bo"), headers=origin)
        assert refused.status_code == 403 and "access-control-allow-origin" not in refused.headers


def test_by_default_no_site_reads_or_frames(api):
    answer = api.http.get("/?embed=true", headers={"Origin": "https://a.example"})
    assert answer.headers["content-security-policy"].endswith("frame-ancestors 'none'")
    assert "access-control-allow-origin" not in api.http.get("/v1/pools", headers=answer.request.headers).headers


@pytest.mark.parametrize("way", ["direct", "proxy"])
def test_the_embedded_board_stands_alone_and_is_live(sites, page, way):  # noqa: F811
    page.goto(sites.own)
    frame = from_docs("html").replace("https://ratings.example.com", getattr(sites, way))
    page.set_content(frame.replace("pool=duels", f"pool={way}&around=bo"))
    board, pool = page.frame_locator("iframe"), RemotePool(sites.service, way)
    expect(board.get_by_text("No games yet")).to_be_visible()
    pool.rate(won("ana", "bo"))
    expect(board.locator("tbody .name")).to_have_text(["ana", "bo"])
    expect(board.locator(".selected .name")).to_have_text("bo")
    pool.rate(won("cy", "ana"))
    expect(board.locator("tbody tr")).to_have_count(3)
    steps = page.evaluate("history.length")
    board.get_by_label("Provisional and idle").check()
    assert "all=true" in page.frames[1].url and "embed=true" in page.frames[1].url
    assert page.evaluate("history.length") == steps
    expect(board.locator("header, footer, .tabs, .player, a")).to_have_count(0)


@pytest.mark.parametrize(
    ("site", "query"), [("other", "embed=true"), ("own", "view=status"), ("own", "embed=&embed=true")]
)
def test_no_other_site_and_no_other_view_is_framed(sites, browser, site, query):  # noqa: F811
    with browser.new_context() as context:
        (tab := context.new_page()).goto(getattr(sites, site))
        with tab.expect_console_message(lambda line: "frame-ancestors" in line.text):
            tab.set_content(f'<iframe src="{sites.direct}/?pool=duels&{query}"></iframe>')


@pytest.mark.parametrize("way", ["direct", "proxy"])
def test_a_script_gets_receipts_as_they_happen(sites, page, way):  # noqa: F811
    page.goto(sites.own)
    script = from_docs("js").replace("https://ratings.example.com", getattr(sites, way))
    greeted = "await new Promise((resolve) => events.addEventListener('hello', resolve));"
    page.evaluate(f"async () => {{ window.shown = []; const show = (each) => shown.push(each); {script} {greeted} }}")
    receipts = RemotePool(sites.service, "duels").rate(won("ana", "bo"), won("cy", "ana"))
    page.wait_for_function("shown.length == 2")
    assert page.evaluate("shown") == receipts


def test_a_browser_resumes_by_itself_with_no_receipt_missed(sites, page, tmp_path):  # noqa: F811
    pool, port = RemotePool(sites.service, "duels"), free_port()
    proxy = from_docs("nginx").replace("http://127.0.0.1:8080", sites.direct)
    page.goto(sites.own)
    with nginx(tmp_path, port, proxy) as url:
        script = from_docs("js").replace("https://ratings.example.com", f"{url}/ratings")
        page.evaluate(
            f"{{ window.shown = []; const show = (each) => shown.push(each); {script} self.events = events }}"
        )
        page.evaluate("new Promise((resolve) => events.readyState ? resolve() : (events.onopen = () => resolve()))")
        receipts = pool.rate(won("ana", "bo"))
        page.wait_for_function("shown.length == 1")
    receipts += pool.rate(won("cy", "di"), won("di", "ana"))
    with nginx(tmp_path, port, proxy):
        page.wait_for_function("shown.length >= 3")
        assert page.evaluate("shown") == receipts


def test_the_proxy_passes_a_large_request_and_its_token(sites):
    games = [won("ana", "bo", pool="large", note="x" * 4000)] * 500
    assert httpx.post(f"{sites.proxy}/v1/games", json=games[0]).status_code == 401
    assert httpx.post(f"{sites.proxy}/v1/games", json=games, headers=TOKEN, timeout=60).status_code == 202


def test_through_the_proxy_a_service_with_no_token_refuses_the_sites_name(api, tmp_path):
    with nginx(tmp_path, free_port(), from_docs("nginx").replace("http://127.0.0.1:8080", api.url)) as url:
        answer = httpx.post(f"{url}/ratings/v1/games", json=won("ana", "bo"), headers={"Host": "play.example.com"})
    assert answer.status_code == 403 and "--token" in answer.json()["error"]
