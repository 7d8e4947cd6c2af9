"""Every route and event states its right, and the file of keys is read strictly."""

import hashlib

import pytest

from ladderline.errors import EventError, InputError
from ladderline.games.events import parse_event
from ladderline_streams.api.keys import KeyFile, key_entry
from ladderline_streams.api.rights import EVENTS, ROUTES
from tests.streams.test_openapi import document

HASH = hashlib.sha256(b"secret").hexdigest()
MIA = f'[[keys]]\nname = "mia"\nsha256 = "{HASH}"\nrole = "moderate"\n'


def test_every_route_but_the_probes_states_its_right():
    routes = {f"{method.upper()} {path}" for path, ways in document()["paths"].items() for method in ways}
    assert routes - ROUTES.keys() == {"GET /healthz", "GET /readyz"}


def test_every_type_of_event_states_its_right():
    described = set()
    schemas = document()["components"]["schemas"]
    waiting = [schemas["Events"]]
    while waiting:
        each = waiting.pop()
        waiting += [schemas[each["$ref"].rpartition("/")[2]]] if "$ref" in each else []
        waiting += [*each.get("anyOf", ()), *each.get("oneOf", ())]
        if kind := each.get("properties", {}).get("type"):
            waiting.append(kind)
        described.update(each.get("enum", [each["const"]] if "const" in each else ()))
    with pytest.raises(EventError, match="must be one of") as refusal:
        parse_event({"type": "?"}, 0)
    accepted = set(refusal.value.reason.removeprefix("must be one of ").split(", "))
    assert {"game", "ban", "erase"} <= described & accepted
    assert (described | accepted) - EVENTS.keys() == set()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MIA + 'pool = ["blitz"]', "key 1: the field 'pool' is unknown"),
        (MIA + 'pools = "blitz"', "pools must be a list"),
        (MIA + "pools = []", "pools must be a list"),
        (MIA + 'pools = ["blitz*"]', "a pool's name must be"),
        (MIA.replace("moderate", "owner"), "role must be one of read, report, moderate, admin"),
        (MIA.replace(HASH, "secret"), "64 hexadecimal digits"),
        (MIA.replace(HASH, hashlib.sha256(b"").hexdigest()), "empty token"),
        (MIA.replace("mia", "a\\nb"), "printable"),
        (MIA + MIA.replace("mia", "max"), "key 2: it has the same token as 'mia'"),
        (MIA.replace("[[keys]]", "[keys]"), "only .*tables"),
        (MIA.replace("keys", "key"), "only .*tables"),
        ("[[keys", "not TOML"),
        pytest.param("#" * 2**21, "over the limit", id="large"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, content, cause):
    (path := tmp_path / "keys.toml").write_text(content)
    with pytest.raises(InputError, match=cause) as refusal:
        KeyFile(path)
    assert "secret" not in str(refusal.value)


def test_the_file_is_read_again_and_the_last_good_keys_outlast_a_fault(tmp_path, caplog):
    (path := tmp_path / "keys.toml").write_text(MIA)
    file = KeyFile(path)

    def names():
        return [key.name for key in file.keys()]  # noqa: SIM118

    path.write_text(MIA.replace("mia", "max"))
    assert names() == ["max"]
    for damage in (lambda: path.write_text("[[keys"), path.unlink):
        damage()
        assert names() == names() == ["max"] and "earlier keys stay" in file.fault
    assert sum(each.levelname == "ERROR" for each in caplog.records) == 2
    path.write_text(key_entry('Zoë "Z" \\ 😀', "secret", "read", ["a.b"]), "utf-8")
    assert names() == ['Zoë "Z" \\ 😀'] and file.fault is None
    path.write_text("")
    assert names() == []
