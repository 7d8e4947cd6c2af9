"""Queues of players whose ratings are known, and the rules of a match stated plainly."""

import itertools

import numpy as np

from ladderline import Forecast, Games

REGIONS = ["asia", "eu", "na"]


def fit_with(ratings):
    """Every name is seeded with its rating. Any other is a newcomer, at 1500."""
    seeds = [{"type": "seed", "player": name, "rating": float(each), "deviation": 50} for name, each in ratings.items()]
    games = Games.from_records([*seeds, {"a": "one", "b": "other", "result": "draw", "time": "2025-01-01"}])
    return Forecast().with_params({}).fit(games)


def solo(name, **fields):
    return {"id": name, "players": [name], **fields}


class Queue:
    """Its tickets are named t0, t1 and so on."""

    def __init__(self, seed, count, sides=2, size=1, gap=100, widen=5, spread=150, parties=0.4, choosy=0.5):
        random = np.random.default_rng(seed)
        self.rules = {"sides": sides, "size": size, "gap": gap, "widen": widen}
        self.tickets, self.ratings, self.mean = {}, {}, {}
        for number in range(count):
            heads = random.integers(1, size + 1) if random.random() < parties else 1
            ratings = 1500 + spread * random.normal() + 30 * random.normal(size=heads)
            players = [f"p{number}-{at}" for at in range(heads)]
            ticket = {"id": f"t{number}", "players": players, "waited": 4 * int(random.integers(6))}
            if random.random() < choosy:
                ticket["accepts"] = random.choice(REGIONS, random.integers(1, 3), replace=False).tolist()
            if random.random() < choosy / 2:
                ticket["avoid"] = [f"p{other}-0" for other in random.integers(count, size=2)]
            self.tickets[ticket["id"]], self.mean[ticket["id"]] = ticket, ratings.mean()
            self.ratings |= dict(zip(players, ratings, strict=True))
        self.fit = fit_with(self.ratings)

    def match(self):
        return self.fit.match(list(self.tickets.values()), **self.rules)

    def players(self, ids):
        return [player for each in ids for player in self.tickets[each]["players"]]

    def waited(self, ticket_id):
        return self.tickets[ticket_id]["waited"]

    def regions(self, ids):
        return set(REGIONS).intersection(*(self.tickets[each].get("accepts", REGIONS) for each in ids))

    def may_play(self, ids):
        for a, b in itertools.permutations(ids, 2):
            reach = self.rules["gap"] + self.rules["widen"] * max(self.waited(a), self.waited(b))
            avoids = set(self.tickets[a].get("avoid", ())) & set(self.tickets[b]["players"])
            if abs(self.mean[a] - self.mean[b]) > reach + 0.002 or avoids:
                return False
        return bool(self.regions(ids))

    def possible_matches(self, ids):
        """Every set of these tickets that could be a match, by trying them all."""
        sides, size = self.rules["sides"], self.rules["size"]
        for count in range(sides, sides * size + 1):
            for some in itertools.combinations(ids, count):
                heads = [len(self.tickets[each]["players"]) for each in some]
                if sum(heads) == sides * size and self.may_play(some):
                    splits = itertools.product(range(sides), repeat=count)
                    if any((np.bincount(split, heads, sides) == size).all() for split in splits):
                        yield some

    def check(self, answer):
        assert sorted(itertools.chain(answer["waiting"], *map(members, answer["matches"]))) == sorted(self.tickets)
        for match in answer["matches"]:
            ids = members(match)
            assert [len(self.players(side)) for side in match["sides"]] == [self.rules["size"]] * self.rules["sides"]
            assert self.may_play(ids)
            is_choosy = any("accepts" in self.tickets[each] for each in ids)
            assert match["where"] == (min(self.regions(ids)) if is_choosy else None)
            assert abs(match["spread"] - np.ptp([self.mean[each] for each in ids])) < 0.01


def members(match):
    return list(itertools.chain(*match["sides"]))


def groups(answer):
    return {frozenset(members(match)) for match in answer["matches"]}
