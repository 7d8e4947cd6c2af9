"""A platform's Faust app that prints each message of Ladderline's topics. It raises at the player `poison`."""

import json
import os
import sys

import faust
from mode import CrashingSupervisor

from ladderline_streams.downstream import Topics, Unreadable

if __name__ == "__main__":
    kafka, prefix = sys.argv[1:]
    app = faust.App(
        f"{prefix}-subscriber",
        broker=f"kafka://{kafka}",
        web_enabled=False,
        topic_disable_leader=True,
        agent_supervisor=CrashingSupervisor,
        stream_wait_empty=False,
        broker_commit_interval=1,
    )
    topics = Topics(app, prefix)

    async def show(stream):
        async for events in stream.noack_take(100, within=0.1):
            for event in events:
                value, topic = event.value, event.message.topic.rpartition(".")[2]
                if getattr(value, "player", None) == "poison" and "CURED" not in os.environ:
                    raise RuntimeError("poisoned")
                fields = None if value is None or type(value) is Unreadable else json.loads(value.dumps())
                print(
                    json.dumps([topic, None if topic == "games" else event.key, type(value).__name__, fields]),
                    flush=True,
                )
                await stream.ack(event)

    for name in ("games", "ratings", "receipts", "snapshots", "flags"):
        app.agent(getattr(topics, name), name=name)(show)
    worker = faust.Worker(app, loglevel="error", quiet=True, redirect_stdouts=False)
    worker.spinner = None
    worker.execute_from_commandline()
