"""The layout of a file with a row for each player or team of a game."""

from collections.abc import Iterable

from ladderline.files.cells import TIME_ROLES
from ladderline.files.inference.headers import (
    MEASURES,
    NAMINGS,
    NOUNS,
    PERSONS,
    RANKS,
    SCORES,
    TEAMS,
    in_order,
    vocabulary,
)
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.layout import Layout, RowPer, simplify
from ladderline.files.options import ReadOptions
from ladderline.files.outcomes import read_venue
from ladderline.files.places import is_rank
from ladderline.files.spellings import word_result

Groups = list[list[int]]

_GAMES = in_order("game match race contest bout heat lobby table session hand round event tournament competition")
_COUNTERS = vocabulary("id no num number nr name key code uuid")
_FINAL = vocabulary("final finishing finish total order text overall end")
_RESULTS = vocabulary("result outcome win won winner victory is")
_SIDES = TEAMS | vocabulary("alliance faction color colour pair partnership")
_ROLES = ("game", "player", "rank", "result", "score", "team", "share", "venue")
_SHARED_ROLES = ("id", "pool", "rating_weight", "rating_leavers", *TIME_ROLES)


def player_rows_layout(sample: Sample, options: ReadOptions, base: Layout, columns: list[Column]) -> Layout | None:
    """`base` has the time and what the user chose. The rows must fall into games in which no player comes twice."""
    at = {role: position for role, position in base.at.items() if role in _SHARED_ROLES}
    at |= {role: base.at[role] for role in _ROLES if role in options.columns and role in base.at}
    if "id" in at and "id" not in options.columns:
        columns = [*columns, sample[at.pop("id")]]
    for player in [sample[at["player"]]] if "player" in at else _player_columns(columns)[:4]:
        others = [column for column in columns if column is not player]
        for game in _game_columns(sample, options, at, others):
            keys = [game] if game else [sample[position] for position in (*_times(at), *base.labels.values())]
            groups = _groups(sample, [*keys, *(sample[at[role]] for role in ("date", "year", "season") if role in at)])
            if not ("game" in options.columns or _are_games(groups, player, game, sample, base)):
                continue
            found = at | {"player": player.at} | ({"game": game.at} if game else {})
            found = _with_outcome(found, [column for column in others if column is not game], groups)
            if {"rank", "result", "score"} & found.keys():
                if game is not None and simplify(game.name) in ("id", "gameid", "matchid") and _is_unique(groups, game):
                    found |= {} if "id" in options.columns else {"id": game.at}
                labels = {**base.labels, **({"game": game.at} if game and game.at not in base.labels.values() else {})}
                layout = Layout(found, labels=labels, statuses=base.statuses, row_per=RowPer.PLAYER)
                return _with_teams_and_venue(sample, options, layout, others, groups)
    return None


def checked_player_rows(sample: Sample, options: ReadOptions, layout: Layout) -> Layout:
    """A layout by the usual names, less an id that is each row's own, and a team that is no side."""
    at = {role: position for role, position in layout.at.items() if role in (*_ROLES, *_SHARED_ROLES)}
    groups = _groups(sample, [sample[at[role]] for role in ("game", "date") if role in at])
    if "id" in at and "id" not in options.columns and _share_alike(groups, sample[at["id"]]) < 0.5:
        del at["id"]
    at = {role: position for role, position in at.items() if role != "result" and (role != "score" or "rank" not in at)}
    if "team" in at and "team" not in options.columns:
        teams = _teams(groups, sample[at["team"]])
        if len(teams) >= 3 and not _are_sides(groups, sample[at["team"]], sample, at):
            del at["team"]
    return layout._replace(at=at, covariates={})


def _with_teams_and_venue(
    sample: Sample, options: ReadOptions, layout: Layout, columns: list[Column], groups: Groups
) -> Layout:
    at = dict(layout.at)
    columns = [column for column in columns if column.at not in at.values()]
    if "team" not in options.columns:
        teams = [column for column in columns if column.has(_SIDES) and {*column.words} <= _SIDES | NAMINGS | _COUNTERS]
        for column in teams:
            if _teams(groups, column) and _are_sides(groups, column, sample, at):
                at["team"] = column.at
                break
    if not {"venue", "advantage"} & options.columns.keys():
        for column in columns:
            if column.share(read_venue) == 1 and {"a", "b"} <= {*map(read_venue, column.counts)}:
                at["venue"] = column.at
                break
    return layout._replace(at=at)


