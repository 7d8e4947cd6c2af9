"""The Parquet files of a release's archive gain today's columns, so that they can be read together with new ones."""

import shutil

import pytest
from pyarrow import parquet

from ladderline_streams.archive import parquet_games, parquet_receipts
from tests.release.installed import LAST, frozen
from tests.servers import Service, wait_until

SCHEMAS = {"games": parquet_games.SCHEMA, "receipts": parquet_receipts.SCHEMA}


@pytest.mark.extended
def test_files_are_written_again_in_place_with_the_same_values(tmp_path):
    data = shutil.copytree(frozen(LAST) / "data-folder", tmp_path / "data")
    before = {path: parquet.read_table(path) for path in data.glob("archive/*/*/*.parquet")}

    def outdated():
        return [path for path in before if parquet.read_schema(path).names != SCHEMAS[path.parent.name].names]

    assert outdated()
    with Service(tmp_path, "serve", "--refit-every", "1d", "--data-dir", data):
        wait_until(lambda: not outdated(), 240, "the files to be written again")
    for path, table in before.items():
        assert parquet.read_table(path, columns=table.column_names).equals(table)
