"""What the words of a column's name suggest. They propose a role, and the cells must bear it out."""

import re
import unicodedata
from collections import Counter
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

Words = tuple[str, ...]


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


def in_order(text: str) -> Words:
    return tuple(text.split())


PERSONS = vocabulary(
    "player players p competitor participant contestant entrant fighter boxer wrestler athlete driver rider runner "
    "horse skater user username handle nick nickname model bot agent engine spieler joueur jugador"
)
TEAMS = vocabulary("team teams t tm side club squad school mannschaft equipe equipo")
NAMINGS = vocabulary("name names full display long short abbreviation abbr abbrev code key slug id api")
NOUNS = PERSONS | TEAMS | NAMINGS
PARTNERS = vocabulary("partner teammate mate")
POSITIONS = PARTNERS | vocabulary(
    "offense offence off attack attacker forward striker front defense defence def defender back goalie keeper"
)
OPPONENTS = vocabulary(
    "opponent opponents opp oppo opposition rival versus vs against their them allowed conceded gegner enemy"
)
SCORES = in_order(
    "score scores scored goals goal tore gols goles buts placar runs result sets maps frames legs games racks wins won "
    "rounds points pts punkte vp g r s"
)
"""The surest first."""
RANKS = in_order("place placement placing finish position pos rank standing rk platz")
CATEGORIES = vocabulary(
    "faction corp corporation race civ civilization class character char deck hero champion role colour color"
)
DRAWS = vocabulary("draw drawn tie tied")
MEASURES = vocabulary(
    "rank ranking rating elo seed age height weight odds prob year season week round day month number no num board "
    "table attendance time minutes index count"
)

_WORD = re.compile(r"[0-9]+(?:st|nd|rd|th)\b|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\W\d_a-zA-Z]+")
_COLOURS = in_order("red blue yellow green orange purple white black")
_SET_WORDS = ("set", "game", "s", "g")
_SHORTHAND = {"gf": "goals for", "ga": "goals against", "pf": "points for", "pa": "points against"}
_SHORTHAND |= {"rs": "runs for", "ra": "runs against", "hg": "h goals", "ag": "a goals", "wl": "result"}
_SHORTHAND |= {"fthg": "h goals", "ftag": "a goals", "hs": "h s", "as": "a s"}
_STEMS = "team|player|fighter|score|goals?|points|pts|name|id|date|time|wins?|tore|mannschaft|rank|result"
_MARKS = (
    "home|away|visitor|host|guest|heim|gast|winner|loser|white|black|red|blue|opp|game|match|race|team|player|[hvawlb]"
)
_JOINED = re.compile(rf"({_MARKS})?({_STEMS})({_STEMS}|{_MARKS})?")


class Markers(NamedTuple):
    """The words that tell one side's columns from the other's."""

    kind: str
    first: frozenset[str]
    second: frozenset[str]

    def tell(self, first: Words, second: Words) -> bool:
        """Whether these are the names of a column of the first side, and of one of the second."""
        only_first, only_second = differences(first, second)
        return bool(only_second & self.second) and (self.kind == "own" or bool(only_first & self.first))


OWN = Markers("own", frozenset(), OPPONENTS)
MARKERS = (
    Markers(
        "home",
        vocabulary("home h host hosts heim local locale domicile casa mandante thuis hemma hjemme"),
        vocabulary(
            "away a v vis visit visitor visitors visiting road guest guests gast auswarts visitante exterieur ospite "
            "trasferta fora uit borta ude"
        ),
    ),
    Markers(
        "winner",
        vocabulary("winner winners winning w win won victor sieger gewinner ganador vainqueur"),
        vocabulary("loser losers losing looser l lose loss lost defeated verlierer perdedor perdant"),
    ),
    Markers("white", vocabulary("white w weiss blancs blancas"), vocabulary("black b schwarz noirs negras")),
    Markers("winner", vocabulary("winner champion"), vocabulary("opponent runner up runnerup finalist")),
    OWN,
    Markers("colour", vocabulary("red r"), vocabulary("blue b")),
    *(Markers("colour", vocabulary(one), vocabulary(other)) for one, other in combinations(_COLOURS, 2)),
    Markers("colour", vocabulary("radiant"), vocabulary("dire")),
    Markers("colour", vocabulary("east"), vocabulary("west")),
    Markers("", vocabulary("1 one first a left x i"), vocabulary("2 two second b right y ii j")),
    Markers("", vocabulary("0"), vocabulary("1")),
)
MARKER_WORDS = frozenset(word for each in MARKERS for word in each.first | each.second)


@lru_cache(maxsize=4096)
def words_of(name: str) -> Words:
    """`WTeamID`, `w_team_id` and `wteamid` all give w, team, id."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", name[:100]) if not unicodedata.combining(each))
    words: list[str] = []
    for word in map(str.casefold, _WORD.findall(plain.replace("ß", "ss"))):
        joined = _JOINED.fullmatch(word)
        words += filter(None, joined.groups()) if joined else _SHORTHAND.get(word, word).split()
    return tuple(words)


def differences(first: Words, second: Words) -> tuple[set[str], set[str]]:
    return set(Counter(first) - Counter(second)), set(Counter(second) - Counter(first))


def are_alike(one: Words, other: Words) -> bool:
    """Whether they differ in one word at most."""
    return bool({*one} & {*other}) and max(map(len, differences(one, other))) <= 1


def set_number(words: Words) -> str:
    """The 2 of `p1_set2`, or ""."""
    return next((after for word, after in pairwise(words) if word in _SET_WORDS and after.isdigit()), "")


def contrast(first: Words, second: Words) -> Markers | None:
    """The markers by which these name a first and a second side, in that order."""
    return next((markers for markers in MARKERS if markers.tell(first, second)), None)
