"""Games a second from a backlog in Kafka to committed and published."""

from benchmarks.speed.bench import Bench, compare
from benchmarks.speed.load import messages, recent_games
from benchmarks.speed.throughput import GAMES, PLAYERS, games_a_second


def measure(bench: Bench) -> None:
    values = messages(recent_games(PLAYERS, GAMES))

    def rate(released: bool) -> float:
        with bench.stack(released) as stack, stack.service("worker"):
            return games_a_second(stack, values)

    compare("backlog", *bench.in_turns(rate, (False, True)), " games/s", 0)
