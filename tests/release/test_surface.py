"""Every import, member, argument, flag, variable, route, parameter, field and metric of a release is still there."""

from collections import defaultdict

import pytest
from packaging.version import Version

from ladderline import __version__
from ladderline_streams import downstream
from tests.release import surface
from tests.release.installed import LAST, VERSIONS, Release, frozen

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


def test_a_new_argument_is_last_and_keyword_only():
    known, arguments = set(released(LAST)), defaultdict(list)
    names = list(dict.fromkeys(surface.python_names()))
    for line in names:
        kind, call, *rest = line.split()
        if kind == "argument" and f"call {call}" in known:
            # Faust's records have no keyword-only fields, so theirs need only come last.
            is_record = call in downstream.__all__
            assert "at" not in rest[1:] or line in known or is_record, f"{line}: it must be keyword-only"
            if len(rest) == 1 and not rest[0].startswith("__"):
                assert line in known or f"{line} is optional" in names, f"{line}: it needs a default"
                arguments[call].append(line not in known)
    assert arguments["ReadOptions"]
    assert [call for call, are_new in arguments.items() if are_new != sorted(are_new)] == []


@pytest.mark.usefixtures("release")
def test_the_stored_names_are_the_releases(commit):
    assert Release(commit).python(surface.__file__).splitlines() == released(commit)


def test_the_version_is_above_the_releases_so_that_pip_replaces_it():
    assert Version(__version__) > Version(VERSIONS[LAST])
