"""The second process of a first start compiles what the worker needs, runs only when needed, and does not stay."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SIGNATURES = """
from ladderline.models.forecast.predict import correction
from ladderline.models.forecast.filter import filtering
from ladderline.models.forecast.filter import ordering
from ladderline_streams.runtime import compile_helper
from ladderline_streams.agents import warm_up

for step in (compile_helper._compile_forecast, warm_up.warm_up):
    step()
    print([len(each.signatures) for each in (filtering._run, ordering._order, correction._correct)])
"""

CHILDREN = """
import os, subprocess
from ladderline.kernels import kernel
from ladderline_streams.runtime.compile_helper import compile_helper

@kernel
def double(x):
    return 2 * x

def children():
    return len(subprocess.run(["pgrep", "-P", str(os.getpid())], capture_output=True).stdout.split())

with compile_helper():
    double(1)
    print(children())
print(children())
"""


def test_the_worker_needs_the_very_kernels_that_the_helper_compiles():
    assert subprocess.check_output([sys.executable, "-c", SIGNATURES], text=True).splitlines() == ["[1, 1, 1]"] * 2


def test_it_starts_only_when_something_is_compiled_and_ends_with_the_warm_up(tmp_path):
    (tmp_path / "ladderline_sample.py").write_text(CHILDREN)
    command = [sys.executable, "-c", "import ladderline_sample"]
    first, second = (subprocess.check_output(command, cwd=tmp_path, text=True).split() for _ in range(2))
    assert (first, second) == (["1", "0"], ["0", "0"])
