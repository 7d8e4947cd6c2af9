"""Receipts on the event stream."""

import json
from contextlib import contextmanager

from tests.servers import Service, wait_until
from tests.system.remote_pool import RemotePool, won
from tests.system.sealed_pools import OPTIONS, season, settled


class Stream:
    def __init__(self, lines):
        self._lines, self.last_id = lines, None
        assert self._next()[0] == "hello"

    def _next(self):
        fields = {}
        while (line := next(self._lines)) or "data" not in fields:
            fields.update([line.partition(": ")[::2]])
        self.last_id = fields.get("id", self.last_id)
        return fields["event"], json.loads(fields["data"])

    def receipts(self, count):
        found = []
        while len(found) < count:
            event, content = self._next()
            found += content["receipts"] if event == "receipts" else []
        return found


@contextmanager
def stream(pool, last_id=None, **query):
    headers = {} if last_id is None else {"Last-Event-ID": last_id}
    query = {"receipts": True} | query
    with pool.service.http.stream("GET", f"{pool.path}/events", params=query, headers=headers, timeout=60) as response:
        assert response.status_code == 200, response.read()
        yield Stream(response.iter_lines())


def test_every_listener_gets_new_receipts_and_adjustments_and_no_older_ones(pool):
    pool.rate(won("ana", "bo"))
    with stream(pool) as first, stream(pool, players=False) as second:
        receipts = pool.rate(won("cy\u2028", "ana", id="g"), {"sides": [f"p{number}" for number in range(1000)]})
        assert first.receipts(2) == second.receipts(2) == receipts
        pool.rate({"type": "void", "id": "g"})
        pool.refit()
        (refund,) = first.receipts(1)
        assert refund["reason"] == "refund" and refund in pool.receipts("ana")


def test_a_stream_resumes_from_hello_or_from_a_receipt(pool):
    pool.rate(won("ana", "bo"))
    with stream(pool) as greeted:
        missed = pool.rate(won("ana", "cy"), won("bo", "cy"))
    with stream(pool, greeted.last_id) as resumed:
        assert resumed.receipts(2) == missed
    missed = pool.rate(won("di", "cy"))
    with stream(pool, after=resumed.last_id) as first, stream(pool, resumed.last_id, after=greeted.last_id) as second:
        assert first.receipts(1) == second.receipts(1) == missed


def test_after_a_drop_the_new_pools_receipts_come_from_its_first(pool):
    pool.rate(won("ana", "bo", id="1"))
    with stream(pool) as old:
        pool.service.http.delete(pool.path)
    receipts = pool.rate(won("cy", "di", id="1"), won("cy", "di", id="2"))
    with stream(pool, old.last_id) as new:
        assert new.receipts(2) == receipts


def test_an_id_that_the_pool_never_gave_is_refused(pool):
    other = RemotePool(pool.service, f"{pool.name}-other")
    for each in (pool, other):
        each.rate(won("ana", "bo"))
    with stream(pool) as own, stream(other) as foreign:
        born, _, checksum = own.last_id.split("-")
    for wrong in ("7", f"{born}-2-{checksum}", foreign.last_id):
        refused = pool.ask("events", receipts=True, after=wrong)
        assert refused.status_code == 422 and "Last-Event-ID" in refused.json()["error"]


def test_receipts_are_resumed_after_sealing_a_season_a_merge_an_erasure_and_a_restart(tmp_path):
    with Service(tmp_path, "serve", *OPTIONS) as service:
        pool, games = RemotePool(service, "club"), season(2500)
        pool.rate(games[0])
        with stream(pool) as greeted:
            for first in range(1, len(games), 500):
                pool.rate(*games[first : first + 500])
        settled(pool)
        pool.rate({"type": "season", "name": "spring"}, {"type": "merge", "player": "p1", "into": "p2"})
        assert service.http.post("/v1/erase", json={"player": "p3"}, params={"wait": True}).is_success
        pool.rate(won("p4", "p5", id="last"))
        service.stop()
        service.start()
        wait_until(lambda: pool.ask("receipt", id="last").is_success)
        with stream(pool, greeted.last_id) as resumed:
            found = []
            while "last" not in (each["id"] for each in found):
                found += resumed.receipts(1)
        counted = [each["id"] for each in found if each["status"] == "counted"]
        assert counted == [*(each["id"] for each in games[1:]), "last"]
        assert "p3" not in {entry["player"] for each in found for entry in each["players"]}
        own = pool.receipts("p4", 1000)
        assert all(each in found for each in own if each["id"] != "g0" and each["version"] <= found[-1]["version"])
