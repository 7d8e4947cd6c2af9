import pytest

from tests.release.installed import in_history


@pytest.fixture(scope="session", params=["stored", "written"] if in_history() else ["stored"])
def writer(request):
    """The release, to write a sample now; or None, for the sample that it once wrote to `tests/frozen`."""
    return request.getfixturevalue("release") if request.param == "written" else None
