"""`ladderline key`."""

import os
import secrets
from pathlib import Path
from typing import Annotated

import typer

from ladderline_streams.cli.messages import say
from ladderline_streams.cli.options import option


def key(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Whose it is. The audit log shows this.")],
    role: Annotated[str, option("--role", "read, report, moderate or admin.")],
    pool: Annotated[list[str] | None, option("--pool", "A pool that it is for.", show_default="every pool")] = None,
    keys: Annotated[Path | None, option("--keys", "The file to add it to.", metavar="FILE")] = None,
) -> None:
    """Make a key. Its token is shown once, and only a hash of it is stored.

    With --keys it prints the token. Without, it prints the table for that file, and the token on stderr.

    Example: ladderline key mia --role moderate --pool blitz --keys keys.toml
    """
    from ladderline_streams.api.keys import key_entry, parse_keys

    token = f"ll_{secrets.token_urlsafe(32)}"
    entry = key_entry(name, token, role, pool or None)
    if keys is None:
        print(entry)
        say(f"token: {token}")
        return
    with open(keys, "a+b", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.seek(0)
        before = file.read()
        added = (b"\n" if before else b"") + entry.encode()
        parse_keys(before + added, keys)
        file.write(added)
    print(token)
