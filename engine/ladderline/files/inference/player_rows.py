"""The layout of a file with a row for each player or team of a game."""

import re

from ladderline.files.inference.headers import MEASURES, NOUNS, PERSONS, RANKS, SCORES, TEAMS, in_order, vocabulary
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.layout import TIME_ROLES, Layout, RowPer, simplify
from ladderline.files.outcomes import read_venue
from ladderline.files.places import is_rank
from ladderline.files.spellings import is_scoreline, word_result

Groups = list[list[int]]

_GAMES = in_order("game match race contest bout heat lobby table session hand round event tournament competition")
_FIRST = re.compile(r"[tT=#]?[01]\D{0,2}")
_COUNTERS = vocabulary("id no num number nr name key code uuid")
_FINAL = vocabulary("final finishing finish total order text overall end")
_RESULTS = vocabulary("result outcome win won winner victory is")
_SIDES = TEAMS | vocabulary("alliance faction color colour pair partnership")
_ROLES = ("game", "player", "rank", "result", "score", "team", "share", "venue")
_OUTCOMES = ("rank", "result", "score")
_SHARED_ROLES = ("id", "pool", "rating_weight", "rating_leavers", *TIME_ROLES)


def player_rows_layout(sample: Sample, base: Layout, columns: list[Column]) -> Layout | None:
    """`base` has the time and what the user chose. The rows must fall into games in which no player comes twice."""
    at = {role: position for role, position in base.at.items() if role in _SHARED_ROLES}
    at |= {role: base.at[role] for role in _ROLES if role in sample.chosen and role in base.at}
    if "id" in at and "id" not in sample.chosen:
        columns = [*columns, sample[at.pop("id")]]
    for player in [sample[at["player"]]] if "player" in at else _player_columns(columns)[:4]:
        others = [column for column in columns if column is not player]
        # None stands for the time and the labels together.
        named = [*_game_columns(others), *([None] if base.time_columns() else [])]
        named = [sample[at["game"]] if "game" in at else None] if "game" in sample.chosen else named
        # Whatever a column is called, it tells the games apart if each of its values has a first place.
        may_search = "game" not in sample.chosen and ("player" in at or player.has(PERSONS))
        unnamed = [each for each in others if may_search and 1 < len(each.counts) <= len(sample) / 2]
        for game in (*named, *unnamed[:20]):
            keys = [game] if game else [sample[position] for position in (*base.time_columns(), *base.labels.values())]
            groups = _groups(sample, [*keys, *(sample[at[role]] for role in ("date", "year", "season") if role in at)])
            if not ("game" in sample.chosen or _are_games(groups, player, game, sample, base)):
                continue
            found = at | {"player": player.at} | ({"game": game.at} if game else {})
            found = _with_outcome(found, [column for column in others if column is not game], groups)
            if game not in named and not ("rank" in found and _holds_places(sample[found["rank"]], groups)):
                continue
            if {*_OUTCOMES} & found.keys():
                if game and simplify(game.name) in ("id", "gameid", "matchid") and len(groups) == len(game.counts):
                    found |= {} if "id" in sample.chosen else {"id": game.at}
                labels = {**base.labels, **({"game": game.at} if game and game.at not in base.labels.values() else {})}
                layout = Layout(found, labels=labels, statuses=base.statuses, row_per=RowPer.PLAYER)
                return _with_teams_and_venue(sample, layout, others, groups)
    return None


def rank_columns(columns: list[Column]) -> list[Column]:
    """Those that are called places, or hold such as `1st`."""
    worded = [each for each in columns if not each.is_number and each.share(lambda text: text[0].isdigit()) >= 0.8]
    found = (*_named(columns, RANKS), *worded)
    return [column for column in found if column.share(is_rank) >= 0.8 > column.share(is_scoreline)]


def checked_player_rows(sample: Sample, layout: Layout) -> Layout:
    """A layout by the usual names, less an id that is each row's own, and a team that is no side."""
    at = {role: position for role, position in layout.at.items() if role in (*_ROLES, *_SHARED_ROLES)}
    groups = _groups(sample, [sample[at[role]] for role in ("game", "date") if role in at])
    if "id" in at and "id" not in sample.chosen and _share_alike(groups, sample[at["id"]]) < 0.5:
        del at["id"]
    outcome = next(role for role in (*sample.chosen, "rank", "score") if role in _OUTCOMES and role in at)
    at = {role: position for role, position in at.items() if role == outcome or role not in _OUTCOMES}
    team = sample[at["team"]] if "team" in at and "team" not in sample.chosen else None
    if team and len(_teams(groups, team)) >= 3 and not _are_sides(groups, team, sample, at):
        del at["team"]
    return layout._replace(at=at, covariates={})


