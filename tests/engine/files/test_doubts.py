"""A reading with a sign of being wrong stops; what is suggested in its place is right; and no option is ignored."""

import json
from collections import Counter

import pytest

from ladderline import InputError, read_games
from ladderline.files import read_events
from ladderline.times import format_time
from tests.engine.files.test_cases import CASES, options_in, told
from tests.engine.files.test_published import as_played, as_read, rendered, season

NOTHING_PASSES = "No reading was found that passes the checks"


def suggested(path):
    with pytest.raises(InputError, match="If that is right, give") as refusal:
        read_games(path)
    return str(refusal.value), options_in(str(refusal.value))


@pytest.mark.parametrize(
    ("name", "games"),
    [
        ("matchup-per-team.csv", "ANT* > BEE 96-82, COD* > DOE 120-110, ANT > COD* 101-99, BEE* > DOE 90-88"),
        ("prefixed-month-day-year.csv", "Ana > Bo, Ana > Cy, Bo > Cy, Di = Cy"),
        ("level-score-with-winner.csv", "Ana > Bo 9-7, Bo > Cy 9-6, Cy > Ana"),
        ("french-vdn-no-p.csv", "Ana > Bo, Ana > Cy, Bo = Cy, Ana > Di"),
        ("colour-doubles.csv", "cy+di > ana+bo 10-7, bo+di > ana+cy 10-6, di+ana > bo+cy 10-4"),
        ("winner-opponent.csv", "Antia > Borland 3-2, Cyland > Dorne, Antia > Cyland 2-0, Borland > Dorne 1-0"),
        ("race-by-track.csv", "Ana > Bo > Cy > Di, Ana > Cy > Di > Bo"),
        ("outcome-per-side.csv", "Ants > Bees, Bees > Cods, Ants > Cods"),
        ("startgg.json", "11 > 12, 11 > 13"),
        ("bgstats.json", "Ana > Bo, Ana > Bo"),
    ],
)
def test_a_case_is_read_with_no_option(name, games):
    assert ", ".join(map(told, read_events(CASES / name))) == games


def test_a_date_in_parts_is_read_whatever_their_prefix():
    days = [format_time(game.time)[:10] for game in read_events(CASES / "prefixed-month-day-year.csv")]
    assert days == ["2021-03-20", "2021-01-25", "2020-12-02", "2020-06-14"]


@pytest.mark.parametrize(
    ("name", "column", "summary", "games"),
    [
        (
            "arena-swapped.csv",
            "Winner_Source",
            "5 games of 2 players, the first being 2025-11-28: oak/m1 beat elm/m2",
            ["oak/m1 > elm/m2"] + ["elm/m2 > oak/m1"] * 4,
        ),
        (
            "player-in-header.tsv",
            "AnaCorp",
            "3 games of 3 players, the first being 2022-01-21: 1. Ana, 2. Bo, 3. Cy",
            ["Ana > Bo > Cy", "Ana > Cy > Bo", "Ana > Bo > Cy"],
        ),
        ("players-and-bans.csv", "game", "2 games of 2 players", ["ANT > BEE", "BEE > ANT"]),
        ("rank-zero-with-winner.csv", "winner", "2 games of 3 players", ["21 > 20 = 15", "15 > 21"]),
        ("own-colour.csv", "Side", "2024-05-02: ana beat di", ["ana > di*", "ana* > cy", "ana > bo*"]),
        (
            "wo-wd-lo-ld.csv",
            "LO",
            "2022-05-19: ana + bo beat cy + di",
            ["ana+bo > cy+di", "cy+ana > bo+di", "ana+di > cy+bo", "bo+ana > di+cy"],
        ),
        ("mahjong-japanese.csv", "着順", "2 games of 4", ["あな > ぼう > さい > でい", "あな > さい > ぼう > でい"]),
    ],
)
def test_a_case_in_doubt_names_its_column_and_suggests_the_right_reading(name, column, summary, games):
    message, options = suggested(CASES / name)
    assert repr(column) in message and summary in message
    assert list(map(told, {game.id: game for game in read_events(CASES / name, **options)}.values())) == games


