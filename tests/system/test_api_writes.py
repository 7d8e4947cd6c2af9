"""Posting games, asking for refits and dropping pools, and the limits on requests."""

import http.client
import json
import re
import resource
import socket
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from ladderline_streams import limits
from tests.servers import wait_until
from tests.system.remote_pool import game, league

GOOD = '{"pool": "%s", "a": "ana ]}\\",", "b": "bo", "result": "a", "extra": [{"x": [1, 2]}]}'


def post(api, body, **headers):
    return api.http.post("/v1/games", content=body, headers=headers)


@contextmanager
def memory_capped(pid, spare_bytes):
    used = 1024 * int(re.search(r"VmData:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
    before = resource.prlimit(pid, resource.RLIMIT_DATA)
    resource.prlimit(pid, resource.RLIMIT_DATA, (used + spare_bytes, before[1]))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_DATA, before)


def test_every_form_of_body_is_taken_whatever_its_content_type(api, pool):
    one = GOOD % pool.name
    forms = {
        one: 1,
        f"\ufeff{one}\r\n": 1,
        json.dumps(json.loads(one), indent=2): 1,
        json.dumps(json.loads(one), indent=0): 1,
        f" [ {one} ,\n{one}\n]\n": 2,
        f"{one}\r\n\n  {one}\n{one}": 3,
        "[ ]": 0,
    }
    for body, count in forms.items():
        response = post(api, body, **{"Content-Type": "application/x-www-form-urlencoded"})
        assert (response.status_code, response.json()) == (202, {"accepted": count}), body
    api.wait_for_games(sum(forms.values()), pool.name)


@pytest.mark.parametrize("form", ["[%s]", "%s"], ids=["array", "lines"])
def test_one_malformed_event_stops_the_whole_request(api, pool, form):
    events = [GOOD % pool.name, '{"a": "x", "b": "x", "result": "a"}', GOOD % pool.name, '{"a": NaN}', "7"]
    response = post(api, form % (",\n" if "[" in form else "\n").join(events))
    assert response.status_code == 422
    assert [(each["index"], each["field"]) for each in response.json()["errors"]] == [(1, "b"), (3, ""), (4, "")]
    pool.send([game("cy", "di")])
    assert pool.get()["players"] == 2


@pytest.mark.parametrize(
    ("body", "index", "reason"),
    [
        (b"", 0, "empty"),
        (b"results", 0, "not JSON"),
        (b'{"a": "\xff"}', 0, "not UTF-8"),
        (b'{\n  "a": "ana",\n  "b":\n}', 0, "not JSON"),
        (b"[GOOD, GOOD", 1, "not closed"),
        (b"[GOOD,", 1, "not closed"),
        (b'[GOOD, {"a": "]', 1, "not closed"),
        (b"[GOOD,]", 1, "empty"),
        (b"[GOOD GOOD]", 0, "not JSON"),
        (b"[GOOD] [GOOD]", 0, "more after the end"),
        (b"[GOOD, " + b"[" * 10_000 + b"]" * 10_001, 1, "nested more than 32"),
        (b'{"a":' * 10_000, 0, "nested more than 32"),
        (b'[GOOD, {"a": "' + b"x" * 300_000 + b'"}]', 1, "limit"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_broken_body_gets_its_place_and_reason(api, body, index, reason):
    response = post(api, body.replace(b"GOOD", (GOOD % "never").encode()))
    (fault,) = response.json()["errors"]
    assert (response.status_code, fault["index"]) == (422, index) and reason in fault["reason"]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through prlimit")
def test_input_past_a_limit_is_refused_under_a_cap_on_memory(api, pool):
    pool.send([game("ana", "bo")])
    size = limits.REQUEST_BYTES - 2
    with memory_capped(api.process.pid, 200 << 20):
        assert post(api, b" " * (size + 3)).status_code == 413
        assert post(api, (b" " * (1 << 20) for _ in range(300))).status_code == 413
        for body in (b"[" + b"{}," * (size // 3) + b"]", b"1\n" * (size // 2), b"[" * size, b'["' + b"\\" * size):
            response = post(api, body)
            assert response.status_code == 422 and len(response.json()["errors"]) <= limits.LISTED_ERRORS
        crowd = post(api, b'{"a":1,"b":2,"result":"a","pool":"never"}\n' * (limits.REQUEST_EVENTS + 1))
        assert crowd.status_code == 413
        for route in ("predict", "players"):
            assert api.http.post(f"{pool.path}/{route}", content=b"[" * 100_000).status_code == 422
            assert api.http.post(f"{pool.path}/{route}", content=b"[" + b"{}," * 1_000_000).status_code == 413
    assert post(api, b"\x1f\x8b", **{"Content-Encoding": "gzip"}).status_code == 415
    assert not api.pool("never")


def test_a_conflicting_resend_is_listed_as_rejected(api, pool):
    pool.send([game("ana", "bo", id="g1")])
    api.post(game("ana", "bo", "b", id="g1", pool=pool.name))
    (rejected,) = wait_until(lambda: [each for each in api.get("/v1/rejected")["rejected"] if pool.name in str(each)])
    assert "conflict" in rejected["reason"]


def test_a_refit_covers_games_that_were_only_just_acknowledged(api, pool):
    api.post([{**each, "pool": pool.name} for each in league()])
    answer = api.http.post(f"{pool.path}/refit", params={"wait": "true"})
    assert answer.status_code == 200 and answer.json()["refit"]["games"] == 600
    assert pool.name in [each["pool"] for each in api.get("/v1/pools")["pools"]]
    pool.send([game("ana", "bo", day=9)])
    assert api.http.post(f"{pool.path}/refit").status_code == 202
    wait_until(lambda: pool.get()["refit"]["games"] == 601)
    assert (pool.get()["groups"], pool.get()["disconnected"]) == (2, True)


def test_a_wait_for_a_refit_ends_at_its_deadline(api, pool):
    pool.send(league())
    assert api.http.post(f"{pool.path}/refit", params={"wait": "true", "timeout": 0.001}).status_code == 504


def test_a_dropped_pool_is_gone_and_can_start_again(api, pool):
    pool.send(league())
    assert api.http.delete(pool.path).json() == {"pool": pool.name, "dropped": True}
    for method, route in (("GET", ""), ("DELETE", ""), ("POST", "/refit"), ("POST", "/refit?wait=true")):
        assert api.http.request(method, pool.path + route).status_code == 404
    pool.send([game("ana", "bo")])
    assert pool.get()["players"] == 2


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://games.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example", "Sec-Fetch-Site": "same-origin"},
    ],
    ids=str,
)
def test_a_page_from_another_origin_cannot_write(api, headers):
    for method, path in (("POST", "/v1/games"), ("POST", "/v1/pools/never/refit"), ("DELETE", "/v1/pools/never")):
        response = api.http.request(method, path, content=GOOD % "never", headers=headers)
        assert response.status_code == 403 and "access-control-allow-origin" not in response.headers


def test_the_services_own_page_can_write_but_a_rebound_name_cannot_read(api, pool):
    for host in (f"127.0.0.1:{api.port}", f"localhost:{api.port}", f"[::1]:{api.port}"):
        headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert post(api, GOOD % pool.name, **headers).status_code == 202
    assert api.http.get("/v1/pools", headers={"Host": "rebound.example"}).status_code == 403


def test_answers_are_counted_by_route_and_carry_a_strict_policy(api, pool):
    sample = 'ladderline_http_requests_total{route="/v1/pools/{pool}/friends",status="404"}'
    response = pool.ask("friends", id="ana")
    before = api.metric(sample)
    pool.ask("friends", id="bo")
    assert api.metric(sample) == before + 1
    assert response.headers["content-security-policy"].startswith("default-src 'none'")
    for path in ("/static/%2e%2e/limits.py", "/static/%00", "/docs"):
        missing = api.http.get(path)
        assert missing.status_code == 404 and "error" in missing.json()


def test_large_bodies_held_together_are_limited(api, pool):
    held = []
    try:
        for _ in range(limits.HELD_BYTES // limits.REQUEST_BYTES):
            held.append(sender := http.client.HTTPConnection("127.0.0.1", api.port))
            sender.request(
                "POST", "/v1/games", b" " * (limits.REQUEST_BYTES - 1), {"Content-Length": limits.REQUEST_BYTES}
            )
        wait_until(lambda: post(api, b"[     ]").status_code == 429)
        assert post(api, GOOD % pool.name).headers["retry-after"] == "1"
    finally:
        for sender in held:
            sender.close()
    wait_until(lambda: post(api, GOOD % pool.name).status_code == 202)


def test_openapi_gives_each_json_answer_its_shape(api):
    document = api.get("/openapi.json")
    answers = [
        each for ways in document["paths"].values() for way in ways.values() for each in way["responses"].values()
    ]
    shapes = [
        each["content"]["application/json"]["schema"] for each in answers if "application/json" in each["content"]
    ]
    assert len(shapes) > 100 and all("$ref" in each for shape in shapes for each in shape.get("anyOf", [shape]))
    assert set(re.findall(r"#/components/schemas/(\w+)", json.dumps(document))) <= set(
        document["components"]["schemas"]
    )


def test_a_wrong_method_is_told_all_the_right_ones(api, pool):
    for route, allowed in (("", "DELETE, GET"), ("/predict", "GET, POST"), ("/refit", "POST")):
        response = api.http.put(pool.path + route)
        assert (response.status_code, response.headers["allow"]) == (405, allowed)


def test_endless_headers_are_cut_off(api):
    with socket.create_connection(("127.0.0.1", api.port), timeout=30) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Filler: " + b"a" * limits.HEADER_BYTES)
        assert connection.recv(12) == b"HTTP/1.1 400"
