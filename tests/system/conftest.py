"""One embedded service that the tests of the HTTP API share, each in a pool of its own."""

import secrets

import pytest

from tests.servers import Service
from tests.system.remote_pool import RemotePool

_SETTINGS = """
[pools.open]
board = { min_games = 1, max_deviation = 1000 }
[pools.impatient]
board = { min_games = 2, max_deviation = 1000, idle = "2d" }
[pools.drifting]
board = { idle = "100y" }
whr = { w2 = 300 }
[pools.kalman]
model = "kalman"
period = "1y"
[pools.tennis]
period = "2mo"
"""


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    (folder / "settings.toml").write_text(_SETTINGS)
    with Service(folder, "serve", "--config", "settings.toml", "--refit-every", "1d") as service:
        yield service


@pytest.fixture
def pool(api):
    return RemotePool(api, f"pool-{secrets.token_hex(4)}")
