"""The made-up events from which the samples are written. It imports no Ladderline, so the release can run it too."""

import random

START_S, DAY_S = 1_700_006_400, 86_400
PLAYERS = ["ana", "bo", "cy", "di", "Éva Ló", "007", "gus", "bot"]
CHEAT, HIDDEN = "cheat", "bot"


def games(first_day, days, seed):
    """Singles and doubles, with draws, scores, an advantage, handicaps and a covariate. Each plays once a day."""
    dice, played = random.Random(seed), []
    for day in range(first_day, first_day + days):
        order = dice.sample(PLAYERS, len(PLAYERS))
        for table, (a, b) in enumerate([(order[:1], order[1:2]), (order[2:3], order[3:4]), (order[4:6], order[6:])]):
            lead = sum(map(PLAYERS.index, b)) - sum(map(PLAYERS.index, a))
            margin = round(dice.gauss(0.3 + 0.15 * lead, 2))
            game = {"id": f"g-{day}-{table}", "time": START_S + day * DAY_S + table * 600, "a": a, "b": b}
            if day % 3:
                game |= {"score_a": 1 + max(margin, 0), "score_b": 1 + max(-margin, 0)}
            else:
                game["result"] = "a" if margin > 0 else "b" if margin < 0 else "draw"
            terms = [{"advantage": "a"}, {"handicap": 25, "covariates": {"wind": dice.randint(-2, 2)}}, {}]
            played.append(game | terms[table])
    return played


def seed_and_hide():
    return [
        {"type": "seed", "player": "ana", "rating": 1620, "deviation": 90, "time": START_S},
        {"type": "hide", "player": HIDDEN, "hidden": True, "time": START_S},
    ]


def history(seed):
    """Thirty days with every kind of event. The game `never` is voided and has not come."""
    return [
        *seed_and_hide(),
        *games(0, 30, seed),
        {"id": 7, "time": START_S + 29 * DAY_S + 3600, "a": CHEAT, "b": "bo", "result": "a"},
        {"type": "void", "id": "g-3-0", "time": START_S + 30 * DAY_S},
        {"type": "void", "id": "never", "time": START_S + 30 * DAY_S},
        {"type": "void", "player": CHEAT, "time": START_S + 30 * DAY_S},
    ]


BEFORE_REFIT = {"club": history(1), "league": history(2)}
AFTER_REFIT = {"club": games(30, 4, 3), "league": games(40, 2, 4), "unrefitted": [*seed_and_hide(), *games(0, 12, 5)]}
GAMES = {"club": 101, "league": 95, "unrefitted": 36}
"""How many of them count, by pool."""

# No tick comes within a grace of a day, so the last period stays open. The league's is closed by one.
SETTINGS = """
grace = "1d"

[pools.club]
board.min_games = 5
whr.w2 = 30

[pools.league]
model = "kalman"
period = "1w"
grace = "0"
"""
