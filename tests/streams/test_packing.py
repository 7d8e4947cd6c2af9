"""Compressed bytes of earlier releases open, and damaged ones are told from whole ones."""

import subprocess
import sys

import cramjam
import msgspec
import numpy as np
import pytest
from zstandard import ZstdCompressor

from ladderline.errors import FormatError
from ladderline_streams.encoding.packing import FORMAT, compress, decompress, pack, unpack
from ladderline_streams.journal import records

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


def test_arrays_of_every_shape_come_back_writable():
    table = np.random.default_rng(0).normal(size=(40_000, 3))
    arrays = {"table": table, "column": table[::2, 1], "flags": table[:, 0] > 0, "none": np.zeros((0, 8), np.int32)}
    header, found = unpack(pack({"name": b"text"}, arrays), "it")
    assert header == {"name": b"text"} and found.keys() == arrays.keys()
    for name, array in found.items():
        np.testing.assert_array_equal(array, arrays[name], strict=True)
        assert array.flags.carray


@pytest.mark.parametrize(
    ("shape", "kept"), [([0], None), ([63_999], None), ([64_001], None), ([2**50], None), ([-1], None), ([64_000], -1)]
)
def test_an_array_that_is_not_what_its_header_says_is_damaged(shape, kept):
    assert len(unpack(stored_array([64_000], compress(TEXT)), "it")[1]["values"]) == 64_000
    with pytest.raises(FormatError, match="it is damaged"):
        unpack(stored_array(shape, compress(TEXT)[:kept]), "it")


def stored_array(shape, frame):
    return bytes([FORMAT]) + msgspec.msgpack.encode(({}, {"values": ("<i8", shape, frame)}))


def test_a_frame_that_states_no_size_is_measured():
    frame = ZstdCompressor(write_content_size=False).compress(TEXT)
    assert len(unpack(stored_array([64_000], frame), "it")[1]["values"]) == 64_000
    with pytest.raises(FormatError, match="it is damaged"):
        unpack(stored_array([2**50], frame), "it")


SHORT_OF_MEMORY = """
import re, resource
import numpy as np
from zstandard import ZstdCompressionParameters, ZstdCompressor
from ladderline_streams.encoding.packing import decompress, pack, unpack

whole = pack({}, {"values": np.zeros(64 << 20, np.uint8)})
stream = ZstdCompressor(compression_params=ZstdCompressionParameters(window_log=27)).compressobj()
wide_window = stream.compress(b"text") + stream.flush()
used = int(re.search(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[1]) << 10
for limit in (used + (16 << 20), resource.RLIM_INFINITY):
    resource.setrlimit(resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))
    for read in (lambda: unpack(whole, "the checkpoint")[1]["values"], lambda: decompress(wide_window)):
        try:
            print(len(read()))
        except MemoryError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limit on address space")
def test_whole_data_that_does_not_fit_into_memory_is_not_called_damaged():
    assert subprocess.check_output([sys.executable, "-c", SHORT_OF_MEMORY], text=True).splitlines() == [
        "out of memory while unpacking the checkpoint",
        "out of memory while unpacking compressed data",
        str(64 << 20),
        "4",
    ]
