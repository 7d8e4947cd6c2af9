"""Matching a queue, over HTTP, through the client and from the command line."""

import json

import pytest

from ladderline.limits import QUEUE_TICKETS
from ladderline_streams import limits
from ladderline_streams.api.schemas import forecast
from ladderline_streams.client import Client
from tests.engine.matching.queues import Queue, solo
from tests.servers import ladderline
from tests.system import sealed_pools
from tests.system.remote_pool import RemotePool, league, now

QUEUE = Queue(0, 60, size=3, gap=150)
TICKETS = list(QUEUE.tickets.values())


@pytest.fixture(scope="module")
def served(api):
    """The players of QUEUE are seeded, and p0 to p19 have played. p9 has become `new`."""
    pool = RemotePool(api, "matching")
    seeds = [{"type": "seed", "player": name, "rating": each, "deviation": 50} for name, each in QUEUE.ratings.items()]
    pool.rate(*seeds, *now(league(20, 300)), {"type": "merge", "player": "p9", "into": "new"})
    pool.refit()
    return pool


@pytest.fixture(scope="module")
def client(served):
    with Client(served.service.url, served.name) as opened:
        yield opened


def post(pool, body):
    return pool.service.http.post(f"{pool.path}/match", json=body)


def test_a_queue_is_matched_by_its_rules_in_any_order(served, client):
    response = post(served, {"tickets": TICKETS, **QUEUE.rules})
    forecast.Matching.model_validate_json(response.content, strict=True, extra="forbid")
    QUEUE.check(answer := client.match(TICKETS[::-1], **QUEUE.rules))
    assert len(answer["matches"]) >= 8 and answer.items() <= response.json().items()


@pytest.mark.parametrize(("sides", "size"), [(2, 1), (2, 5), (4, 1)])
def test_the_chances_are_those_that_predict_gives(client, sides, size):
    matches = client.match([solo(f"p{number}") for number in range(21)], sides, size, gap=2000)["matches"]
    assert len(matches) == 20 // (sides * size)
    for match in matches:
        assert match["p_first"] == pytest.approx([each.p_first for each in client.predict_ranked(match["sides"])])


def test_a_merged_id_stands_for_its_account(served, client):
    def chances(player):
        return client.match([solo("p0"), {"id": "t", "players": [player]}], gap=2000)["matches"][0]["p_first"]

    assert chances("p9") == chances("new") != chances("stranger")
    for queued, avoided in (("p9", "new"), ("new", "p9")):
        assert not client.match([solo(queued), solo("p1", avoid=[avoided])], gap=2000)["matches"]
    response = post(served, {"tickets": [solo("p9"), solo("new")]})
    assert response.status_code == 422 and "'new' and 'p9' are one account" in response.json()["error"]


@pytest.mark.slow
def test_the_longest_queue_is_answered(client):
    tickets = [{"id": number, "players": [f"{number:036}", f"p{number}-0"]} for number in range(QUEUE_TICKETS)]
    tickets[0]["avoid"] = [f"absent-{number}" for number in range(limits.LOOKUP_PLAYERS + 1)]
    answer = client.match(tickets, size=4, gap=2000)
    assert len(answer["matches"]) == QUEUE_TICKETS // 4


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ([], 422, "the body must be like"),
        ({}, 422, "tickets: must be a list"),
        ({"tickets": [solo("a"), {"id": "t", "players": ["a"]}]}, 422, "'a' is on two tickets"),
        ({"tickets": [{"id": "t", "players": ["a", "b"]}]}, 422, "does not fit on a side of 1"),
        ({"tickets": list(map(solo, range(QUEUE_TICKETS + 1)))}, 422, "over the limit"),
        ({"tickets": [], "note": "x" * limits.QUEUE_BYTES}, 413, "over the limit"),
    ],
    ids=range(6),
)
def test_a_bad_request_is_refused_with_the_cause(served, body, status, cause):
    response = post(served, body)
    assert response.status_code == status and cause in response.json()["error"]


def test_an_empty_queue_is_answered_unless_the_pool_is_missing(client, pool):
    assert client.match([]) == {"matches": [], "waiting": []}
    assert post(pool, {"tickets": []}).status_code == 404


def test_the_command_reads_a_request_or_a_list(served, client, tmp_path):
    def run(*arguments, **options):
        return ladderline("match", *arguments, "--url", served.service.url, "--pool", served.name, **options)

    (file := tmp_path / "queue.json").write_text(json.dumps({"tickets": TICKETS, "size": 3, "gap": 1}), "utf-16")
    assert json.loads(run(file, "--gap", 150, "--format", "json").stdout) == client.match(TICKETS, **QUEUE.rules)
    ran = run(
        "-", "--format", "csv", input=json.dumps([solo("a", accepts=["eu"], waited=1), solo("b", waited=1), solo("c")])
    )
    assert ran.stdout.splitlines() == ["match,where,spread,p_first,tickets", "1,eu,0,0.5,a", "1,eu,0,0.5,b"]
    assert "1 ticket left waiting" in ran.stderr
    ran = run("-", input="{")
    assert ran.returncode == 2 and "is not JSON" in ran.stderr


@pytest.mark.slow
def test_matching_goes_on_through_sealing_a_season_and_an_erasure(pool):
    def chance(player):
        tickets = [solo(player, waited=1), solo("p29")]
        (match,) = post(pool, {"tickets": tickets, "gap": 2000}).json()["matches"]
        return match["p_first"][match["sides"].index([player])]

    settings = {"history.hot_games": sealed_pools.HOT_GAMES, "ladder.reset": 1}
    pool.service.http.put(f"{pool.path}/settings", json=settings).raise_for_status()
    pool.rate(*sealed_pools.season(1000))
    pool.rate(*sealed_pools.season(200, days_ago=0.1, days=0.05, prefix="later"))
    pool.refit()
    sealed_pools.settled(pool)
    before = chance("p0")
    pool.rate({"type": "season", "name": "spring"})
    assert chance("p0") == pytest.approx(before, abs=0.001) and before < chance("stranger") - 0.05
    pool.rate({"type": "erase", "player": "p0"})
    assert chance("p0") == chance("stranger")
