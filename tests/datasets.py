"""Real results for tests. They are not part of the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("LADDERLINE_TEST_DATA", ROOT.parent / "shared" / "data"))


def unavailable(reason):
    """Skip for want of something outside the repository; in CI nothing may be skipped."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def dataset(name):
    if not (DATA / name).exists():
        unavailable(f"{name} is not in {DATA}; set LADDERLINE_TEST_DATA")
    return DATA / name
