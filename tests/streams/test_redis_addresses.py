"""The forms that `--redis` takes."""

import pytest

from ladderline.errors import InputError
from ladderline_streams.store.connection.addresses import parse_address, with_hosts, without_secrets


def test_sentinels_get_their_own_login_and_share_the_tls_options():
    address = parse_address("rediss+sentinel://me:p%40ss@a:1,[::1]/ratings/2?sentinel_password=other&ssl_ca_certs=ca")
    assert (address.hosts, address.primary_name) == ([("a", 1), ("::1", 26379)], "ratings")
    names = "username", "password", "db", "ssl_ca_certs"
    assert [address.options[name] for name in names] == ["me", "p@ss", 2, "ca"]
    assert [address.sentinel_options[name] for name in names] == [None, "other", 0, "ca"]


@pytest.mark.parametrize(
    "url", ["redis+sentinel://a:1", "redis+sentinel://a:1/name/db", "redis://a:port", "redis://a:70000", "http://a"]
)
def test_a_malformed_address_is_refused(url):
    with pytest.raises(InputError, match="--redis takes an address"):
        parse_address(url)


def test_further_nodes_leave_the_rest_of_an_address_as_it_is():
    assert with_hosts("rediss://u:p@a:1?x=y", [("a", 1), ("::1", 2)]) == "rediss://u:p@a:1,[::1]:2?x=y"


@pytest.mark.parametrize("rest", [":horse@a:1/name", "a:1/name?sentinel_password=x@horse", ":horse?x@a:1/name"])
def test_no_part_of_a_password_is_shown(rest):
    assert "horse" not in without_secrets(f"redis+sentinel://{rest}")
