"""A matchmaker as a Faust app: it calls `match` on a topic of tickets, sends the results back, and follows the ratings.

    ladderline serve --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379    # first, so that it creates its topics
    python examples/faust_matchmaker.py --kafka 127.0.0.1:9092 --url http://127.0.0.1:8080

The players are simulated. Each joins the queue at the start, and again on the receipt of their game. The matchmaker
never sees their true strength: it knows only the ratings that the results have given so far.
"""

import argparse
import asyncio
import random
import secrets
import time
from collections.abc import Mapping
from statistics import mean
from tempfile import TemporaryDirectory

import faust
from mode import CrashingSupervisor

from ladderline_streams.client import Client
from ladderline_streams.downstream import Game, RatedPlayer, Topics

PLAYERS = [f"player-{number}" for number in range(100)]


class Ticket(faust.Record):
    """A player who wants a game."""

    id: str
    player: str
    joined: float


def chance(a: str, b: str) -> float:
    """That `a` wins, by the true strengths."""
    strength_a, strength_b = (random.Random(name).gauss(1500, 250) for name in (a, b))
    return 1 / (1 + 10 ** ((strength_b - strength_a) / 400))


def play(pool: str, a: Ticket, b: Ticket) -> Game:
    """Stands for the game server. The id comes from the tickets, so a game that is sent again counts once."""
    game_id = f"{a.id}+{b.id}"
    won = random.Random(game_id).random() < chance(a.player, b.player)
    return Game(id=game_id, pool=pool, a=a.player, b=b.player, result="a" if won else "b")


def add_matchmaker(app: faust.App, ladderline: Topics, queue: faust.TopicT, client: Client) -> None:
    @app.agent(queue)
    async def match(stream: faust.StreamT) -> None:
        # Plain iteration and `take` acknowledge what an agent holds even when it raises, which would lose tickets.
        async for events in stream.noack_take(len(PLAYERS), within=0.5):
            tickets = {event.value.player: event.value for event in events}
            now = time.time()
            wave = [{"id": name, "players": [name], "waited": max(now - tickets[name].joined, 0)} for name in tickets]
            # These games take no time, so the reach widens far faster than it would for people.
            answer = await asyncio.to_thread(client.match, wave, widen=200)
            sent = [await queue.send(value=tickets[name]) for name in answer["waiting"]]
            for (a,), (b,) in (each["sides"] for each in answer["matches"]):
                sent.append(await ladderline.games.send(value=play(client.pool, tickets[a], tickets[b])))
            # `send` only buffers. What it returns completes once the broker has the message.
            for each in sent:
                await each
            for event in events:
                await stream.ack(event)


def add_ratings(app: faust.App, ladderline: Topics, pool: str) -> Mapping[str, RatedPlayer]:
    """A table of the pool's ratings, for the platform to show."""
    ratings = app.Table("ratings", key_type=str, value_type=RatedPlayer, partitions=1, use_partitioner=True)

    @app.agent(ladderline.ratings)
    async def follow_ratings(stream: faust.StreamT) -> None:
        async for key, rated in stream.items():
            its_pool, _, player = key.partition("/")
            if its_pool != pool:
                continue
            if rated is None:
                ratings.pop(player, None)
            elif player not in ratings or rated.version >= ratings[player].version:
                ratings[player] = rated

    return ratings


def add_players(app: faust.App, ladderline: Topics, queue: faust.TopicT, pool: str, games: int) -> None:
    played: dict[str, tuple[str, str]] = {}
    ratings = add_ratings(app, ladderline, pool)

    async def join(player: str) -> None:
        await queue.send(value=Ticket(secrets.token_hex(6), player, time.time()))

    @app.task
    async def arrive() -> None:
        for player in PLAYERS:
            await join(player)

    @app.agent(ladderline.receipts)
    async def play_again(stream: faust.StreamT) -> None:
        async for receipt in stream:
            if receipt is None or receipt.pool != pool or receipt.status != "counted" or receipt.id in played:
                continue
            a, b = played[receipt.id] = tuple(entry.player for entry in receipt.players)
            if len(played) + len(PLAYERS) // 2 <= games:
                await join(a)
                await join(b)
            if len(played) == games:
                report(list(played.values())[games // 2 :], ratings)


def report(pairs: list[tuple[str, str]], ratings: Mapping[str, RatedPlayer]) -> None:
    anyone = [(a, b) for a in PLAYERS for b in PLAYERS if a < b]
    ours, theirs = (mean(max(p := chance(a, b), 1 - p) for a, b in each) for each in (pairs, anyone))
    print(f"In the last {len(pairs)} games, the true favourite's chance of winning was on average")
    print(f"  {theirs:.1%} with random pairing")
    print(f"  {ours:.1%} with `match`")
    for best in sorted(ratings.values(), key=lambda each: -each.whr.rating)[:3]:
        print(f"{best.player} is rated {best.whr.rating:.0f}")
    print("The players have left. The table follows the ratings until Ctrl-C.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kafka", default="127.0.0.1:9092", help="the brokers, with commas between them")
    parser.add_argument("--url", default="http://127.0.0.1:8080", help="the address of the service")
    parser.add_argument("--token", help="its write token")
    parser.add_argument("--prefix", default="ladderline", help="the start of the topics' names")
    parser.add_argument("--pool", default=f"example-{secrets.token_hex(3)}", help="by default a new one")
    parser.add_argument("--games", type=int, default=2000, help="how many are played")
    options = parser.parse_args()
    if options.games < len(PLAYERS) // 2:
        parser.error(f"--games must be at least {len(PLAYERS) // 2}, which is one for each player")
    with TemporaryDirectory() as folder, Client(options.url, options.pool, token=options.token) as client:
        # A pool exists from its first setting or event on.
        client.configure({"ladder.step": 10})
        app = faust.App(
            f"{options.prefix}-matchmaker-{options.pool}",
            broker=[f"kafka://{host}" for host in options.kafka.split(",")],
            datadir=folder,
            topic_disable_leader=True,
            # Faust's web server would listen on every interface.
            web_enabled=False,
            # An agent that raises ends the process, and the next start reads what it had not acknowledged.
            agent_supervisor=CrashingSupervisor,
            stream_wait_empty=False,
        )
        ladderline = Topics(app, options.prefix)
        queue = app.topic(f"{app.conf.id}-queue", value_type=Ticket, partitions=1, internal=True)
        add_matchmaker(app, ladderline, queue, client)
        add_players(app, ladderline, queue, options.pool, options.games)
        print(f"Playing {options.games} games in the pool {options.pool}", flush=True)
        worker = faust.Worker(app, loglevel="error", quiet=True, redirect_stdouts=False)
        worker.spinner = None
        worker.execute_from_commandline()


if __name__ == "__main__":
    main()
