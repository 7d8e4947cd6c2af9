"""Named keys on a running service."""

import hashlib
import tomllib

import pytest

from ladderline_streams.api.keys import key_entry
from ladderline_streams.client import Client
from tests.servers import Service, ladderline

ROLES = ("read", "report", "moderate", "admin")
KEYS = "".join(
    key_entry(role, role, role) + key_entry(f"blitz {role}", f"blitz-{role}", role, ["blitz"]) for role in ROLES
)
MODERATORS = {"flags", "moderated", "audit", "player-data"}
ADMINS = {"export/games", "export/ratings", "rejected", "erase", "refit"}
GAME = {"a": "ana", "b": "bo", "result": "a"}


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    (folder / "keys.toml").write_text(KEYS)
    with Service(folder, "serve", "--keys", "keys.toml", "--token", "pen") as service:
        assert send(service, "pen", *({**GAME, "pool": pool} for pool in ("blitz", "rapid"))).status_code == 200
        yield service


@pytest.fixture
def keyed(started):
    (started.folder / "keys.toml").write_text(KEYS)
    return started


def ask(service, token, path, method="GET", **options):
    return service.http.request(method, path, headers={"Authorization": f"Bearer {token}"} if token else {}, **options)


def send(service, token, *events):
    return ask(service, token, "/v1/games?wait=true", "POST", json=events)


def routes(service):
    for path, ways in service.get("/openapi.json")["paths"].items():
        if path not in ("/healthz", "/readyz"):
            yield from ((method, path, described) for method, described in ways.items())


def test_each_route_takes_the_roles_that_it_should_and_says_so(keyed):
    for method, path, described in routes(keyed):
        name = path.removeprefix("/v1/").removeprefix("pools/{pool}/")
        expected = ROLES[3 if name in ADMINS or method in ("put", "delete") else 2 if name in MODERATORS else 0 :]
        expected = ROLES[1:] if name == "games" else expected
        assert described["x-roles"] == list(expected), (method, path)
        # The first is answered directly, and the second, whose pool is invalid, through FastAPI.
        for url in {path.replace("{pool}", "absent"), path.replace("{pool}", "no such")}:
            status = {token: ask(keyed, token, url, method).status_code for token in (*ROLES, "pen", "wrong", None)}
            assert [role for role in ROLES if status[role] != 403] == list(expected), (method, url)
            assert [token for token in status if status[token] == 401] == ["wrong", None][: 1 + (expected != ROLES)]
            assert status["pen"] == status["admin"]


def test_a_key_for_some_pools_gets_nothing_of_the_others(keyed):
    for method, path, _ in routes(keyed):
        if "{pool}" in path or path in ("/v1/erase", "/v1/rejected", "/metrics"):
            assert ask(keyed, "blitz-admin", path.replace("{pool}", "rapid"), method).status_code == 403, path
    assert ask(keyed, "blitz-admin", "/v1/pools/blitz/export/games").status_code == 200
    listed = ask(keyed, "blitz-read", "/v1/pools?limit=1").json()
    assert ([each["pool"] for each in listed["pools"]], listed["total"], listed["next"]) == (["blitz"], 1, None)
    for token, pools in (("blitz-moderate", ["blitz"]), ("moderate", ["blitz", "rapid"])):
        assert [each["pool"] for each in ask(keyed, token, "/v1/player-data?player=ana").json()["pools"]] == pools