def test_pairs_in_one_cell_bring_a_warning_with_their_separator(caplog):
    assert len(read_games(CASES / "slash-doubles.csv").players) == 8
    assert len(read_games(CASES / "slash-doubles.csv", **options_in(caplog.messages[0])).players) == 4
    assert len(caplog.messages) == 1


def played(traits, count=40):
    return Counter(as_played(game, traits) for game in season(count, "d" in traits))


def written(saved, traits, header, templates, count=40):
    return saved(rendered(header, templates, season(count, "d" in traits)))


# The traits are those of published.txt.
@pytest.mark.parametrize(
    ("traits", "header", "templates"),
    [
        ("ds", "date,team1,team2,score1,score2,winning_team,toss_winner", "{d},{h},{a},{hs},{as},{winner},{toss}"),
        (
            "dhs",
            "date,home,away,home_score,away_score,home_win,away_win",
            "{d},{h},{a},{hs},{as},{by:1/0/0},{by:0/0/1}",
        ),
        ("dhs", "date,home,away,home_score,away_score,ht_result,ats_winner", "{d},{h},{a},{hs},{as},H,{toss}"),
        ("dhs", "date,home,away,home_score,away_score,home_wins,away_wins", "{d},{h},{a},{hs},{as},{k1},{k2}"),
        ("dhs", "date,home,away,home_score,away_score,won,month", "{d},{h},{a},{hs},{as},TRUE,{day:%m}"),
        ("dhs", "date,game_no,home,away,home_score,away_score", "{d},1,{h},{a},{hs},{as}"),
        ("dhs", "date,gamePk,home,away,home_score,away_score", "{d},{n},{h},{a},{hs},{as}"),
        ("", "date,winner,loser,winner_hand,loser_seed,winner_entry,set1_winner", "{d},{w},{l},L,1,,{toss}"),
        ("", "date,p1,p2,winner,p1_score,p2_score,first_blood", "{d},{h},{a},{w},,,{toss}"),
        ("", "date,team_1,team_2,map_winner,match_winner", "{d},{h},{a},{by:1//2},1"),
        ("", "date,player,opponent,Won/Lost", "{d},{h},{a},{by:Won//Lost}"),
        ("", "date,Champion,Runner-up,Venue", "{d},{w},{l},Hall {k1}"),
        ("", "date,deck_a,deck_b,winner,event,format", "{d},{h},{a},{w},Cup {k1},Modern"),
        ("", "date,player1,player2,race1,race2,winner", "{d},{h},{a},Zerg,Terran,{w}"),
        ("", "date,player1,player2,p1_won", "{d},{h},{a},{by:T//F}"),
        ("", "date,player1,player2,p1_won", "{d},{h},{a},{by:Y//N}"),
        ("d", "fecha,jugador1,jugador2,resultado", "{d},{h},{a},{by:V/E/D}"),
        ("dh", "date,home,away,result", "{d},{h},{a},{by:W/D/L}"),
        ("dhs", "Jahr,Monat,Tag,Heim,Gast,Ergebnis", "{day:%Y},{day:%m},{day:%d},{h},{a},{hs}:{as}"),
        ("", "Year,Month,Date,Winner,Loser", "{day:%Y},{day:%B},{day:%d},{w},{l}"),
        ("", "game_year,game_month,game_day,winner,loser", "{day:%Y},{day:%m},{day:%d},{w},{l}"),
        ("ts", "date,green1,green2,orange1,orange2,green_goals,orange_goals", "{d},{h},{h2},{a},{a2},{hs},{as}"),
        ("", "date,game,player,rank,winner", "{d},{n},{w},1,true\n{d},{n},{l},2,false"),
        ("s", "date,game,player,score,winner", "{d},{n},{h},{hs},{w}\n{d},{n},{a},{as},{w}"),
    ],
)
def test_columns_that_only_look_suspect_do_not_stop_a_reading(saved, traits, header, templates):
    events = read_events(written(saved, traits, header, templates))
    assert Counter(as_read(game, traits) for game in events) == played(traits)


