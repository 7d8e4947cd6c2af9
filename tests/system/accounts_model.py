"""Who is who, worked out from the events in the plainest way. Accounts keep their ids here, erased or not."""


class AccountsModel:
    def __init__(self):
        self.ids, self.erased, self.games = [], set(), []
        self.secrets = {}
        """By account: its id, and every name and tag that it was given."""
        self._merges, self._latest, self._clock = {}, {}, 0

    def new_id(self):
        self.ids.append(player := f"zq{len(self.ids):03}id")
        self.secrets[player] = [player]
        return player

    @property
    def live(self):
        return [each for each in self.ids if each not in self.erased]

    @property
    def people(self):
        return [each for each in self.ids if self.person(each) == each]

    @property
    def shown(self):
        return {each for each in self.people if not self.is_hidden(each)}

    @property
    def erased_secrets(self):
        return [text for each in self.erased for text in self.secrets[each]]

    def apply(self, event):
        kind, player, self._clock = event.get("type"), event.get("player"), self._clock + 1
        if kind is None:
            self.games.append(event)
        elif kind in ("merge", "unmerge"):
            self._merges.pop(player, None)
            self._merges |= {player: event["into"]} if kind == "merge" else {}
        elif kind == "erase":
            self.erased |= {player, *self.accounts(player)}
            for each in self.erased:
                self._latest.pop(("profile", each), None)
        else:
            self._latest[kind, player] = self._clock, event
            if kind == "profile":
                self.secrets[player] += [event["name"], event["tags"]["own"]]

    def person(self, player):
        """Newest merge first, so that in a circle the oldest gives way."""
        into = {}

        def end(each):
            return end(into[each]) if each in into else each

        for source, target in reversed(self._merges.items()):
            if end(target) != source:
                into[source] = target
        return end(player)

    def accounts(self, person):
        return [each for each in self.ids if self.person(each) == person]

    def is_banned(self, player):
        return self._newest("ban", player)[0] > self._newest("restore", player)[0]

    def is_hidden(self, player):
        erased = self.erased & {player, self.person(player)}
        return bool(erased) or self.is_banned(player) or self._chosen("hide", player).get("hidden", False)

    def profile(self, player):
        return self._chosen("profile", player)

    def counted_games(self):
        """Each as the people in it."""
        people, banned = {each: self.person(each) for each in self.ids}, set(filter(self.is_banned, self.people))
        games = ([people[each] for each in players_of(game)] for game in self.games)
        return [each for each in games if len(set(each)) == len(each) and banned.isdisjoint(each)]

    def _newest(self, kind, player):
        own = [self._latest.get((kind, each), (0, {})) for each in self.accounts(self.person(player))]
        return max(own, key=lambda each: each[0])

    def _chosen(self, kind, player):
        return self._latest.get((kind, self.person(player)), self._newest(kind, player))[1]


def players_of(game):
    return game.get("sides") or [game["a"], game["b"]]
