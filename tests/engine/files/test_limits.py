"""Files past a limit are refused, in a process that has little memory to spare."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ladderline import limits

MIB = 1 << 20
UNDER_A_CAP = """
import json, resource, sys
import openpyxl, pyarrow.parquet
from ladderline import InputError, read_games

for warm_up in sys.argv[1:3]:
    read_games(warm_up)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (50 << 20), resource.RLIM_INFINITY))
for path in sys.argv[3:]:
    try:
        print(json.dumps(repr(read_games(path))))
    except InputError as error:
        print(json.dumps(str(error)))
"""


def xlsx_bomb():
    plain, packed = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as bomb:
        for name in source.namelist():
            bomb.writestr(name, source.read(name))
        bomb.writestr("xl/sharedStrings.xml", b"<sst>" + b"<si><t>x</t></si>" * (limits.XLSX_BYTES // 16) + b"</sst>")
    return packed.getvalue()


def parquet_of(rows, name):
    file = io.BytesIO()
    column = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), [name])
    pq.write_table(pa.table({"winner": column, "loser": column}), file, store_schema=False)
    return file.getvalue()


def cases():
    def endless(start, filler, mebibytes):
        return gzip.compress(start) + gzip.compress(filler * (MIB // len(filler))) * mebibytes

    return {
        "bomb.csv.gz": (endless(b"winner,loser\n", b"x,y\n", 4000), "unpacks to more than 64 MiB"),
        "line.csv.gz": (endless(b"winner,loser\nx,", b"y", 60), "line 2: longer than 1048576 characters"),
        "line.pgn.gz": (endless(b'[White "', b"y", 60), "line 1: longer than 1048576 characters"),
        "quote.csv.gz": (endless(b'winner,loser\nx,"', b"y\n", 60), "line 2: a quotation mark is never closed"),
        "string.json.gz": (
            endless(b'[{"a": "', b"y", 60),
            f"line 1: an event may have {limits.EVENT_BYTES} bytes at most",
        ),
        "nested.json.gz": (endless(b'[{"a":', b"[", 60), "nested more than 32 deep"),
        "moves.sgf.gz": (endless(b"(;PB[x]PW[y]", b";B[aa]", 60), "game 1: not SGF, or over 1048576 bytes"),
        "wide.csv": (",".join(f"player{n}" for n in range(20_000)) + "\n" + "x," * 19_999 + "y\n", "line 1: "),
        "bomb.xlsx": (xlsx_bomb(), "unpacks to more than 16 MiB"),
        "rows.parquet": (parquet_of(9_000_000, "x"), "unpacks to more than 128 MiB"),
        "names.parquet": (parquet_of(8000, "x" * MIB), "row 1: a: has 1048576 characters"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="measures its memory through /proc")
@pytest.mark.slow
@pytest.mark.extended
def test_files_past_a_limit_are_refused_within_50_mib(saved):
    refusals = cases()
    paths = [saved("winner,loser\nx,y\n"), saved(parquet_of(0, "x"), "empty.parquet")]
    paths += [saved(content, name) for name, (content, _) in refusals.items()]
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    for said, (_, expected) in zip(map(json.loads, done.stdout.splitlines()), refusals.values(), strict=True):
        assert expected in said