@pytest.mark.parametrize(
    ("column", "traits", "header", "templates"),
    [
        ("bout_winner", "", "date,a,b,result,bout_winner", "{d},{h},{a},a,{w}"),
        ("match_loser", "", "date,player1,player2,result,match_loser", "{d},{h},{a},1,{l}"),
        ("player_a", "", "date,team_a,team_b,player_a,player_b,result", "{d},Red,Blue,{h},{a},{by:a//b}"),
        ("winner", "", "date,game,player,score,winner", "{d},{n},{w},1,{w}\n{d},{n},{l},2,{w}"),
        (
            "MatchKey",
            "hs",
            "MatchKey,date,home,away,home_score,away_score,scorer",
            "m{n},{d},{h},{a},{hs},{as},Kim\nm{n},{d},{h},{a},{hs},{as},Lee",
        ),
        (
            "win",
            "t",
            "match_id,date,player,is_radiant,win",
            "{n},{d},{h},1,{by:1//0}\n{n},{d},{h2},1,{by:1//0}\n{n},{d},{a},0,{by:0//1}\n{n},{d},{a2},0,{by:0//1}",
        ),
    ],
)
def test_a_doubt_comes_with_options_that_give_the_games_played(saved, column, traits, header, templates):
    message, options = suggested(path := written(saved, traits, header, templates))
    assert "40 games of 8 players" in message and (repr(column) in message or f"={column}" in message)
    events = {game.id: game for game in read_events(path, **options)}.values()
    assert Counter(as_read(game, traits) for game in events) == played(traits)


@pytest.mark.parametrize(
    ("column", "header", "templates"),
    [
        ("p1_won", "date,p1,p2,score1,score2,p1_won", "{d},{h},{a},{k1},{k2},{by:1//0}"),
        ("gf", "date,player,opponent,result,gf,ga", "{d},{h},{a},W,{hs},{as}"),
        ("victor", "date,p1,p2,level1,level2,victor", "{d},{h},{a},{k1},{k2},{by:P//Q}"),
        ("team", "date,team,home,away,result", "{d},{toss},{h},{a},{by:W//L}"),
        ("my_colour", "date,white,black,my_colour,result", "{d},{h},{a},{by:white//black},win"),
        ("month", "year,month,winner,loser,day_month", "{day:%Y},{day:%m},{w},{l},{day:%d %b}"),
        ("played_on", "year,played_on,winner,loser", "{day:%Y},{day:%b %d},{w},{l}"),
        ("month", "month,day,winner,loser", "{day:%m},{day:%d},{w},{l}"),
        ("month", "season,week,month,R_fighter,B_fighter,Winner", "2023,{k1},{day:%b},{h},{a},{w}"),
        ("home_score", "date,home,away,home_score,away_score", "{d},{h},{a},0,0"),
        ("rank", "date,game,player,rank", "{d},{n},{h},0\n{d},{n},{a},0\n{d},{n},{h2},0"),
        ("player", "date,team,opponent,player,result", "{d},{h},{a},Kim,W\n{d},{h},{a},Lee,W\n{d},{h},{a},Max,W"),
        ("winning_side", "date,winning_side,losing_side,map", "{d},{by:Red//Blue},{by:Blue//Red},Dust"),
        ("label", "date,player1,player2,kills1,kills2,label", "{d},{h},{a},{k1},{k2},{by:1//0}"),
        ("home_final", "date,home,away,home_q1,away_q1,home_final,away_final", "{d},{h},{a},{k1},{k2},{hs},{as}"),
        ("winning_team", "date,team_0,team_1,winning_team", "{d},{h},{a},{by:0//1}"),
        ("higher_rank_won", "date,player_a,player_b,higher_rank_won", "{d},{h},{a},{by:1//0}"),
        ("mark", "date,team,opponent,score,mark", "{d},{h},{a},{ws}-{ls},{by:Win//Loss}"),
        ("score", "date,game_id,player,position,score", "{d},{n},{h},1,{hs}\n{d},{n},{a},2,{as}"),
        ("bookmaker", "date,winner,loser,bookmaker", "{d},{w},{l},Ace\n{d},{w},{l},Best"),
        ("strokes1", "date,player1,player2,strokes1,strokes2", "{d},{h},{a},7{as},7{hs}"),
        ("starter", "date,player1,player2,starter", "{d},{h},{a},{toss}"),
        ("home_score", "date,team,opponent,home_score,away_score", "{d},{a},{h},{hs},{as}"),
        ("winner", "date,game,player,winner,score", "{d},{n},{h},{by:spies//rebels},1\n{d},{n},{a},spies,2"),
        ("Set Fastest Lap", "Driver,Team,Set Fastest Lap,Laps", "{h},Car {k1},{by:Yes//No},{k2}"),
        ("overtime", "date,host,guest,overtime,crowd,shots", "{d},{h},{a},{by:1//0},{r1},{k1}"),
        ("toss_winner", "date,team1,team2,toss_winner,city", "{d},{h},{a},{toss},Pune"),
        ("home", "date,home,away,round", "{d},{h},{a},{k1}"),
    ],
)
def test_where_nothing_passes_the_column_is_named_and_nothing_is_suggested(saved, column, header, templates):
    with pytest.raises(InputError, match=NOTHING_PASSES) as refusal:
        read_games(written(saved, "", header, templates))
    assert column in str(refusal.value) and "=NAME" in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "row", "last", "cause"),
    [
        ("a,b,result,match_winner", "x,y,a,x", "x,y,a,y", "'match_winner' would be left unread, and line 3002 has"),
        ("a,b,result,match_winner", "x,y,a,", "x,y,a,y", "'match_winner' would be left unread, and line 3002 has"),
        ("a,b,result,match_key", "x,y,a,k{}", "x,y,a,k7", "several rows, going by 'match_key'"),
        ("a,b,outcome", "x,y,W", "x,y,N", "line 3002: result: 'N' is not a result in the column 'outcome'"),
        ("home,away,result", "x,y,H", "x,y,V", "line 3002: result: 'V' is not a result"),
        ("a,b,winner", "x,y,x", "x,y,none", "line 3002: result: 'none' is ambiguous"),
    ],
)
def test_a_sign_in_the_last_row_is_seen(saved, header, row, last, cause):
    rows = [header, *map(row.format, range(3000))]
    assert len(read_games(saved("\n".join(rows)))) == 3000
    with pytest.raises(InputError, match=cause):
        read_games(saved("\n".join([*rows, last])))


