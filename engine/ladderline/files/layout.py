"""Which column holds what, judged by the names in a header."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from ladderline.errors import EventError
from ladderline.files.options import COVARIATE_PREFIX, MARK_FIELDS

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
} | {name: name for name in MARK_FIELDS}
_LAST_RESORT_DATES = ("day", "year")
_LABELS = "event tournament tourneyid tourneyname competition league season stage week round leg board site game "
_LABELS += "match gameid matchid matchnum matchno matchnumber gamenum gameno gamenumber"
_OUTCOMES = ("result", "victor", "score", "score_a")


class Layout(NamedTuple):
    at: dict[str, int]
    """The position of each field that the header has."""
    covariates: dict[str, int]
    labels: dict[str, int]
    """Columns, such as the round, that tell apart games which are otherwise alike."""
    winner_first: bool
    favoured: str | None
    """The side that is at home or moves first, unless the row says otherwise."""
    kind: str
    """"home", "white" or "": whose customs the results follow."""
    turned: bool
    """Whether the user has made the home or white side B."""


class LayoutError(EventError):
    def __init__(self, reason: str, header: Iterable[str], has_sides: bool = False) -> None:
        names = [name[:30] for name in header if name]
        super().__init__("", reason.format(", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")))
        self.has_sides = has_sides


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """`Home Team`, `home_team` and `HomeTeam` are one name; so are `Date` and `Date (UTC)`."""
    return re.sub(r"\(utc\)|[\W_]", "", name.casefold())


def recognise(header: tuple[str, ...], chosen: Mapping[str, str]) -> Layout:
    """`chosen` holds the user's choices, which come before the usual names."""
    given = {field: _position(header, name) for field, name in chosen.items() if name}
    free = {simplify(name): at for at, name in reversed(list(enumerate(header))) if at not in given.values()}
    at = _usual_fields(free, chosen)
    covariates = {_covariate(name): n for n, name in enumerate(header) if name.lower().startswith(COVARIATE_PREFIX)}
    for field, position in given.items():
        if field.startswith(COVARIATE_PREFIX):
            covariates[_covariate(field)] = position
        else:
            at[field] = position
    if "time" in given and not re.search("time", simplify(header[at["time"]])):
        at["date"] = at.pop("time")
    if "loser" in at and "winner" not in at and "victor" in at:
        at["winner"] = at["victor"]
    labels = {name: free[name] for name in _LABELS.split() if name in free}
    for field, name in (("game", "game"), ("rank", "rank"), ("team", "team"), ("share", "ratingshare")):
        if name in free and field not in chosen:
            at[field] = free[name]
    try:
        at, winner_first = _with_sides(at, free, header, chosen)
    except LayoutError:
        if {"game", "player"} <= at.keys() and {"rank", "score"} & at.keys():
            return Layout(at, {}, labels, False, None, "", False)
        raise
    _refuse_doubles(header, at, given.values())
    homes = {side: match[2] for side in "ba" if (match := _FAVOURED.fullmatch(simplify(header[at[side]])))}
    favoured = min(homes) if homes else "a" if "neutral" in at and not winner_first else None
    if chosen.get("advantage") == "":
        favoured = None
    kind = homes.get("a") or homes.get("b", "")
    return Layout(at, covariates, labels, winner_first, favoured, kind, homes.keys() == {"b"})


def _usual_fields(free: dict[str, int], chosen: Mapping[str, str]) -> dict[str, int]:
    ruled_out = set(chosen)
    if "time" in chosen:
        ruled_out.add("date")
    if "result" in chosen:
        ruled_out |= {"victor", "score"}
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
    at: dict[str, int], free: dict[str, int], header: tuple[str, ...], chosen: Mapping[str, str]
) -> tuple[dict[str, int], bool]:
    """The first pair of sides that comes with a way to tell who won."""
    named_winner = "winner" in at and not ("a" in at and "b" in at) and ("loser" in at or "loser" in free)
    if named_winner:
        at = {"a": at["winner"], "b": at.get("loser", free.get("loser", 0))} | at
    elif "winner" in at:
        at["victor"] = at["winner"]
    has_sides = False
    for stems in _STEMS:
        sides = _pair(_SIDE_FORMS, stems, free, [at.get("a"), at.get("b")])
        if sides is None or sides[0] == sides[1]:
            continue
        has_sides = True
        found = at | {"a": sides[0], "b": sides[1]}
        winner_first = named_winner or simplify(header[sides[0]]).startswith(("winner", "winning"))
        if scores := _scores(stems, free, at, chosen, header, sides):
            found["score_a"], found["score_b"] = scores
        elif "score_a" in at or "score_b" in at:
            raise LayoutError("name both scores, with --column score_a=NAME --column score_b=NAME", header, True)
        if winner_first or any(field in found for field in _OUTCOMES):
            return found, winner_first
    if has_sides:
        raise LayoutError(
            "no column among {} holds the result: name it with --column result=NAME, "
            "or the scores with --column score_a=NAME --column score_b=NAME",
            header,
            True,
        )
    raise LayoutError(
        "no columns among {} name the two sides: give the file a header such as date,winner,loser, "
        "or use --column a=NAME --column b=NAME",
        header,
    )


def _scores(
    stems: tuple[str, str],
    free: dict[str, int],
    at: dict[str, int],
    chosen: Mapping[str, str],
    header: tuple[str, ...],
    sides: tuple[int, int],
) -> tuple[int, int] | None:
    if "" in (chosen.get("score_a"), chosen.get("score_b")):
        return None
    given = [at.get("score_a"), at.get("score_b")]
    names = [simplify(header[side]) for side in sides]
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
        first, second = (
            free.get(form.format(stem)) if at is None else at for stem, at in zip(stems, given, strict=True)
        )
        if first is not None and second is not None:
            return first, second
    return None


def _position(header: tuple[str, ...], name: str) -> int:
    if name in header:
        return header.index(name)
    for position, other in enumerate(header):
        if simplify(other) == simplify(name) != "":
            return position
    raise LayoutError(f"there is no column {name!r} among ".replace("{", "{{").replace("}", "}}") + "{}", header)


def _covariate(name: str) -> str:
    return name[len(COVARIATE_PREFIX) :]


def _refuse_doubles(header: tuple[str, ...], at: dict[str, int], given: Iterable[int]) -> None:
    for field in ("a", "b", "result", "score_a", "score_b", "date", "time"):
        if field in at and at[field] not in given and header.count(header[at[field]]) > 1:
            raise LayoutError("two columns are named {}: rename one", [header[at[field]]], True)
