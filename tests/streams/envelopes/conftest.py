import pytest

from tests.schema_registry import Registry


@pytest.fixture
def registry():
    with Registry() as server:
        yield server
