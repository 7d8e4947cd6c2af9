"""A Faust agent that does nothing, with Faust's own consumer. It prints how many messages it took a second."""

import os
import sys
import time

import faust

hosts, topic, count, folder = sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4]
app = faust.App(f"idle-{os.getpid()}", broker=f"kafka://{hosts}", web_enabled=False, datadir=folder)


@app.agent(app.topic(topic))
async def idle(stream):
    seen, began = 0, 0.0
    async for _ in stream:
        seen += 1
        if seen == 1:
            began = time.perf_counter()
        elif seen == count:
            print("\n", count / (time.perf_counter() - began), file=sys.__stdout__, flush=True)
            os._exit(0)


faust.Worker(app, loglevel="error", quiet=True).execute_from_commandline()
