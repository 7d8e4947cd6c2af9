"""A layout from the usual names of columns alone.

Made-up ids depend on what is read here, so a file that these names fit is read by them unless its data says otherwise.
"""

import re
from collections.abc import Iterable, Mapping

from ladderline.files.layout import Layout, LayoutError, RowPer, quoted, simplify
from ladderline.files.options import COVARIATE_PREFIX, ReadOptions, is_detail
from ladderline.files.table import Header

# The two sides, most telling first. Each stem may be dressed as in _SIDE_FORMS and _SCORE_FORMS.
_STEMS = (
    ("a", "b"),
    ("white", "black"),
    ("home", "away"),
    ("home", "visitor"),
    ("home", "visiting"),
    ("1", "2"),
    ("one", "two"),
    ("player", "opponent"),
    ("team", "opponent"),
    ("winner", "loser"),
    ("winning", "losing"),
)
_SIDE_FORMS = (
    "{} {}team team{} {}player player{} side{} p{} {}name name{} {}teamname team{}name player{}name p{}name "
    "{}username {}id {}teamid team{}id player{}id p{}id"
)
_SCORE_FORMS = (
    "score{} {}score {}teamscore team{}score player{}score p{}score {}goals goals{} {}goal {}teamgoals "
    "{}points points{} {}pts pts{}"
)
_FOOTBALL_SCORES = (("fthg", "ftag"), ("hg", "ag"))
_FAVOURED = re.compile(r"(team|player)?(home|white)(team|player)?(name|username|id)?")
_NAMES = {
    "id": "id gameid matchid",
    "pool": "pool",
    "date": "utcdate date gamedate matchdate dateplayed tourneydate eventdate startdate gameday datum fecha",
    "time": "utctime time timestamp datetime playedat played gametime matchtime starttime startedat endtime endedat "
    "finishedat createdat kickoff when",
    "result": "result outcome ftr res result1 resulta",
    "victor": "winner",
    "score": "score ft finalscore",
    "draw": "draw isdraw drawn tie",
    "advantage": "advantage",
    "neutral": "neutral neutralsite neutralvenue isneutral",
    "handicap": "handicap",
    "covariates": "covariates",
    "rating_weight": "ratingweight",
    "rating_shares": "ratingshares",
    "rating_leavers": "ratingleavers",
    "revision": "ratingrevision",
    "stones": "stones handicapstones",
    "type": "type",
}
_PLAYER_ROW_NAMES = {"game": "game", "player": "player", "rank": "rank", "team": "team", "share": "ratingshare"}
_STATUS = re.compile(r".*status(text|short|long|name)?|comments?|notes?|remarks?")
_LAST_RESORT_DATES = ("day", "year")
_LABELS = "event tournament tourneyid tourneyname competition league season stage week round leg board site game "
_LABELS += "match gameid matchid matchnum matchno matchnumber gamenum gameno gamenumber"
_SIDE_FIELDS = ("a", "b", "winner", "loser")
_JOINED_FIELDS = (*_SIDE_FIELDS, "time", "rank", "score")
_OUTCOMES = ("result", "victor", "defeated", "score", "score_a")


def recognise(header: Header, options: ReadOptions) -> Layout:
    """The user's choices come before the usual names."""
    layout, free = without_sides(header, options)
    chosen, given = options.columns, set(chosen_positions(header, options).values())
    players = {role: free[name] for role, name in _PLAYER_ROW_NAMES.items() if name in free and role not in chosen}
    try:
        at, winner_first = _with_sides(layout.at, free, header, chosen)
    except LayoutError:
        at = players | layout.at
        if {"game", "player"} <= at.keys() and {"rank", "score"} & at.keys():
            return layout._replace(at=at, row_per=RowPer.PLAYER)
        raise
    _refuse_doubles(header, at, given, winner_first)
    if {"game", "player", "rank"} <= players.keys() and header[at["a"]] in ("a", "A"):
        # An export, in which ranked games lie among the other events.
        at = players | at
    if "white" not in (simplify(header[at["a"]]), simplify(header[at["b"]])) and "stones" not in chosen:
        at.pop("stones", None)
    homes = {side: match[2] for side in "ba" if (match := _FAVOURED.fullmatch(simplify(header[at[side]])))}
    favoured = min(homes) if homes else "a" if "neutral" in at and not winner_first else None
    return layout._replace(
        at={role: position for role, position in at.items() if role not in ("winner", "loser")},
        winner_first=winner_first,
        favoured=None if chosen.get("advantage") == "" else favoured,
        kind=homes.get("a") or homes.get("b", ""),
        turned=homes.keys() == {"b"},
    )


