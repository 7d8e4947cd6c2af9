"""What a generator of clients makes of the OpenAPI document."""

import pytest

from ladderline_streams.api.app import create_app
from ladderline_streams.api.context import Access, Context
from ladderline_streams.api.description import describe


def document(**tokens):
    return describe(create_app(Context(None, "ladderline", None, Access(**tokens))))


def test_an_event_needs_only_the_fields_that_the_service_needs():
    """`openapi-typescript` demands a field that is `required`, and also one that has a `default`."""
    schemas = document()["components"]["schemas"]

    def demanded(name):
        defaulted = [field for field, each in schemas[name]["properties"].items() if "default" in each]
        return {*schemas[name].get("required", ()), *defaulted}

    assert demanded("Game") <= {"a", "b"}
    assert demanded("Void") == {"type"}
    assert demanded("Seed") == {"type", "player", "rating"}
    assert demanded("Hide") == {"type", "player"}
    assert "live" not in demanded("Point")
    assert schemas["Seed"]["properties"]["deviation"]["description"].endswith("By default `100`.")


WRITE, READ, NONE = {"token": []}, {"read_token": []}, {}


@pytest.mark.parametrize(
    ("tokens", "writing", "reading"),
    [
        ({}, [WRITE, NONE], [WRITE, READ, NONE]),
        ({"write_token": "pen"}, [WRITE], [WRITE, READ, NONE]),
        ({"write_token": "pen", "read_token": "lens"}, [WRITE], [WRITE, READ]),
        ({"read_token": "lens"}, [READ], [WRITE, READ]),
    ],
)
def test_the_tokens_are_declared_and_each_route_says_which_it_takes(tokens, writing, reading):
    found = document(**tokens)
    schemes = {name: (each["type"], each["scheme"]) for name, each in found["components"]["securitySchemes"].items()}
    assert schemes == {"token": ("http", "bearer"), "read_token": ("http", "bearer")}
    assert found["paths"]["/v1/games"]["post"]["security"] == writing
    assert found["paths"]["/v1/pools/{pool}/predict"]["post"]["security"] == reading
    assert found["paths"]["/metrics"]["get"]["security"] == reading
    assert "security" not in found["paths"]["/readyz"]["get"]
