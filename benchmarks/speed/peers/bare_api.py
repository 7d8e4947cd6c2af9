"""The least that an API of this shape can do, with the product's HTTP server, its settings and its client libraries.

`bare_api.py REDIS_URL` reads from Redis. With `KAFKA_HOSTS TOPIC CHANNEL` after that, it is also a front for relay.py.
It prints its port once it is ready.
"""

import asyncio
import socket
import sys
from collections import deque

import uvloop
from aiokafka import AIOKafkaProducer
from fastapi import FastAPI, Request, Response
from redis.asyncio import Redis

from ladderline_streams.api.http.server import HttpServer

app, redis = FastAPI(openapi_url=None), Redis.from_url(sys.argv[1], protocol=2, socket_timeout=None)


@app.get("/values/{key}")
async def read(key: str) -> Response:
    return Response(await redis.get(key), media_type="application/json")


async def add_relay(hosts: str, topic: str, channel: str) -> None:
    producer, writes = AIOKafkaProducer(bootstrap_servers=hosts, enable_idempotence=True), redis.pubsub()
    waiting: deque[asyncio.Event] = deque()

    @app.post("/relay")
    async def relay(request: Request) -> Response:
        body = await request.body()
        waiting.append(written := asyncio.Event())
        await producer.send_and_wait(topic, body, partition=0)
        await written.wait()
        return Response(body, media_type="application/json")

    async def listen() -> None:
        async for message in writes.listen():
            for _ in range(int(message["data"]) if message["type"] == "message" else 0):
                waiting.popleft().set()

    await producer.start()
    await writes.subscribe(channel)
    app.state.listening = asyncio.create_task(listen())


async def main() -> None:
    if sys.argv[2:]:
        await add_relay(*sys.argv[2:])
    with socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        print(listener.getsockname()[1], flush=True)
        await HttpServer(app).run_on(listener)


uvloop.run(main())