def _times(at: dict[str, int]) -> list[int]:
    return [position for role, position in at.items() if role in TIME_ROLES]


def _player_columns(columns: list[Column]) -> list[Column]:
    """People before teams, and names before numbers."""
    named = [column for column in columns if column.has(NOUNS - {"id"}) and {*column.words} <= NOUNS and column.is_name]

    def likelihood(column: Column) -> tuple[bool, ...]:
        is_person = column.has(PERSONS) or not column.has(TEAMS)
        return is_person, not column.is_number and "id" not in column.words, "name" in column.words

    others = [
        column for column in columns if column not in named and column.is_name and not column.has((*_GAMES, *MEASURES))
    ]
    return sorted(named, key=likelihood, reverse=True) or others


def _game_columns(
    sample: Sample, options: ReadOptions, at: dict[str, int], columns: list[Column]
) -> Iterable[Column | None]:
    """None stands for the time and the labels together."""
    if "game" in options.columns:
        return [sample[at["game"]] if "game" in at else None]
    named = [
        column
        for column in columns
        if column.words and {*column.words} <= {*_GAMES} | _COUNTERS and column.words != ("name",)
    ]
    named.sort(
        key=lambda column: min((_GAMES.index(word) for word in column.words if word in _GAMES), default=len(_GAMES))
    )
    return [*named[:6], *([None] if _times(at) else [])]


def _groups(sample: Sample, keys: list[Column]) -> Groups:
    groups: dict[tuple[str | None, ...], list[int]] = {}
    for row in range(len(sample)):
        groups.setdefault(tuple(column.texts[row] for column in keys), []).append(row)
    return list(groups.values())


def _are_games(groups: Groups, player: Column, game: Column | None, sample: Sample, base: Layout) -> bool:
    if game is not None and not _have_each_player_once(groups, player):
        # A round may be numbered within its season or its event.
        groups[:] = _groups(sample, [game, *(sample[at] for at in (*_times(base.at), *base.labels.values()))])
    return (
        bool(groups)
        and sum(len(rows) > 1 for rows in groups) >= 0.5 * len(groups)
        and _have_each_player_once(groups, player)
    )


def _have_each_player_once(groups: Groups, player: Column) -> bool:
    names = [[name for row in rows if (name := player.texts[row]) is not None] for rows in groups]
    return sum(len({*own}) for own in names) >= 0.95 * player.filled


def _is_unique(groups: Groups, game: Column) -> bool:
    return len(groups) == len(game.counts)


def _with_outcome(at: dict[str, int], columns: list[Column], groups: Groups) -> dict[str, int]:
    if {"rank", "result", "score"} & at.keys():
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
    if score := next(
        (column for column in _named(columns, SCORES) if column.is_number and column.at not in found.values()), None
    ):
        found["score"] = score.at
    return at | found


def _named(columns: list[Column], words: tuple[str, ...]) -> list[Column]:
    """Those called by one of these words and little else, in the order of the words."""
    named = [
        column
        for column in columns
        if column.has(words) and {*column.words} <= {*words, *_GAMES} | _FINAL | NOUNS - {"id"}
    ]
    return sorted(
        named, key=lambda column: (min(words.index(word) for word in column.words if word in words), len(column.words))
    )


def _holds_places(column: Column, groups: Groups) -> bool:
    """Nearly every game has a first place, which a rank in the world does not."""
    firsts = sum(
        any((column.texts[row] or "").lower().strip("t=#.") in ("0", "1", "1st") for row in rows) for rows in groups
    )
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
    role = next(role for role in ("rank", "result", "score") if role in at)
    if _share_alike(_teams(groups, team), sample[at[role]]) >= 0.9:
        return True
    return role == "score" and all(len({team.texts[row] for row in rows}) == 2 for rows in groups[:-1] or groups)