def test_a_winner_beside_a_level_score_counts_however_far_down(read):
    assert (
        told(read("a,b,score_a,score_b,match_winner\n" + "ana,bo,1,0,ana\n" * 2500 + "ana,bo,0,0,bo\n")[-1])
        == "bo > ana"
    )


def test_one_row_that_differs_from_its_mirror_brings_no_advice_to_count_all_twice(read):
    text = "date,team,opponent,venue,result\n" + "".join(
        f"2024-03-0{day},ana,bo,Home,W\n2024-03-0{day},bo,ana,Away,{result}\n" for day, result in enumerate("LW", 1)
    )
    with pytest.raises(InputError, match=f"tells this game differently. {NOTHING_PASSES}"):
        read(text)


def test_ties_in_the_first_rows_alone_are_no_sign(saved):
    assert len(read_games(saved("a,b,score_a,score_b\n" + "x,y,0,0\n" * 2500 + "x,y,1,0\n"))) == 2501


def test_a_v_between_the_sides_of_a_fixture_is_no_victory(read, caplog):
    assert list(map(told, read("home,result,away\nx,v,y\nx,1-0,y\n"))) == ["x* > y 1-0"]
    assert list(map(told, read("team,opponent,result\nx,y,v\nx,y,D\nx,y,W\n"))) == ["x = y", "x > y"]
    assert caplog.text.count("skipped 1 game not yet played") == 2


def test_the_first_set_is_not_the_score(read):
    (game,) = read("p1,p2,p1_set1,p2_set1,p1_set2,p2_set2,p1_set3,p2_set3\nana,bo,11,7,9,11,2,11\n")
    assert told(game) == "bo > ana 2-1"


def test_the_games_of_a_match_are_no_repeats(read):
    assert len(read("match_key,winner,loser\n" + "k1,x,y\nk1,y,x\nk1,x,y\nk2,x,z\nk2,x,z\n")) == 5


