"""The processor time that flags add to a refit of a million games: python -m benchmarks.fair_play.cost"""

import time
from collections.abc import Callable
from statistics import median

from ladderline.fairplay.detect import ledger_flags
from ladderline.games.batch import pack_strings
from ladderline.simulate import simulate
from ladderline_streams.pool.checkpoint import pack_history
from ladderline_streams.pool.history import History
from ladderline_streams.pool.view import RatingsView
from ladderline_streams.refit.compute import refit

PLAYERS, GAMES, REPEATS = 100_000, 1_000_000, 3


def main() -> None:
    games, history = simulate(PLAYERS, GAMES, matching=100, skew=1).games, History("pool", 0, {})
    history.ledger.number_players(pack_strings(games.players))
    history.ledger.ids.extend(pack_strings(map(str, range(GAMES))))
    history.ledger.append(games, games.members)
    params = refit(history, {}, tune=True).params

    def whole() -> None:
        """What the refit process does once the parameters have settled. Reading and writing Redis come on top."""
        ratings = refit(history, params, tune=True, tuned_on=GAMES * 99 // 100).ratings
        RatingsView(history.pool, ratings, history.settings), pack_history(history), ratings.pack()

    whole()
    runs = [(_seconds(whole), _seconds(lambda: ledger_flags(history.ledger))) for _ in range(REPEATS)]
    total, flags = (median(each) for each in zip(*runs, strict=True))
    print(f"A refit takes {total:.2f} s, of which flags {flags:.2f} s: they add {flags / (total - flags):.0%}")


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


if __name__ == "__main__":
    main()
