"""Damaged files either read as valid events or are refused with an InputError."""

import json
import os
import random

import pytest

from ladderline import InputError
from ladderline.games.events import event_fields, parse_event
from ladderline.times import now_ms
from tests.engine.files.test_formats import FORMATS
from tests.engine.files.test_spellings import SAVINGS
from tests.engine.files.test_writing import EVENTS, written

ROUNDS = int(os.environ.get("LADDERLINE_TEST_FUZZ_ROUNDS", 30))
SAMPLES = {name: FORMATS[name] for name in ("indented array", "wrapped array", "lines", "pgn", "xlsx", "parquet")}
SAMPLES |= {name: lambda name=name: SAVINGS[name] for name in ("utf-16", "cp1252", "gzip", "all quoted", "month first")}
SAMPLES |= {f"export {kind}": lambda kind=kind: written(EVENTS[-6:], kind) for kind in ("csv", "jsonl")}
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


@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_bytes_never_crash_a_reader(read, sample):
    whole, counts = SAMPLES[sample](), []
    assert check(read, whole) >= 2
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        content = bytearray(whole.encode() if isinstance(whole, str) else whole)
        for _ in range(chance.randint(1, 3)):
            at, piece = chance.randrange(len(content)), chance.choice([*PIECES, chance.randbytes(1), b""])
            content[at : at + chance.choice([0, len(piece), len(piece), 9])] = piece
        counts.append(check(read, bytes(content), skip_invalid=seed % 2 == 0))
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
