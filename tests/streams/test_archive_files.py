"""The archive's files, one kind at a time."""

import numpy as np
import pytest
from pyarrow import parquet

from ladderline.errors import FormatError, InputError
from ladderline.files import read_events
from ladderline.games.batch import pack_strings
from ladderline.games.events import parse_event
from ladderline.games.ledger import Ledger
from ladderline_streams import limits
from ladderline_streams.archive import id_runs, lookup, names
from ladderline_streams.archive.blocks import BlockFile, BlockWriter
from ladderline_streams.archive.files import Archive
from ladderline_streams.archive.id_layout import rows_in_run
from ladderline_streams.archive.parquet_games import as_cells, games_table, text_array
from ladderline_streams.archive.segments import write_segment
from ladderline_streams.archive.sweeping import Settled, sweep
from ladderline_streams.errors import ArchiveError
from ladderline_streams.journal import records
from ladderline_streams.journal.sealing import Catalog
from ladderline_streams.pool.history import History
from ladderline_streams.pool.sealed import SealedQuery

T = 1_700_000_000_123
ODD = [
    " padded ",
    "=1+1",
    "'=quoted",
    '["a","b"]',
    "[7]",
    "-7",
    "007",
    "NA",
    "null",
    "tab\t",
    "Ünï 🂡",
    "a,b",
    "1e5",
    "x\\",
]
TWO_SIDED = [
    *({"id": name, "a": name, "b": ODD[at - 1], "result": "draw"} for at, name in enumerate(ODD)),
    {"id": "team", "a": ODD[:3], "b": ["bo", "cy"], "result": "b", "rating_shares": {"bo": 0.25}, "rating_weight": 0.1},
    {"id": "more", "a": "bo", "b": "cy", "score_a": 2.5, "score_b": 1, "advantage": "b", "handicap": -1 / 3},
    {"id": "windy", "a": "bo", "b": "cy", "result": "a", "covariates": {"wind": 1 / 7}},
]
RANKED = [
    {"id": "race", "sides": ODD, "ranks": [1 + at // 2 for at in range(len(ODD))]},
    {"id": "relay", "sides": [["bo", "cy"], "di", ["=1+1", "ed"]], "rating_shares": {"ed": 0.5}, "rating_weight": 3},
]


@pytest.fixture
def archive(tmp_path):
    archive = Archive(str(tmp_path / "archive"), tmp_path / "scratch")
    archive.prepare(create=True)
    return archive


@pytest.mark.parametrize("sent", [TWO_SIDED[: len(ODD)], TWO_SIDED, RANKED, [*RANKED, *TWO_SIDED]], ids=len)
def test_games_in_parquet_read_back_as_they_were_sent(sent, tmp_path):
    events, ledger = [parse_event(each, T, "club") for each in sent], Ledger()
    assert not list(ledger.add_events(events))
    cells = as_cells(text_array(ledger.names.packed()))
    table = games_table("club", ledger.table.view(), ledger.ids.packed(), ledger.players, cells)
    parquet.write_table(table, tmp_path / "games.parquet")
    assert list(read_events(tmp_path / "games.parquet")) == events


def test_every_id_is_found_through_merged_runs_whose_number_stays_small(archive, monkeypatch):
    monkeypatch.setattr(id_runs, "_SLICE_BITS", 3)
    monkeypatch.setattr(limits, "ID_RUN_MOST_GAMES", 4000)
    dice, catalog = np.random.default_rng(1), Catalog()
    hashes = np.append(dice.integers(0, 2**64, 9000, np.uint64), np.array([0, 2**64 - 1, 7, 7], np.uint64))
    for offset, part in enumerate(np.split(hashes, [1, *np.sort(dice.choice(9000, 40, replace=False)) + 2])):
        catalog = Catalog(id_runs=id_runs.add_run(archive, "club", offset, catalog, part))
        assert len(catalog.id_runs) <= 8 and max(run.last - run.first for run in catalog.id_runs) <= 4000
    found = [id_runs.MappedRun.of(archive, catalog, run).find(hashes[:-1]) for run in catalog.id_runs]
    pairs = {pair for positions, rows in found for pair in zip(positions.tolist(), rows.tolist(), strict=True)}
    assert pairs == {*((row, row) for row in range(9003)), (9002, 9003)}
    for row in (*range(0, 9000, 101), 9000, 9001):
        assert [each for run in catalog.id_runs for each in rows_in_run(archive, run, int(hashes[row]))] == [row]


def test_an_id_with_the_hash_of_a_sealed_one_is_still_a_new_game(archive, monkeypatch):
    history = History("club", 0, {})
    events = [parse_event(each, T, "club") for each in TWO_SIDED]
    history.apply(1, records.decode(records.encode_events(events, T)["club"][0]))
    history.ladder.mark_as_history(len(events))
    segment = write_segment(archive, history, range(len(events)), 0, b"\1")
    catalog = Catalog([segment], id_runs.add_run(archive, "club", 1, Catalog(), np.full(len(events), 7, np.uint64)))
    monkeypatch.setattr(lookup, "hashes_of", lambda ids: np.full(2, 7, np.uint64))
    positions, games, *_ = (
        lookup.ArchivedIds(archive).prefetch(SealedQuery(catalog, pack_strings(["new", "more"]), b"")).resends
    )
    assert (positions.tolist(), games.scores.tolist()) == ([1], [[2.5, 1]])


def test_no_changed_byte_of_a_file_goes_unnoticed_or_reaches_a_reader(archive, tmp_path):
    with archive.draft() as draft:
        writer = BlockWriter(draft)
        writer.add("first", b"one")
        writer.add("second", b"two")
        writer.finish()
        file = archive.store("club/data/file", draft)
    path, copy = (tmp_path / "archive/club" / folder / "file" for folder in ("data", "copies"))
    whole = path.read_bytes()
    spoilt = [whole[:at] + bytes([whole[at] ^ 64]) + whole[at + 1 :] for at in range(len(whole))]
    for data in (*spoilt, *(whole[:length] for length in range(len(whole)))):
        path.write_bytes(data)
        assert BlockFile(archive, file).read(["first", "second"]) == [b"one", b"two"]
        assert [each.cause for each in archive.take_mended()] == ["damaged"]
    copy.unlink()
    with pytest.raises(ArchiveError, match="is damaged, and its copy is missing"):
        BlockFile(archive, file)


def test_a_file_that_does_not_read_back_is_not_stored(archive, monkeypatch):
    monkeypatch.setattr(archive.storage, "chunks", lambda name: [b"something else"])
    with archive.draft() as draft, pytest.raises(ArchiveError, match="is damaged"):
        archive.store("club/data/file", draft)


def test_a_newer_archive_and_an_unknown_kind_of_place_are_refused(archive, tmp_path):
    (tmp_path / "archive/format").write_text("2")
    with pytest.raises(FormatError, match="upgrade Ladderline"):
        archive.prepare(create=True)
    for location in ("gs://bucket", "s3://"):
        with pytest.raises(InputError, match="a folder or s3://"):
            Archive(location, tmp_path)


def test_a_sweep_spares_a_needed_copy_while_it_is_being_fetched(tmp_path):
    archive, settled = Archive(str(tmp_path / "archive"), tmp_path / "scratch"), Settled(9, 9, 9, 0)
    archive.prepare(create=True)
    with archive.draft() as draft:
        draft.write(b"both halves")
        file = archive.store(names.new_name("club", 1, "ids"), draft)

    def swept_midway():
        yield b"both "
        sweep(archive, "club", {}, {file.name}, settled)
        yield b"halves"

    assert archive.keep(file, swept_midway()).read_bytes() == b"both halves"
    sweep(archive, "club", {}, set(), settled)
    assert archive.kept_names() == []
