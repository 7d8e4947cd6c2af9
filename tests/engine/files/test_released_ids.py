"""A file that the first release read rightly gives the same games with the same ids, so that resending it is safe."""

import json
from hashlib import sha256

import pytest

from ladderline.files import read_events
from ladderline.games.events import event_fields
from tests.datasets import dataset
from tests.engine.files.test_formats import FORMATS
from tests.engine.files.test_published import rendered, season
from tests.engine.files.test_spellings import SAVINGS
from tests.engine.files.test_writing import EVENTS, written

RELEASED = """
import json, sys
from ladderline.events import event_fields
from ladderline.files import read_events
print(json.dumps([[event_fields(event) for event in read_events(path)] for path in sys.argv[1:]]))
"""
# Each has columns that the release left unread, and that would change its ids if they were read now. With each is the
# start of the SHA-256 of its ids, as the release made them.
LAYOUTS = {
    (
        "date,home,visitor,FT,hgoal,vgoal,result,season",
        "{d},{h},{a},{hs}-{as},{hs},{as},{by:H/D/A},2023",
    ): "93dc0148b8fa",
    (
        "Date,Time,HomeTeam,AwayTeam,FTHG,FTAG,FTR,HS,AS",
        "{day:%d/%m/%y},15:00,{h},{a},{hs},{as},{by:H/D/A},{k1},{k2}",
    ): "8922b023261e",
    (
        "Date,Round,Winner,Loser,WPts,LPts,W1,L1,Wsets,Lsets,Comment",
        "{d},R {k1},{w},{l},{r1},{r2},6,4,2,0,Completed",
    ): "5e5dca77a55e",
    ("date,winner,loser,location,w_score,l_score", "{d},{w},{l},{by:H/N/A},9,3"): "f3b2da43aad9",
    ("date,player,opponent,result,venue,gf,ga", "{d},{h},{a},{by:W/D/L},Home,{hs},{as}"): "68e1b49caf05",
    ("date,black,white,komi,handicap,result", "{d},{h},{a},6.5,0,{by:B+R/draw/W+2.5}"): "34775e753417",
    ("date,white,black,handicap,result,board", "{d},{h},{a},{r1},{by:1-0/½-½/0-1},{k1}"): "da4447e0f512",
    (
        "date,team1,team2,qb1,qb2,score1,score2,neutral",
        "{d},{h},{a},Q {h2},Q {a2},{hs},{as},{by:0/1/0}",
    ): "63002a91a7e4",
    ("year,player1,player2,points1,points2,referee", "{day:%Y},{h},{a},{hs},{as},{other}"): "c2a0e75d2353",
    ("timestamp,winner_id,winner_name,loser_id,loser_name", "{epoch},{wid},{w},{lid},{l}"): "f3b2da43aad9",
    ("date,winner,loser,winner_id,loser_id", "{d},{w},{l},{n}1,{n}2"): "f3b2da43aad9",
    (
        "date,a,b,result,covariates.k,event",
        '{d},"[""{h}"",""{h2}""]",{a},{by:a/draw/b},{x1},Ünter {k1}',
    ): "c0b66348273b",
    (
        "",
        '{{"time":{epoch},"a":["{h}","{h2}"],"b":"{a}","score_a":{hs},"score_b":{as},"round":{k1},"status":"bye"}}',
    ): "506cbe262b41",
    ("", '{{"date":"{d}","home":"{h}","away":"{a}","score":"{hs}:{as}","event":{{"name":"Cup"}}}}'): "79f39e92cc44",
}


def text_of(layout):
    return rendered(*layout, season(300, True))


def fields_of(path):
    return json.loads(json.dumps([event_fields(event) for event in read_events(path)]))


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: (layout[0] or layout[1])[:40])
def test_made_up_ids_are_those_that_the_release_made(read, layout):
    ids = " ".join(game.id for game in read(text_of(layout)))
    assert sha256(ids.encode()).hexdigest()[:12] == LAYOUTS[layout]


def test_the_release_reads_the_same_events(saved, release):
    contents = [*map(text_of, LAYOUTS), *SAVINGS.values(), *(make() for make in FORMATS.values())]
    contents += [written(EVENTS[:38], kind) for kind in ("csv", "jsonl")]
    paths = [saved(content, f"{number}") for number, content in enumerate(contents)]
    for path, expected in zip(paths, json.loads(release.python("-c", RELEASED, *paths)), strict=True):
        assert expected and fields_of(path) == expected, path.read_bytes()[:200]


def test_the_release_reads_real_files_the_same_but_for_walkovers(release):
    names = ("atp_matches_2023.csv", "nfl_games.csv", "international_football.csv", "atp_doubles.jsonl")
    tennis, *others = json.loads(release.python("-c", RELEASED, *map(dataset, names)))
    assert [fields_of(dataset(name)) for name in names[1:]] == others
    played = {game["id"]: game for game in fields_of(dataset(names[0]))}
    assert len(played) == len(tennis) - 20 and [game for game in tennis if game["id"] in played] == [*played.values()]