def test_the_places_and_teams_of_a_play_are_kept_and_a_cooperative_one_is_skipped(read, caplog):
    def play(uuid, *scores):
        keys = ("playerRefId", "winner", "rank", "team")
        return {
            "uuid": uuid,
            "playDate": "2022-04-09",
            "playerScores": [dict(zip(keys, s, strict=True)) for s in scores],
        }

    plays = [
        play("p", (1, False, 3, ""), (2, True, 1, ""), (3, False, 2, "")),
        play("q", (1, True, 0, "0"), (2, False, 0, "1"), (3, True, 0, "0")),
        play("r", (1, True, 0, ""), (2, True, 0, "")),
    ]
    players = [{"id": number, "name": name} for number, name in enumerate(("Ana", "Bo", "Cy"), 1)]
    games = read(json.dumps({"plays": plays, "players": players}, indent=1), "export.json")
    assert list(map(told, games)) == ["Bo > Cy > Ana", "Ana+Cy > Bo"] and "1 game that ended with no" in caplog.text


DUEL = "Y,M,D,Clock,host,guest,result,champ,beaten,Ref,covariates.k\n2024,3,9,18:05,ana,bo,H,bo,ana,Kim,2\n"
RANKED = "game,player,rank,score,won,covariates.k\n1,x,1,3,0,2\n1,y,2,5,1,2\n"
EVENT = '{"sides": ["x", "y", "z"], "played": "2024-03-09"}\n'
PGN = '[White "x"]\n[Black "y"]\n[Result "1-0"]\n\n1-0\n'


@pytest.mark.parametrize(
    ("text", "options", "game"),
    [
        (DUEL, {"columns": {"winner": "champ"}}, "bo > ana*"),
        (DUEL, {"columns": {"loser": "beaten"}}, "bo > ana*"),
        ("a,b,result,champ\nx,y,a,y\n", {"columns": {"winner": "champ"}}, "y > x"),
        ("a,b,result,match_winner\nx,y,a,y\n", {"columns": {"result": "result"}}, "x > y"),
        ("a,b,result,match_winner\nx,y,a,y\n", {"ignore": ["match_winner"]}, "x > y"),
        ("a,b,score_a,score_b,winner\nx,y,1,1,y\n", {"columns": {"winner": ""}}, "x = y 1-1"),
        ("a,b,score_a,score_b,sets\nx,y,9,8,1-2\n", {"columns": {"score": "sets"}}, "y > x 2-1"),
        ("p1,s1,p2,s2,p3,s3,winner\nx,3,y,2,z,1,z\n", {"columns": {"winner": "winner"}}, "z > x = y"),
        ("Ana,Bo,Cy\n2,,1\n", {"columns": {"rank": "Ana+Bo+Cy"}}, "Cy > Ana"),
        (RANKED, {"columns": {"result": "won"}}, "y > x"),
        (RANKED, {"columns": {"score": "score"}}, "y > x 5-3"),
    ],
)
def test_an_option_is_obeyed(read, text, options, game):
    assert list(map(told, read(text, **options))) == [game]


