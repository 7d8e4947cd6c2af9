"""The Redis users that the docs give."""

import re

from tests.datasets import ROOT


def documented_rules(role, prefix="ladderline"):
    """The words after `user` in the docs' line for a `worker`, an `api` or a `sentinel`."""
    (line,) = re.findall(rf"^user (ladderline-{role} .*)$", (ROOT / "docs/storage.md").read_text(), re.MULTILINE)
    return line.replace("ladderline:", f"{prefix}:").split()


def documented_users(prefix="ladderline"):
    """Options for a server."""
    return [word for role in ("worker", "api") for word in ("--user", *documented_rules(role, prefix))]


def as_user(url, role):
    return re.sub(r"//(.*@)?", f"//ladderline-{role}:{role.upper()}_PASSWORD@", url, count=1)


def refusals(server):
    """What the server has refused to the documented users. redis-py names itself, and ignores a refusal of that."""
    logged = server.client.acl_log(100)
    mine = [each["object"] for each in logged if each["username"].startswith("ladderline-")]
    return [each for each in mine if each != "client|setinfo"]
