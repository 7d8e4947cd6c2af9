import pytest

from tests.release.installed import VERSIONS, Release, in_history


@pytest.fixture(scope="session", params=VERSIONS)
def commit(request):
    return request.param


@pytest.fixture(scope="session", params=["stored", "written"] if in_history() else ["stored"])
def writer(request, commit):
    """The release, to write a sample now; or None, for the sample that it once wrote to `tests/frozen`."""
    return Release(commit) if request.param == "written" else None
