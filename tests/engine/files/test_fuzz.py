"""Damaged files either read as valid events or are refused with an InputError."""

import json
import os
import random

import pytest

from ladderline import InputError
from ladderline.files.options import CHOOSABLE
from ladderline.games.events import event_fields, parse_event
from ladderline.times import now_ms
from tests.engine.files.test_cases import CASES
from tests.engine.files.test_formats import FORMATS
from tests.engine.files.test_published import LAYOUTS, rendered, season
from tests.engine.files.test_ranked import EVENTS as RANKED
from tests.engine.files.test_spellings import SAVINGS
from tests.engine.files.test_standards import SGF, TRF
from tests.engine.files.test_writing import EVENTS, written

pytestmark = pytest.mark.extended

ROUNDS = int(os.environ.get("LADDERLINE_TEST_FUZZ_ROUNDS", 30))
SAMPLES = {name: FORMATS[name] for name in ("indented array", "wrapped array", "lines", "pgn", "xlsx", "parquet")}
SAMPLES |= {name: lambda name=name: SAVINGS[name] for name in ("utf-16", "cp1252", "gzip", "all quoted", "month first")}
SAMPLES |= {f"export {kind}": lambda kind=kind: written(EVENTS[-6:], kind) for kind in ("csv", "jsonl")}
SAMPLES |= {"sgf": lambda: SGF.encode("latin-1"), "trf": lambda: TRF, "export ranked": lambda: written(RANKED, "csv")}
SAMPLES |= {name: (CASES / name).read_bytes for name in ("arena.jsonl", "lichess.ndjson", "doubles-four-columns.csv")}
SAMPLES |= {name: (CASES / name).read_bytes for name in ("row-per-team.csv", "season-and-day.csv", "namesakes.csv")}
PIECES = [
    *(bytes([byte]) for byte in b"\0\xff\"'\n\r,;[]{}\\:-./"),
    b"9" * 30,
    b"1e999",
    b"null",
    b"\\ud800",
    "²".encode(),
]
CELLS = [
    None,
    True,
    0,
    -1,
    1.5,
    1e308,
    10**30,
    [],
    ["x"],
    [[]],
    {},
    {"k": "v"},
    {"k": 1},
    "",
    " ",
    "x",
    "y",
    "a",
    "A",
    "0",
]
CELLS += [
    "void",
    "seed",
    "1-0",
    "1,234",
    "1e999",
    "9" * 400,
    "²",
    "٣",
    "99:99",
    "24:00",
    "0/0/0",
    "1 Aug",
    "31.12.9999",
]
CELLS += [
    "2024-08-04",
    "0001-01-01 0:00 +9",
    "9999-12-31 23:59 pst",
    "?",
    "[",
    '["x",1e999]',
    '{"k":[]}',
    "\ud800",
    "½",
]
COLUMNS = "id pool date time day result winner score score_a score_b advantage neutral handicap covariates draw round "
COLUMNS += "covariates.k covariates. type player rating hidden"


def check(read, content, **options):
    """How many events were read, each of them valid."""
    try:
        events = read(content, "sample", **options)
    except InputError:
        return 0
    for event in events:
        assert parse_event(event_fields(event), now_ms()) == event
    return len(events)


def damaged(whole, chance):
    content = bytearray(whole.encode() if isinstance(whole, str) else whole)
    for _ in range(chance.randint(1, 3)):
        at, piece = chance.randrange(len(content)), chance.choice([*PIECES, chance.randbytes(1), b""])
        content[at : at + chance.choice([0, len(piece), len(piece), 9])] = piece
    return bytes(content)


def with_odd_values(value, chance):
    """The same JSON, but that any part of it may be something else."""
    if chance.random() < 0.04:
        return chance.choice(CELLS)
    if isinstance(value, dict):
        return {key: with_odd_values(each, chance) for key, each in value.items()}
    return [with_odd_values(each, chance) for each in value] if isinstance(value, list) else value


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.slow
def test_damaged_bytes_never_crash_a_reader(read, sample):
    whole = SAMPLES[sample]()
    assert check(read, whole) >= 2
    counts = [check(read, damaged(whole, random.Random(seed)), skip_invalid=seed % 2 == 0) for seed in range(ROUNDS)]
    assert 0 in counts
    # A checksum lets hardly any damage through.
    assert any(counts) or sample in ("gzip", "xlsx")


@pytest.mark.parametrize("sides", ["a b", "home away", "winner loser"])
def test_odd_cells_never_crash_a_reader(read, sides):
    (a, b), from_json, from_text = sides.split(), 0, 0
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        header = list(dict.fromkeys([a, b, "result", *chance.sample(COLUMNS.split(), 3)]))
        usual = {a: "x", b: "y", "result": "1"}
        rows = [
            [usual.get(name) if chance.random() < 0.6 else chance.choice(CELLS) for name in header] for _ in range(30)
        ]
        from_json += check(
            read, "\n".join(json.dumps(dict(zip(header, row, strict=True))) for row in rows), skip_invalid=True
        )
        text = "\n".join("\t".join("" if cell is None else str(cell) for cell in row) for row in [header, *rows])
        from_text += check(read, text.encode(errors="replace"), skip_invalid=True)
    assert min(from_json, from_text) >= ROUNDS


@pytest.mark.slow
def test_odd_headers_and_cells_never_crash_the_inference(read):
    names = [name for _, header, _ in LAYOUTS for name in header.split(",")] + ["", "٣", "9" * 99, "1st", "a+b", "{}"]
    count = 0
    for seed in range(10 * ROUNDS):
        chance = random.Random(seed)
        _, header, templates = chance.choice([layout for layout in LAYOUTS if layout[1]])
        rows = [
            line.split(",") for line in rendered(header, templates, season(chance.choice([1, 5]), True)).splitlines()
        ]
        for _ in range(chance.randint(1, 4)):
            row, odd = chance.choice([(rows[0], names), (chance.choice(rows), CELLS)])
            row[chance.randrange(len(row))] = str(chance.choice(odd))
        options = chance.choice([{}, {}, {"row_per": chance.choice(["game", "side", "player"])}])
        if chance.random() < 0.3:
            options = options | {"columns": {chance.choice(CHOOSABLE): chance.choice(["", *rows[0]]) for _ in range(2)}}
        count += check(read, "\n".join(map(",".join, rows)).encode(errors="replace"), skip_invalid=True, **options)
    assert count >= 5 * ROUNDS


def test_odd_values_never_crash_the_readers_of_nested_json(read):
    texts = [(CASES / name).read_text() for name in ("lichess.ndjson", "chess-com.json", "openfootball.json")]
    texts += [rendered("", templates, season(3, True)) for _, header, templates in LAYOUTS if not header]
    count = 0
    for seed in range(5 * ROUNDS):
        chance = random.Random(seed)
        records = [with_odd_values(json.loads(line), chance) for line in chance.choice(texts).splitlines()]
        count += check(read, "\n".join(map(json.dumps, records)), skip_invalid=True)
    assert count >= 2 * ROUNDS
