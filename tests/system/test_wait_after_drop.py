"""A request that waits for a game whose pool is dropped before the receipt is read."""

import asyncio
import signal

import httpx

from ladderline.games.events import parse_event
from ladderline.times import now_ms
from ladderline_streams.journal import records
from ladderline_streams.store.keys import PartitionKeys
from ladderline_streams.transport.kafka.access import KafkaAccess
from ladderline_streams.transport.kafka.transport import KafkaTransport
from tests.servers import Service, wait_until
from tests.system.remote_pool import won


async def test_it_gets_an_error_and_no_receipt_is_made_up(kafka, prefix, redis_server, tmp_path):
    options = "--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url
    journal = await KafkaTransport.open(KafkaAccess(kafka, prefix), 1)
    api = Service(tmp_path, "api", *options).start(wait=False)
    try:
        await asyncio.to_thread(wait_until, lambda: "listening" in api.log)
        async with httpx.AsyncClient(base_url=api.url, timeout=90) as http, journal.reader(0, 1) as reader:
            waiting = asyncio.create_task(http.post("/v1/games?wait=true", json=won("ana", "bo", id="lost")))
            assert await reader.read(30)
            # The API sleeps through the game's rating, the drop, and the pool's new start.
            api.process.send_signal(signal.SIGSTOP)
            (newer,) = records.encode_events([parse_event(won("cy", "di", id="newer"), now_ms())], now_ms())["default"]
            for record in (records.encode(records.Drop("default")), newer):
                await journal.append(0, "default", record)
            with Service(tmp_path, "worker", *options):
                wait_until(lambda: redis_server.client.get(PartitionKeys(prefix, 0)("alive")) == b"ready")
                api.process.send_signal(signal.SIGCONT)
                response = await waiting
    finally:
        api.stop()
        await journal.close()
    assert response.status_code == 404 and "'lost', which cannot be found" in response.json()["error"]