def usual_layout(header: Header, options: ReadOptions) -> Layout | LayoutError:
    try:
        return recognise(header, options)
    except LayoutError as error:
        return error


def no_result(header: Header) -> LayoutError:
    advice = "name it with --column result=NAME, or the scores with --column score_a=NAME --column score_b=NAME"
    return LayoutError(f"no column among {quoted(header)} holds the result", advice, is_incomplete=True)


def without_sides(header: Header, options: ReadOptions) -> tuple[Layout, dict[str, int]]:
    """What the user's choices and the usual names say of all but the sides, and the other columns by simple name."""
    chosen, given = options.columns, chosen_positions(header, options)
    teams = {field: team_positions(header, chosen[field]) for field in _JOINED_FIELDS if chosen.get(field)}
    taken = {*given.values(), *(at for team in teams.values() for at in team), *ignored_positions(header, options)}
    free = {simplify(name): at for at, name in reversed(list(enumerate(header))) if at not in taken}
    at = _usual_fields(free, chosen)
    named = {name: n for n, name in enumerate(header) if n not in taken and chosen.get(name) != ""}
    covariates = {name.partition(".")[2]: n for name, n in named.items() if name.lower().startswith(COVARIATE_PREFIX)}
    for field, position in given.items():
        if field.startswith(COVARIATE_PREFIX):
            covariates[field.partition(".")[2]] = position
        else:
            at[field] = position
    if len(parts := teams.get("time", ())) > 1:
        del at["time"]
        at |= zip(("date", "time") if len(parts) == 2 else ("year", "month", "day"), parts, strict=False)
    elif "time" in given and not re.search("time", simplify(header[at["time"]])):
        at["date"] = at.pop("time")
    if "loser" in at and "winner" not in at and "victor" in at:
        at["winner"] = at["victor"]
    at |= {role: given[field] for field, role in (("winner", "victor"), ("loser", "defeated")) if field in given}
    statuses = [at.pop("status")] if "status" in at else [free[name] for name in free if _STATUS.fullmatch(name)]
    first, second = teams.get("a") or teams.get("winner"), teams.get("b") or teams.get("loser")
    labels = {name: free[name] for name in _LABELS.split() if name in free}
    layout = Layout(at, covariates, labels, partners=(tuple(first or ())[1:], tuple(second or ())[1:]))
    return layout._replace(statuses=() if chosen.get("status") == "" else tuple(sorted(statuses))), free


def chosen_positions(header: Header, options: ReadOptions) -> dict[str, int]:
    return {
        field: team_positions(header, name)[0] if field in _JOINED_FIELDS else _position(header, name)
        for field, name in options.columns.items()
        if name and not is_detail(field)
    }


def ignored_positions(header: Header, options: ReadOptions) -> set[int]:
    """A column need not be in every file of a command to be ignored."""
    names = {simplify(name) or name for name in options.ignore}
    return {at for at, name in enumerate(header) if (simplify(name) or name) in names or f"#{at + 1}" in options.ignore}


def team_positions(header: Header, name: str) -> list[int]:
    """`P1+P2` is two columns, unless one has that name."""
    if "+" in name and simplify(name) not in map(simplify, header):
        return [_position(header, each.strip()) for each in name.split("+")]
    return [_position(header, name)]


def _usual_fields(free: dict[str, int], chosen: Mapping[str, str]) -> dict[str, int]:
    ruled_out = set(chosen)
    if "time" in chosen:
        ruled_out.add("date")
    if "result" in chosen:
        ruled_out |= {"victor", "score"}
    if chosen.get("winner") == "":
        ruled_out.add("victor")
    at = {}
    for field, names in _NAMES.items():
        found = [free[name] for name in names.split() if name in free]
        if found and field not in ruled_out:
            at[field] = found[0]
    for name in _LAST_RESORT_DATES:
        if name in free and not {"date", "time"} & (at.keys() | ruled_out):
            at["date"] = free[name]
    return at