@pytest.mark.parametrize(
    ("token", "allowed", "forbidden"),
    [
        ("report", GAME, {"type": "ban", "player": "bo"}),
        ("report", {"type": "seed", "player": "cy", "rating": 1600}, {"type": "correct", "game": {**GAME, "id": "g"}}),
        ("report", {"type": "profile", "player": "cy", "name": "Cy"}, {"type": "erase", "player": "bo"}),
        ("moderate", {"type": "hide", "player": "cy"}, GAME),
        ("moderate", {"type": "ban", "player": "cy"}, {"type": "season", "name": "S2"}),
        ("moderate", {"type": "restore", "player": "cy"}, {"type": "erase", "player": "bo"}),
        ("blitz-report", GAME, {**GAME, "pool": "rapid"}),
        ("blitz-report", GAME, {**GAME, "pool": None}),
        ("blitz-admin", GAME, {"type": "ban", "player": "bo", "pool": "*"}),
        ("blitz-admin", GAME, {"type": "correct", "pool": None, "game": {**GAME, "id": "g", "pool": "rapid"}}),
    ],
)
def test_a_request_with_one_forbidden_event_is_refused_whole(keyed, token, allowed, forbidden):
    def exported():
        assert send(keyed, "pen", {"type": "hide", "player": "ana", "hidden": False, "time": "2020-01-01", **blitz})
        return ask(keyed, "pen", "/v1/pools/blitz/export/games").text

    blitz = {"pool": "blitz"}
    before = exported()
    refused = send(keyed, token, blitz | allowed, blitz | forbidden)
    assert refused.status_code == 403 and refused.json()["error"].startswith("event 1: the key")
    assert exported() == before
    assert send(keyed, token, blitz | allowed).status_code == 200
    assert exported() != before


def test_a_key_works_once_it_is_made_and_its_stream_ends_once_it_is_removed(keyed):
    file = keyed.folder / "keys.toml"
    token = ladderline("key", "mia", "--role", "moderate", "--pool", "blitz", "--keys", file).stdout.strip()
    assert token not in file.read_text()
    with Client(keyed.url, token=token) as client:
        assert client.key() == {"name": "mia", "role": "moderate", "pools": ["blitz"]}
        with client.api.http.stream("GET", "/v1/pools/blitz/events") as stream:
            lines = stream.iter_lines()
            assert "event: hello" in lines
            file.write_text(KEYS)
            send(keyed, "pen", {**GAME, "pool": "blitz"})
            assert "event: ratings" not in list(lines)
    assert ask(keyed, token, "/v1/key").status_code == 401
    file.write_text("[[keys")
    assert "not TOML" in ask(keyed, "admin", "/v1/key").json()["warnings"][0]
    assert token not in keyed.log


def test_the_command_prints_a_table_that_lacks_the_token():
    made = ladderline("key", "eu-1", "--role", "report")
    token = made.stderr.split()[-1]
    sha256 = hashlib.sha256(token.encode()).hexdigest()
    assert tomllib.loads(made.stdout) == {"keys": [{"name": "eu-1", "sha256": sha256, "role": "report"}]}
    assert token not in made.stdout
    refused = ladderline("key", "eu-1", "--role", "owner")
    assert refused.returncode == 2 and "role must be one of" in refused.stderr


def test_beside_keys_the_read_token_keeps_its_reads_and_gains_nothing(tmp_path):
    (tmp_path / "keys.toml").write_text(KEYS)
    with Service(tmp_path, "serve", "--keys", "keys.toml", "--read-token", "lens") as service:
        for method, path, described in routes(service):
            url, name = path.replace("{pool}", "absent"), path.rpartition("/")[2]
            assert ask(service, None, url, method).status_code == 401
            refusal = 401 if described["tags"] == ["writing"] else 403 if name in MODERATORS - {"player-data"} else None
            status = ask(service, "lens", url, method).status_code
            assert (status if status in (401, 403) else None) == refusal, (method, path)
            assert ask(service, "admin", url, method).status_code not in (401, 403)


def test_a_key_links_a_pool_only_to_one_that_it_may_read(keyed):
    def link(token, source):
        path = "/v1/pools/blitz/settings?dry_run=true"
        return ask(keyed, token, path, "PUT", json={"newcomers.from": source}).status_code

    assert [link("blitz-admin", "rapid"), link("blitz-admin", None), link("admin", "rapid")] == [403, 200, 200]
