"""Compressed bytes of earlier releases open, and damaged ones are told from whole ones."""

import cramjam
import pytest

from ladderline_streams.journal import records
from ladderline_streams.packing import compress, decompress

TEXT = bytes(range(256)) * 2000


def test_frames_of_the_release_and_of_today_open_in_both():
    streamed = cramjam.zstd.Compressor(1)
    streamed.compress(TEXT)
    assert decompress(bytes(streamed.finish())) == decompress(bytes(cramjam.zstd.compress(TEXT, level=1))) == TEXT
    assert bytes(cramjam.zstd.decompress(compress(TEXT))) == TEXT
    assert decompress(compress(b"")) == b""


@pytest.mark.parametrize("kept", [4, 10, -1])
def test_a_record_that_is_cut_short_is_foreign(kept):
    whole = records.encode(records.SealedLosses("pool", 1, TEXT))
    with pytest.raises(records.ForeignRecord, match="damaged"):
        records.decode(whole[:kept])
    assert records.decode(whole).data == TEXT
