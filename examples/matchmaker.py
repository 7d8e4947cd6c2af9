"""Pair a queue of waiting players from a local mirror, and compare the games with those of random pairing.

    python examples/matchmaker.py                                # starts a service of its own
    python examples/matchmaker.py --url http://127.0.0.1:8080    # uses yours, and adds a pool to it

The players are simulated, so their true strength is known. The matchmaker never sees it: it knows only the ratings
that the results have given so far.
"""

import argparse
import random
import re
import secrets
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import mean
from tempfile import TemporaryDirectory

from ladderline_streams.client import Client, KafkaAccess, Mirror

PLAYERS, QUEUE, ROUNDS = 200, 100, 60
Pairs = list[tuple[str, str]]


def pair_by_rating(mirror: Mirror, queue: list[str]) -> Pairs:
    """Neighbours in rating play each other. This touches no network."""
    return pair_in_order(sorted(queue, key=lambda name: found.rating if (found := mirror.rating(name)) else 1500.0))


def pair_in_order(queue: list[str]) -> Pairs:
    return list(zip(queue[::2], queue[1::2], strict=True))


def run(client: Client) -> None:
    dice = random.Random(1)
    strength = {f"player-{number}": dice.gauss(1500, 250) for number in range(PLAYERS)}
    played = dict.fromkeys(strength, 0)
    matched: Pairs = []
    unmatched: Pairs = []

    def chance(a: str, b: str) -> float:
        return 1 / (1 + 10 ** ((strength[b] - strength[a]) / 400))

    def is_up_to_date() -> bool:
        return all((found.games if (found := mirror.rating(name)) else 0) == count for name, count in played.items())

    mirror = client.mirror()
    for round_number in range(ROUNDS):
        queue = dice.sample(list(strength), QUEUE)
        pairs = pair_by_rating(mirror, queue)
        client.send({"a": a, "b": b, "result": "a" if dice.random() < chance(a, b) else "b"} for a, b in pairs)
        for name in queue:
            played[name] += 1
        # Real games take minutes, so a real matchmaker has no need to wait.
        mirror.wait_until(is_up_to_date, timeout_s=120)
        if round_number >= ROUNDS // 2:
            matched += pairs
            unmatched += pair_in_order(queue)

    ours, theirs = (mean(max(chance(a, b), chance(b, a)) for a, b in pairs) for pairs in (matched, unmatched))
    print(f"In the last {len(matched)} games, the true favourite's chance of winning was on average")
    print(f"  {theirs:.1%} with random pairing")
    print(f"  {ours:.1%} with pairing by rating")
    print(f"That is {1 - (ours - 0.5) / (theirs - 0.5):.0%} closer to an even game.")


@contextmanager
def own_service() -> Iterator[str]:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ladderline_streams", "serve", "--port", "0", "--data-dir", folder]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as service:
            try:
                assert service.stderr is not None
                for line in service.stderr:
                    if address := re.search(r"listening on (http://[\d.:]+)", line):
                        yield address[1]
                        return
                    print(line, end="", file=sys.stderr)
                sys.exit("the service did not start")
            finally:
                service.send_signal(signal.SIGINT)
                service.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--url", help="the address of a running service")
    parser.add_argument("--token", help="its write token")
    parser.add_argument("--kafka", help="send and mirror through these brokers instead")
    parser.add_argument("--prefix", default="ladderline", help="the start of the topics' names")
    options = parser.parse_args()
    with ExitStack() as stack:
        url = options.url if options.url or options.kafka else stack.enter_context(own_service())
        kafka = KafkaAccess(options.kafka, options.prefix) if options.kafka else None
        run(stack.enter_context(Client(url, f"example-{secrets.token_hex(3)}", token=options.token, kafka=kafka)))


if __name__ == "__main__":
    main()
