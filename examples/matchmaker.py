"""Keep a queue of waiting players, call `match` once a wave, and compare the games with those of random pairing.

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
from itertools import combinations
from statistics import mean
from tempfile import TemporaryDirectory

from ladderline_streams.client import Client

PLAYERS, ARRIVALS, WAVES, WAVE_S = 200, 100, 60, 10


def run(client: Client) -> None:
    dice = random.Random(1)
    strength = {f"player-{number}": dice.gauss(1500, 250) for number in range(PLAYERS)}
    joined: dict[str, int] = {}
    played: list[tuple[str, str]] = []

    def chance(a: str, b: str) -> float:
        return 1 / (1 + 10 ** ((strength[b] - strength[a]) / 400))

    # A pool exists from its first setting or event on.
    client.configure({"ladder.step": 10})
    for now in range(0, WAVES * WAVE_S, WAVE_S):
        joined = dict.fromkeys(dice.sample(list(strength), ARRIVALS), now) | joined
        answer = client.match([{"id": name, "players": [name], "waited": now - then} for name, then in joined.items()])
        joined = {name: joined[name] for name in answer["waiting"]}
        pairs = [(a, b) for (a,), (b,) in (match["sides"] for match in answer["matches"])]
        # This waits until the games count. Real games take minutes, so a real matchmaker can `send` them.
        client.rate({"a": a, "b": b, "result": "a" if dice.random() < chance(a, b) else "b"} for a, b in pairs)
        played += pairs

    later, anyone = played[len(played) // 2 :], combinations(strength, 2)
    ours, theirs = (mean(max(chance(a, b), chance(b, a)) for a, b in pairs) for pairs in (later, anyone))
    print(f"In the last {len(later)} games, the true favourite's chance of winning was on average")
    print(f"  {theirs:.1%} with random pairing")
    print(f"  {ours:.1%} with `match`")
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
    options = parser.parse_args()
    with ExitStack() as stack:
        url = options.url or stack.enter_context(own_service())
        run(stack.enter_context(Client(url, f"example-{secrets.token_hex(3)}", token=options.token)))


if __name__ == "__main__":
    main()
