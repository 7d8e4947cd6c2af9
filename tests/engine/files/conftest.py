import logging

import pytest

from ladderline.files import read_events


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file and gives its path."""

    def save(content, name="games.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """The events in some text or bytes."""
    return lambda content, name="games.csv", **options: list(read_events(saved(content, name), **options))


@pytest.fixture(autouse=True)
def only_warnings(caplog):
    """A command that ran earlier in this process will have asked for the notes too."""
    caplog.set_level(logging.WARNING, "ladderline.files")
