"""How far WHR on sealed history strays from the exact maximum between full refits.

The pool is a fiftieth of one with 100,000 players and a million games a day, of which two days are not sealed. It grows
from day 5 to day 50. No figure is a timing.
"""

import numpy as np

from ladderline.games.table import NEVER, Games
from ladderline.models.sealing import Fitted, fit_on
from ladderline.models.whr import Whr
from ladderline.periods import Period
from ladderline.simulate import simulate
from ladderline.times import DAY_MS

PLAYERS, GAMES_A_DAY, FIRST_DAY, DAYS, HOT_DAYS = 2000, 20_000, 5, 50, 2
_MODEL, _PERIOD = Whr(14), Period(1, "d")


def main() -> None:
    for matching in (100, 30):
        world = simulate(PLAYERS, GAMES_A_DAY * DAYS, DAYS, matching=matching, skew=0.5)
        games, day = world.games, (world.games.time - world.start_ms) // DAY_MS
        exact: dict[int, Fitted] = {}
        for today in range(FIRST_DAY, DAYS + 1):
            warm = exact[today - 1].curves() if exact else None
            exact[today] = fit_on("whr", _MODEL, None, games.take(day < today), _PERIOD, warm)
        print(f"matching={matching}: the maximum is {np.std(exact[DAYS].ratings - world.ratings):.0f} from the truth")
        for percent in (50, 25, 10):
            errors = _errors(games, day, exact, percent)
            late = max(error for today, error in errors.items() if today > DAYS // 2)
            print(f"  full refit at each {percent}%: worst RMS {max(errors.values()):.1f}, after day 25 {late:.1f}")


def _errors(games: Games, day: np.ndarray, exact: dict[int, Fitted], percent: int) -> dict[int, float]:
    """Of each day's recent refit. A full one follows it if the pool would otherwise grow by more than `percent`."""
    errors, fitted, last_full, first_hot = {}, exact[FIRST_DAY], FIRST_DAY, 0
    for today in range(FIRST_DAY + 1, DAYS + 1):
        cut = today - 1 - HOT_DAYS
        sealed = fitted.seal(games.take((day >= first_hot) & (day < cut)), NEVER)
        fitted, first_hot = fit_on("whr", _MODEL, sealed, games.take((day >= cut) & (day < today)), _PERIOD), cut
        errors[today] = float(np.sqrt(np.mean(np.square(fitted.ratings - exact[today].ratings))))
        if 100 * (today + 1) > (100 + percent) * last_full:
            fitted, last_full, first_hot = exact[today], today, 0
    return errors


if __name__ == "__main__":
    main()