def _with_sides(
    at: dict[str, int], free: dict[str, int], header: Header, chosen: Mapping[str, str]
) -> tuple[dict[str, int], bool]:
    """The first pair of sides that comes with a way to tell who won."""
    named_winner = "winner" in at and not ("a" in at and "b" in at) and ("loser" in at or "loser" in free)
    if named_winner:
        at = {"a": at["winner"], "b": at.get("loser", free.get("loser", 0))} | at
        at = {role: own for role, own in at.items() if role not in ("victor", "defeated")}
    has_sides = False
    for stems in _STEMS:
        sides = _pair(_SIDE_FORMS, stems, free, [at.get("a"), at.get("b")])
        if sides is None or sides[0] == sides[1]:
            continue
        has_sides = True
        found = at | {"a": sides[0], "b": sides[1]}
        winner_first = named_winner or simplify(header[sides[0]]).startswith(("winner", "winning"))
        if scores := _scores(stems, free, at, chosen, [simplify(header[side]) for side in sides]):
            found["score_a"], found["score_b"] = scores
        if ("score_a" in found) == ("score_b" in found) and (winner_first or found.keys() & _OUTCOMES):
            return found, winner_first
    if ("score_a" in at) != ("score_b" in at):
        raise LayoutError("one score is named", "name both, with --column score_a=NAME --column score_b=NAME", None)
    if has_sides:
        raise no_result(header)
    advice = "use --column a=NAME --column b=NAME, or --column game=NAME --column player=NAME --column rank=NAME"
    raise LayoutError(f"no columns among {quoted(header)} name the two sides", advice, is_incomplete=True)


def _scores(
    stems: tuple[str, str], free: dict[str, int], at: dict[str, int], chosen: Mapping[str, str], names: list[str]
) -> tuple[int, int] | None:
    if "" in (chosen.get("score_a"), chosen.get("score_b")) or (chosen.get("score") and "score_a" not in at):
        return None
    given = [at.get("score_a"), at.get("score_b")]
    # Sides chosen by hand find their scores by their own names, also when they were chosen the other way round.
    turns = [turn for pair in _STEMS for turn in (pair, pair[::-1])]
    own = [turn for turn in turns if _pair(_SIDE_FORMS, turn, dict.fromkeys(names[:1], 0), [None, 0])]
    for pair in (*own, (names[0], names[1]), *([stems, ("1", "2")] if not own or own[0] == stems else [])):
        if scores := _pair(_SCORE_FORMS, pair, free, given):
            return scores
    if own and own[0][0] == "home":
        return next(((free[home], free[away]) for home, away in _FOOTBALL_SCORES if {home, away} <= free.keys()), None)
    return None


def _pair(forms: str, stems: tuple[str, str], free: dict[str, int], given: list[int | None]) -> tuple[int, int] | None:
    for form in forms.split():
        first, second = (free.get(form.format(stems[n])) if given[n] is None else given[n] for n in (0, 1))
        if first is not None and second is not None:
            return first, second
    return None


def _position(header: Header, name: str) -> int:
    if name in header:
        return header.index(name)
    if re.fullmatch(r"#[0-9]{1,6}", name) and 0 < int(name[1:]) <= len(header):
        return int(name[1:]) - 1
    for position, other in enumerate(header):
        if simplify(other) == simplify(name) != "":
            return position
    raise LayoutError(f"there is no column {name!r} among {quoted(header)}", "give one, or #N for the Nth", None)


def _refuse_doubles(header: Header, at: dict[str, int], given: Iterable[int], winner_first: bool) -> None:
    for field in ("a", "b", "result", "score_a", "score_b", "date", "time"):
        if field in at and at[field] not in given and header.count(header[at[field]]) > 1:
            role = {"date": "time"} | ({"a": "winner", "b": "loser"} if winner_first else {})
            cause = f"two columns are named {header[at[field]]!r}"
            remedy = {role.get(field, field): f"#{at[field] + 1}"}
            raise LayoutError(cause, "rename one, or choose one by its number with --column FIELD=#N", [remedy])
