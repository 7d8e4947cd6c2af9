"""A kernel is compiled once, and says so once, also where neither its folder nor the home folder can be written to."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.datasets import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.extended]

MODULE = """
import logging
from ladderline.kernels import kernel

@kernel
def double(x):
    return 2 * x

logging.basicConfig(level=logging.INFO, format="%(message)s")
print(double(21), double(0.5), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "ladderline_sample.py").write_text(MODULE)
    # Permissions do not stop root, but a file where a folder should be stops everyone.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {
        name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", "import ladderline_sample"]
    return lambda: subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)


def test_the_second_start_compiles_nothing_and_says_nothing(start):
    first, second = start(), start()
    assert first.stdout == "42 1.0 0\n" and first.stderr.count("this happens once") == 1
    assert (second.stdout, second.stderr) == ("42 1.0 2\n", "")


def test_a_folder_that_others_can_write_to_is_not_trusted_with_code(start, tmp_path):
    folder = tmp_path / f"ladderline-kernels-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    done = start()
    assert done.stdout == "42 1.0 0\n" and "set NUMBA_CACHE_DIR" in done.stderr
    assert list(folder.iterdir()) == []


def test_a_kernel_is_compiled_again_when_another_of_the_engines_has_changed(tmp_path):
    engine = shutil.copytree(ROOT / "engine", tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__"))
    (engine / "ladderline/outer.py").write_text(
        "from ladderline.inner import inner\nfrom ladderline.kernels import kernel\n"
        "@kernel\ndef outer(): return inner()"
    )
    for answer in ("1", "22"):
        (engine / "ladderline/inner.py").write_text(
            f"from ladderline.kernels import kernel\n@kernel\ndef inner(): return {answer}"
        )
        command = [sys.executable, "-c", "from ladderline.outer import outer; print(outer())"]
        assert subprocess.check_output(command, cwd=engine, text=True).strip() == answer


def test_a_kernel_is_compiled_again_when_a_constant_that_it_reads_has_changed(tmp_path):
    engine = shutil.copytree(ROOT / "engine", tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__"))
    (engine / "ladderline/middle.py").write_text("from ladderline import (\n    sizes,\n)\nTWICE = 2 * sizes.SIZE")
    (engine / "ladderline/outer.py").write_text(
        "from ladderline.middle import TWICE\nfrom ladderline.kernels import kernel\n@kernel\ndef outer(): return TWICE"
    )
    for size in (1, 22):
        (engine / "ladderline/sizes.py").write_text(f"SIZE = {size}")
        command = [sys.executable, "-c", "from ladderline.outer import outer; print(outer())"]
        assert int(subprocess.check_output(command, cwd=engine, text=True)) == 2 * size
