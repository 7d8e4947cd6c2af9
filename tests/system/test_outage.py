"""Games that waited on Apache Kafka while no worker ran."""

import json

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from ladderline.times import DAY_MS, format_time, now_ms
from tests.servers import Service, wait_until


def test_games_sent_on_time_get_their_points_after_two_days(kafka, prefix, redis_server, tmp_path):
    route = ["--kafka", kafka, "--prefix", prefix, "--redis", redis_server.url, "--partitions", 1]
    today_ms, producer = now_ms(), Producer({"bootstrap.servers": kafka})
    then_ms = today_ms - 2 * DAY_MS
    sent = {"on-time": (then_ms, then_ms), "loaded": (then_ms, today_ms), "today": (today_ms, today_ms)}
    # The topic that the service makes has the broker's timestamps, which cannot be set back.
    admin = AdminClient({"bootstrap.servers": kafka})
    admin.create_topics([NewTopic(topic := f"{prefix}.games", 1)])[topic].result()
    for name, (time_ms, stamp_ms) in sent.items():
        game = {"id": name, "time": format_time(time_ms), "a": name, "b": "rival", "result": "a"}
        producer.produce(topic, json.dumps(game), timestamp=stamp_ms)
    assert producer.flush(60) == 0
    with Service(tmp_path, "serve", *route) as service:
        wait_until(lambda: service.http.get("/v1/pools/default/receipt?id=today").status_code == 200)
        statuses = [service.get("/v1/pools/default/receipt", id=name)["status"] for name in sent]
        assert statuses == ["counted", "history", "counted"]
        assert service.player("on-time")["ladder"]["rating"] > 1500