def test_the_time_may_be_given_in_parts_and_a_covariate_may_be_ignored(read):
    (game,) = read(DUEL, columns={"time": "Y+M+D"}, ignore=["covariates.k"])
    assert (format_time(game.time), game.covariates) == ("2024-03-09T00:00:00Z", None)
    (game,) = read("On,At,winner,loser\n2024-03-09,18:05,x,y\n", columns={"time": "On+At"})
    assert format_time(game.time) == "2024-03-09T18:05:00Z"


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        (DUEL, {"columns": {"team": "Ref"}}, "--column team=Ref"),
        (DUEL, {"columns": {"a": "Ref"}}, "--column a=Ref"),
        (DUEL, {"columns": {"result": "result", "winner": "champ"}}, "--column winner=champ"),
        (DUEL, {"columns": {"result": "result"}, "ignore": ["result"]}, "--ignore result"),
        (DUEL, {"ignore": ["Referee"]}, "--ignore 'Referee'"),
        (DUEL, {"own_name": "ana"}, "--own-name"),
        (DUEL, {"sheet": "spring"}, "--sheet"),
        (RANKED, {"row_per": "game"}, "--row-per game"),
        (RANKED, {"columns": {"covariates.k": "covariates.k"}}, "--column covariates.k"),
        (EVENT, {"columns": {"time": "played"}}, "cannot be obeyed"),
        (EVENT, {"delimiter": ";"}, "--delimiter"),
        (PGN, {"header": "a,b"}, "--header"),
        (PGN, {"row_per": "side"}, "--row-per side"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused(read, text, options, named):
    with pytest.raises(InputError, match=named):
        read(text, "games", **options)


def test_an_option_need_only_suit_one_file_of_a_command(saved):
    files = [saved("winner;loser;Ref\nx;y;Kim\n"), saved(PGN, "games.pgn")]
    assert len(read_games(files, delimiter=";", ignore=["Ref"])) == 2


LOG = "date,team,opponent,venue,score\n2024-03-02,Ants,Bees,H,2-1\n2024-03-09,Ants,Cods,A,0-3\n"
WORDED = "date,a,b,score_a,score_b,result\n2024-03-02,ana,bo,71,74,nyert\n2024-03-09,ana,cy,75,70,kikapott\n"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (LOG, "'score' is taken to start with the row's own side"),
        (LOG.replace("score", "result"), "'result' is taken to start with the row's own side"),
        (WORDED, "'result' holds 'kikapott', 'nyert', and no known result"),
        (WORDED.replace("result", "Ergebnis"), "'Ergebnis' holds"),
    ],
)
def test_a_reading_that_nothing_bears_out_gets_a_warning(read, caplog, text, warning):
    assert len(read(text)) == 2
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LOG.replace(",A,", ",H,"), {}),
        (LOG.replace("score", "score,result").replace("2-1", "2-1,W").replace("0-3", "0-3,L"), {}),
        (WORDED, {"ignore": ["result"]}),
        (WORDED.replace("nyert", "-3").replace("kikapott", "5"), {}),
    ],
)
def test_a_reading_that_is_borne_out_gets_none(read, caplog, text, options):
    assert len(read(text, **options)) == 2
    assert not caplog.text


def table(header, *rows):
    """The rows ten times over, among changing players."""
    players = [(f"p{n % 7}", f"p{(n + 1 + n // 7) % 7}") for n in range(10 * len(rows))]
    players = [pair if len(set(pair)) == 2 else (pair[0], "p9") for pair in players]
    return "\n".join([header, *(rows[n % len(rows)].format(*pair, d=10 + n % 18) for n, pair in enumerate(players))])


SCORED = "date,home,away,home_score,away_score"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("winner,loser,ending", "{},{},mate", "{},{},Draw"), "'ending' marks draws"),
        (table("winner,loser,is_tie", "{},{},false", "{},{},true"), "'is_tie' marks draws"),
        (table("winner,loser,walkover", "{},{},0", "{},{},1"), "'walkover' marks rows that are no games"),
        (table(f"{SCORED},state", "2024-03-{d},{},{},2,1,OFF", "2024-03-{d},{},{},0,0,FUT"), "'FUT' in 'state' is 0-0"),
        (
            table("Timestamp,Date of match,winner,loser", "2024-04-02 10:00:00,2024-03-{d},{},{}"),
            "'Timestamp' may be when a row was entered",
        ),
    ],
)
def test_an_unread_ending_or_date_stops_the_reading_until_it_is_ignored(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
    column = next(each for each in text.split("\n")[0].split(",") if repr(each) in cause)
    assert len(read(text, ignore=[column])) == text.count("\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("home,away,Halbzeit,Endstand", "{},{},1-0,1-2", "{},{},0-1,3-1"), "to be the score"),
        (table("model_a,model_b,preference", "{},{},0", "{},{},1"), "'preference'"),
    ],
)
def test_a_result_that_may_be_a_part_or_an_index_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_level_score_beside_a_winner_and_a_loser_gets_a_warning(read, caplog):
    assert len(read(table("winner,loser,score", "{},{},2-1", "{},{},1-1"))) == 20
    assert "'score' holds level scores" in caplog.text
