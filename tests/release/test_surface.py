"""Every import, member, argument, flag, variable, route, parameter, field and metric of a release is still there."""

import pytest
from packaging.version import Version

from ladderline import __version__
from tests.release import surface
from tests.release.installed import FIRST, VERSIONS, Release, frozen

# The second release put four arguments before `encoding`. Both orders cannot hold, and the later one does.
REORDERED = {
    f"argument ReadOptions {name} at {place}"
    for place, name in enumerate(
        ("encoding", "delimiter", "date_order", "decimal", "sheet", "team_separator", "skip_invalid"), 1
    )
}


def released(commit):
    return (frozen(commit) / "surface.txt").read_text().splitlines()


@pytest.fixture(scope="module")
def present():
    return {name for kind in surface.KINDS for name in kind()}


def test_no_released_name_is_gone(commit, present):
    assert [name for name in released(commit) if name not in present and name not in REORDERED] == []


@pytest.mark.usefixtures("release")
def test_the_stored_names_are_the_releases(commit):
    assert Release(commit).python(surface.__file__).splitlines() == released(commit)


def test_the_version_is_above_the_releases_so_that_pip_replaces_it():
    assert Version(__version__) > Version(VERSIONS[FIRST])
