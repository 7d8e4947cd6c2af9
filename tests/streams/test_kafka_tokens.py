"""Getting and renewing tokens for Kafka, and the options for that."""

from types import SimpleNamespace

import pytest

from ladderline.errors import InputError
from ladderline_streams.cli.service_options import KafkaOptions
from ladderline_streams.errors import Refused, ServiceError
from ladderline_streams.transport.kafka import tokens as kafka_tokens
from ladderline_streams.transport.kafka.tokens import ClientCredentials
from tests.token_endpoint import TokenEndpoint


def test_a_token_is_kept_then_renewed_and_outlasts_its_endpoint_until_it_expires(monkeypatch):
    now = 0
    monkeypatch.setattr(kafka_tokens, "time", SimpleNamespace(monotonic=lambda: now))
    with TokenEndpoint("app", "secret", 100) as endpoint:
        source = ClientCredentials(endpoint.url, "app", "secret", "kafka")
        first, now = source(), 70
        assert source() == first
        assert endpoint.forms == [{"grant_type": "client_credentials", "scope": "kafka"}]
        now = 80
        assert (second := source()) != first
        endpoint.fault, now = 503, 170
        assert source() == second
        now = 181
        with pytest.raises(ServiceError, match="HTTP 503"):
            source()
        endpoint.fault, now = None, 190
        assert source() != second
        with pytest.raises(Refused, match="secret"):
            ClientCredentials(endpoint.url, "app", "wrong")()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs --kafka-token-url or --kafka-token-file"),
        ({"token_file": "token", "mechanism": "PLAIN"}, "need --kafka-mechanism OAUTHBEARER"),
        ({"token_file": "token", "token_url": "http://127.0.0.1:1"}, "not both"),
        ({"token_url": "http://127.0.0.1:1"}, "id and secret"),
        ({"token_url": "127.0.0.1:1", "username": "app", "password": "secret"}, "takes an address"),
        ({"token_file": "token", "extension": ["cluster"]}, "NAME=VALUE"),
    ],
)
def test_options_that_do_not_fit_are_named(options, cause):
    given = {f"kafka_{name}": value for name, value in ({"mechanism": "OAUTHBEARER"} | options).items()}
    with pytest.raises(InputError, match=cause):
        KafkaOptions("127.0.0.1:1", **given).access()
