"""Inside `bounded_heap`, large arrays beyond the budget live in scratch files."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ladderline import scratch
from ladderline.models.whr import Whr
from ladderline.scratch import ScratchError, bounded_heap
from ladderline.simulate import simulate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="scratch files are for Linux")
MB = 1 << 20


def mappings(folder):
    lines = Path("/proc/self/maps").read_text().splitlines()
    return [[int(end, 16) for end in line.split()[0].split("-")] for line in lines if str(folder) in line]


def is_mapped(array, folder):
    return any(low <= array.ctypes.data < high for low, high in mappings(folder))


def test_large_arrays_beyond_the_budget_are_mapped_and_freed_room_is_used_again(tmp_path):
    with bounded_heap(10 * MB, tmp_path / "new"):
        arrays = [np.full(4 * MB, 7, np.uint8) for _ in range(3)] + [np.zeros(4 * MB, np.uint8), np.ones(1000)]
        assert [is_mapped(array, tmp_path) for array in arrays] == [False, False, True, True, False]
        assert (arrays[2] == 7).all() and not arrays[3].any()
        del arrays[0]
        assert not is_mapped(np.empty(4 * MB, np.uint8), tmp_path)
    assert not any((tmp_path / "new").iterdir())
    assert not is_mapped(np.empty(40 * MB, np.uint8), tmp_path)
    assert arrays[1].sum() == 28 * MB
    del arrays
    assert not mappings(tmp_path)


def test_an_array_keeps_its_values_as_it_grows_into_a_file_and_shrinks_out_of_it(tmp_path):
    with bounded_heap(0, tmp_path):
        array = np.arange(1000)
        array.resize(MB, refcheck=False)
        assert is_mapped(array, tmp_path) and array.sum() == 499_500
        array.resize(10, refcheck=False)
    assert array.tolist() == list(range(10)) and not mappings(tmp_path)


def test_arrays_are_freed_while_an_exception_is_on_its_way(tmp_path):
    with pytest.raises(ValueError, match="broadcast"), bounded_heap(0, tmp_path):
        np.ones(MB) + np.ones(MB + 1)
    assert not mappings(tmp_path)


def test_a_fit_is_the_same_in_scratch_files(tmp_path):
    games = simulate(20_000, 150_000, 100).games
    with bounded_heap(0, tmp_path):
        fit = Whr().fit(games)
    assert is_mapped(fit.walks.mean, tmp_path)
    assert np.array_equal(fit.walks.mean, Whr().fit(games).walks.mean)


def test_a_folder_that_cannot_be_written_to_matters_once_a_file_is_needed(tmp_path):
    (tmp_path / "file").touch()
    with bounded_heap(100 * MB, tmp_path / "file"):
        assert np.ones(MB).all()
    with pytest.raises(ScratchError, match=r"of 8 MB in .*file: Not a directory"), bounded_heap(0, tmp_path / "file"):
        np.ones(MB)


def test_a_file_that_has_no_room_is_an_error_and_the_process_ends_cleanly(tmp_path):
    program = (
        "import pathlib, resource, sys, numpy\n"
        "from ladderline.scratch import ScratchError, bounded_heap\n"
        "try:\n"
        "    with bounded_heap(0, pathlib.Path(sys.argv[1])):\n"
        "        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000_000, 10_000_000))\n"
        "        sys.kept = numpy.ones(1_000_000), numpy.ones(10)\n"
        "        numpy.ones(2_000_000)\n"
        "except ScratchError as error:\n"
        "    print(error)\n"
    )
    ended = subprocess.run([sys.executable, "-c", program, tmp_path], capture_output=True, text=True, check=True)
    assert ended.stdout == f"cannot make a scratch file of 16 MB in {tmp_path}: File too large\n"


def test_on_other_systems_arrays_stay_on_the_heap(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "_native", scratch._native.__wrapped__)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        with bounded_heap(0, tmp_path):
            array = np.ones(MB)
    assert not is_mapped(array, tmp_path)