def _with_teams_and_venue(sample: Sample, layout: Layout, columns: list[Column], groups: Groups) -> Layout:
    at = dict(layout.at)
    columns = [column for column in columns if column.at not in at.values()]
    if "team" not in sample.chosen:
        named = [each for each in columns if each.has(_SIDES) and {*each.words} <= _SIDES | _COUNTERS | NOUNS - PERSONS]
        teams = [each for each in named if _teams(groups, each) and _are_sides(groups, each, sample, at)]
        at |= {"team": teams[0].at} if teams else {}
    venues = [each for each in columns if each.share(read_venue) == 1 and {"a", "b"} <= {*map(read_venue, each.counts)}]
    if venues and not {"venue", "advantage"} & sample.chosen:
        at["venue"] = venues[0].at
    return layout._replace(at=at)


def _player_columns(columns: list[Column]) -> list[Column]:
    """People before teams, and names before numbers."""
    named = [column for column in columns if column.has(NOUNS - {"id"}) and {*column.words} <= NOUNS and column.is_name]

    def likelihood(column: Column) -> tuple[bool, ...]:
        is_person = column.has(PERSONS) or not column.has(TEAMS)
        return is_person, not column.is_number and "id" not in column.words, "name" in column.words

    others = [each for each in columns if each.is_name and not each.has((*_GAMES, *MEASURES))]
    return sorted(named, key=likelihood, reverse=True) or others


def _game_columns(columns: list[Column]) -> list[Column]:
    named = [each for each in columns if set() < {*each.words} <= {*_GAMES} | _COUNTERS and each.words != ("name",)]
    return sorted(named, key=lambda column: column.first_of(_GAMES))[:6]


def _groups(sample: Sample, keys: list[Column]) -> Groups:
    groups: dict[tuple[str | None, ...], list[int]] = {}
    for row in range(len(sample)):
        groups.setdefault(tuple(column.texts[row] for column in keys), []).append(row)
    return list(groups.values())


def _are_games(groups: Groups, player: Column, game: Column | None, sample: Sample, base: Layout) -> bool:
    if game is not None and not _have_each_player_once(groups, player):
        # A round may be numbered within its season or its event.
        groups[:] = _groups(sample, [game, *(sample[at] for at in (*base.time_columns(), *base.labels.values()))])
    return 0 < len(groups) <= 2 * sum(len(rows) > 1 for rows in groups) and _have_each_player_once(groups, player)


def _have_each_player_once(groups: Groups, player: Column) -> bool:
    names = [[name for row in rows if (name := player.texts[row]) is not None] for rows in groups]
    return sum(len({*own}) for own in names) >= 0.95 * player.filled


def _with_outcome(at: dict[str, int], columns: list[Column], groups: Groups) -> dict[str, int]:
    if {*_OUTCOMES} & at.keys():
        return at
    found = {}
    if rank := next((column for column in _named(columns, RANKS) if _holds_places(column, groups)), None):
        return at | {"rank": rank.at}
    for column in columns:
        if column.words and {*column.words} <= _RESULTS | NOUNS | {*_GAMES, "w", "l"} and column.has((*_RESULTS, "l")):
            if column.share(word_result) >= 0.9 and _share_alike(groups, column) < 1:
                found["result"] = column.at
                break
            if _holds_places(column, groups):
                return at | {"rank": column.at}
    scores = [column for column in _named(columns, SCORES) if column.is_number and column.at not in found.values()]
    return at | found | ({"score": scores[0].at} if scores else {})


def _named(columns: list[Column], words: tuple[str, ...]) -> list[Column]:
    """Those called by one of these words and little else, in the order of the words."""
    allowed = {*words, *_GAMES} | _FINAL | NOUNS - {"id"}
    named = [column for column in columns if column.has(words) and {*column.words} <= allowed]
    return sorted(named, key=lambda column: (column.first_of(words), len(column.words)))


def _holds_places(column: Column, groups: Groups) -> bool:
    """Nearly every game has a first place, which a rank in the world does not."""
    firsts = sum(any(_FIRST.fullmatch(column.texts[row] or "") for row in rows) for rows in groups)
    return column.share(is_rank) >= 0.8 and firsts >= 0.7 * len(groups)


def _share_alike(groups: Groups, column: Column) -> float:
    """Of the groups of several rows, those whose cells are all the same."""
    several = [rows for rows in groups if len(rows) > 1]
    return sum(len({column.texts[row] for row in rows}) == 1 for rows in several) / len(several) if several else 1.0


def _teams(groups: Groups, column: Column) -> Groups:
    """Those of several players."""
    teams: dict[tuple[int, str], list[int]] = {}
    for number, rows in enumerate(groups):
        for row in rows:
            if (team := column.texts[row]) is not None:
                teams.setdefault((number, team), []).append(row)
    return [rows for rows in teams.values() if len(rows) > 1]


def _are_sides(groups: Groups, team: Column, sample: Sample, at: dict[str, int]) -> bool:
    """Whether team-mates finish together, as drivers of one make do not. Two teams may add up their scores."""
    role = next(role for role in _OUTCOMES if role in at)
    if _share_alike(_teams(groups, team), sample[at[role]]) >= 0.9:
        return True
    return role == "score" and all(len({team.texts[row] for row in rows}) == 2 for rows in groups[:-1] or groups)
