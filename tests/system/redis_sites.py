"""A deployment whose workers and API have only the Redis rights that the docs give."""

from contextlib import contextmanager
from types import SimpleNamespace

from tests.redis_users import as_user
from tests.servers import Service
from tests.system.deployment import Deployment


def restricted_site(folder, kafka, url, prefix, **options):
    site = Deployment(folder, kafka, SimpleNamespace(url=as_user(url, "worker")), prefix=prefix, pools=6, **options)
    site.api = Service(folder, "api", *site.route, "--redis", as_user(url, "api"))
    return site


def move_on(site):
    """Commit games, such as a replica that is cut off will lack."""
    site.load.burst(300)
    site.wait_until_current()


@contextmanager
def event_stream(site, pool):
    with site.api.http.stream("GET", f"/v1/pools/{pool}/events", timeout=60) as response:
        assert response.status_code == 200, response.read()
        yield response.iter_lines()


def assert_changes_are_heard(site, pool):
    """Under load."""
    with event_stream(site, pool) as lines:
        assert any(line == "event: ratings" for line in lines)
