"""Every import, argument, flag, variable, route, parameter, field and metric of the release is still there."""

from packaging.version import Version

from ladderline import __version__
from tests.release import surface
from tests.release.samples import STORED

RELEASED = (STORED / "surface.txt").read_text().splitlines()


def test_no_released_name_is_gone():
    present = {name for kind in surface.KINDS for name in kind()}
    assert [name for name in RELEASED if name not in present] == []


def test_the_stored_names_are_the_releases(release):
    assert release.python(surface.__file__).splitlines() == RELEASED


def test_the_version_is_above_the_releases_so_that_pip_replaces_it():
    assert Version(__version__) > Version(STORED.name.removeprefix("release-"))
