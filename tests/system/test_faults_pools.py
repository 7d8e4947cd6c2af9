"""One pool's trouble stays its own: a fit that does not converge, a flood, one pool too many."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from ladderline_streams.journal.routing import partition_of
from ladderline_streams.refit.schedule import Reason, RunQueue
from ladderline_streams.transport.embedded.transport import PARTITIONS
from tests.servers import Service, wait_until
from tests.system import sabotage


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("pools"), "serve", program=sabotage.program("convergence")) as service:
        yield service


def pools_on(partition, wanted, stem):
    names = (f"{stem}-{number}" for number in range(100 * wanted))
    return [name for name in names if partition_of(name, PARTITIONS) == partition][:wanted]


def game(pool, number, a="ana", b="bo"):
    return {"pool": pool, "id": number, "time": "2024-01-01", "a": a, "b": b, "result": "ab"[number % 3 == 0]}


@pytest.mark.extended
def test_a_fit_that_does_not_converge_leaves_the_last_good_ratings_and_holds_up_nobody(service):
    *ailing, healthy = pools_on(0, 4, "fit")
    for pool in (*ailing, healthy):
        service.post([game(pool, number) for number in range(10)])
        service.refit(pool)
    for pool in ailing:
        service.post([game(pool, 10, sabotage.STUBBORN)])
        service.wait_for_games(11, pool)
        good, ana = service.pool(pool)["refit"], service.player("ana", pool)
        answer = service.http.post(f"/v1/pools/{pool}/refit", params={"wait": True})
        assert (answer.status_code, "did not converge" in answer.text) == (500, True)
        assert "did not converge" in service.pool(pool)["refit_failure"]["error"]
        assert (service.pool(pool)["refit"], service.player("ana", pool)) == (good, ana)
        service.post([game(pool, 11)])
        service.wait_for_games(12, pool)
        service.http.post(f"/v1/pools/{pool}/refit")
    service.refit(healthy)
    assert service.ready()
    assert service.metric("ladderline_refit_failures_total") >= len(ailing)
    service.post([{"type": "void", "pool": ailing[0], "player": sabotage.STUBBORN}])
    wait_until(lambda: service.pool(ailing[0])["refit_failure"] is None and not service.pool(ailing[0])["restating"])


@pytest.mark.extended
def test_quiet_pools_are_rated_and_refitted_while_a_flood_goes_on(service):
    (flooded, neighbour), (distant,) = pools_on(2, 2, "flood"), pools_on(3, 1, "flood")
    served, batches = threading.Event(), count()
    lines = (game(flooded, 1, f"a{row % 4999}", f"b{row % 4993}") | {"id": f"#-{row}"} for row in range(20_000))
    template = "\n".join(map(json.dumps, lines))

    def flood():
        while not served.is_set():
            answer = service.http.post("/v1/games", content=template.replace("#", str(next(batches))))
            assert answer.status_code in (202, 429, 503), answer.text
            service.http.post(f"/v1/pools/{flooded}/refit")

    with ThreadPoolExecutor() as threads:
        floods = [threads.submit(flood) for _ in range(3)]
        try:
            wait_until(lambda: service.pool(flooded))
            for pool in (neighbour, distant):
                for number in range(3):
                    service.post([game(pool, number)])
                    service.wait_for_games(number + 1, pool, deadline_s=240)
                service.refit(pool)
            assert not any(each.done() for each in floods)
        finally:
            served.set()
    for each in floods:
        each.result()
    assert service.http.delete(f"/v1/pools/{flooded}").status_code == 200


def test_endless_requests_for_refits_do_not_put_off_another_pools_timer_for_ever():
    queue, started = RunQueue(), []
    for pool in ("patient", "as patient"):
        queue.put(pool, Reason.TIMER)
    for _ in range(4):
        queue.put("pushy", Reason.REQUEST)
        started.append(queue.pop())
    assert started == ["pushy", "patient", "pushy", "as patient"]


@pytest.fixture
def limited(tmp_path):
    with Service(tmp_path, "serve", program=sabotage.program("few_pools")) as service:
        yield service


def test_a_pool_past_the_limit_is_refused_until_another_is_dropped(limited):
    service = limited
    *allowed, extra = pools_on(1, sabotage.FEW_POOLS + 1, "many")
    service.post([game(pool, 1) for pool in allowed])
    service.post([game(extra, 1), game(allowed[0], 2)])
    (refusal,) = wait_until(lambda: service.get("/v1/rejected")["rejected"], 240)
    assert f"{sabotage.FEW_POOLS} pools at most" in refusal["reason"]
    assert extra in refusal["original"]
    service.wait_for_games(2, allowed[0])
    assert service.pool(extra) == {}
    assert service.http.delete(f"/v1/pools/{allowed[1]}").status_code == 200
    service.post([game(extra, 1)])
    service.wait_for_games(1, extra)
