"""A file as people save it gives the same events, ids included, as a clean one."""

import codecs
import gzip

import pytest

from ladderline import InputError
from ladderline.times import format_time

CLEAN = """date,home,away,result,handicap,round
2024-08-04,Zoë,Müller,1,12.5,1
2024-08-04,Müller,José,0.5,0,1
2024-08-25,José,Zoë,0,-3.25,2
"""
HEADER, *ROWS = CLEAN.splitlines()
AUGUST_4 = ["20240804", "2024-08-04", "2024/8/4", "2024.08.04", "04.08.2024", "4 Aug 2024", "04-AUG-24"]
AUGUST_4 += ["August 4th, 2024", "Sunday, 4 August 2024", "4. August 2024", "2024年8月4日"]
AUGUST_4 += ["1722729600", "1722729600000", "45508", "2024-08-04T09:00:00+09:00"]

SAVINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "upper-case header": CLEAN.replace(HEADER, HEADER.upper()),
    "title": "League results, 2024\n,,,,,\nExported by the club\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n  \n"),
    "comment": CLEAN + "# checked\n",
    "padding": CLEAN.replace(",", " , "),
    "all quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "trailing delimiters": "\n".join([HEADER, *(row + ",," for row in ROWS)]),
    "note over two lines": "\n".join([HEADER + ",note", *(row + ',"one,\ntwo"' for row in ROWS)]),
    "joined files": f"\ufeff{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n{ROWS[1]}\n{ROWS[2]}\n",
    "unsorted": "\n".join([HEADER, *ROWS[::-1]]),
    "day first": CLEAN.replace("2024-08-04", "04/08/2024").replace("2024-08-25", "25/08/2024"),
    "month first": CLEAN.replace("2024-08-04", "8/4/24").replace("2024-08-25", "8/25/24"),
    "whole numbers with a point": CLEAN.replace(",1\n", ",1.0\n").replace(",1,", ",1.0,"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_saved_another_way_gives_the_same_events(read, saving):
    clean = sorted(read(CLEAN))
    assert sorted((game.a, game.result, game.handicap) for game in clean) == [
        (("José",), 0, -3.25),
        (("Müller",), 1, 0),
        (("Zoë",), 2, 12.5),
    ]
    assert sorted(read(SAVINGS[saving])) == clean


@pytest.mark.parametrize(
    ("cells", "instant"),
    [
        *[(cell, "2024-08-04T00:00:00Z") for cell in AUGUST_4],
        ("2024-08-04 6:05 PM", "2024-08-04T18:05:00Z"),
        ("2024-08-04 18:05:07 UTC", "2024-08-04T18:05:07Z"),
        ("Sun, 04 Aug 2024 12:30:00 -0500", "2024-08-04T17:30:00Z"),
        ("8/24/2024 12:30 am", "2024-08-24T00:30:00Z"),
        ("45508.75", "2024-08-04T18:00:00Z"),
        ("20240804180507", "2024-08-04T18:05:07Z"),
        ("04/04/2024", "2024-04-04T00:00:00Z"),
        ("1872-11-30", "1872-11-30T00:00:00Z"),
        ("1/1/1970 0:00:01", "1970-01-01T00:00:01Z"),
        ("1966", "1966-01-01T00:00:00Z"),
        ("1966.??.??", "1966-01-01T00:00:00Z"),
    ],
)
def test_dates_are_read_as_meant(read, cells, instant):
    assert format_time(read(f"date\twinner\tloser\n{cells}\tx\ty\n")[0].time) == instant


@pytest.mark.parametrize(("cell", "clock"), [("19:45", "19:45"), ("2024-08-04T07:00Z", "07:00"), ("5+3", "00:00")])
def test_a_time_column_beside_a_date_counts_only_when_it_holds_a_time(read, cell, clock):
    assert format_time(read(f"date,time,winner,loser\n2024-08-04,{cell},x,y\n")[0].time) == f"2024-08-04T{clock}:00Z"


def test_numbered_days_keep_their_distance(read):
    first, second = read("day,winner,loser\n1,x,y\n2001,x,y\n")
    assert second.time - first.time == 2000 * 86_400_000


def test_an_ambiguous_date_is_refused_until_an_option_settles_it(read):
    text = "date,winner,loser\n04/08/2024,x,y\n"
    with pytest.raises(InputError, match=r"line 2: time: '04/08/2024' is ambiguous.*--date-order"):
        read(text)
    assert format_time(read(text, date_order="dmy")[0].time).startswith("2024-08-04")
    assert format_time(read(text, date_order="mdy")[0].time).startswith("2024-04-08")


def test_a_row_far_below_settles_the_order_of_dates(read):
    games = read("date,winner,loser\n" + "04/08/2024,x,y\n" * 5000 + "04/13/2024,x,y\n")
    assert format_time(games[0].time).startswith("2024-04-08")


def test_dates_in_both_orders_are_refused(read):
    with pytest.raises(InputError, match=r"line 3: time: '08/25/2024' is not a date in the order dmy"):
        read("date,winner,loser\n25/08/2024,x,y\n08/25/2024,x,y\n")


def test_an_ambiguous_number_is_settled_by_another_or_by_an_option(read):
    text = "winner;loser;handicap\nx;y;1,250\n"
    with pytest.raises(InputError, match=r"line 2: handicap: '1,250' is ambiguous.*--decimal"):
        read(text)
    assert read(text, decimal="point")[0].handicap == 1250
    assert [game.handicap for game in read(text + "x;y;0,5\nx;y;1.200,5\n")] == [1.25, 0.5, 1200.5]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Иван Петров", "Мария Смирнова", "Алексей Кузнецов", "Ольга Попова"]),
        ("cp1250", ["Łukasz Wałęsa", "Michał Żółć", "Paweł Dąbrowski", "Małgorzata Kościuszko"]),
        ("cp932", ["やまだ太郎", "すずき一郎", "たなか花子", "さとう次郎"]),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_announced(read, caplog, encoding, names):
    games = read("winner,loser\n{},{}\n{},{}\n".format(*names).encode(encoding))
    assert [name for game in games for name in game.a + game.b] == names
    assert f"was read as {encoding}" in caplog.text and "--encoding" in caplog.text


def test_a_stated_encoding_is_believed(read):
    assert read("winner,loser\nDvořák,y\n".encode("cp1250"), encoding="cp1250")[0].a == ("Dvořák",)


def test_a_stray_byte_does_not_turn_a_utf8_file_into_a_code_page(read):
    text = "winner,loser\nZoë,José\n".encode() + b"Zo\xeb,y\n"
    with pytest.raises(InputError, match=r"line 3: a: is not valid Unicode.*--encoding"):
        read(text)
    assert [game.a for game in read(text, skip_invalid=True)] == [("Zoë",)]
