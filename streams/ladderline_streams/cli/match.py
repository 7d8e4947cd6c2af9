"""`ladderline match`."""

import sys
from contextlib import nullcontext
from json import detect_encoding
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from ladderline.errors import InputError
from ladderline_streams import limits
from ladderline_streams.cli.messages import counted, say
from ladderline_streams.cli.options import Format, OutputFormat, option
from ladderline_streams.cli.output import print_json, print_rows
from ladderline_streams.cli.remote_options import Pool, RemoteOptions
from ladderline_streams.cli.service_options import grouped


@grouped
def match(
    remote: RemoteOptions,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="JSON: a list of tickets, or a whole request. - is standard input.")
    ],
    sides: Annotated[int | None, option("--sides", "Sides in a match.", show_default="2")] = None,
    size: Annotated[int | None, option("--size", "Players on a side.", show_default="1")] = None,
    gap: Annotated[float | None, option("--gap", "A new ticket's reach, in rating points.", show_default="100")] = None,
    widen: Annotated[float | None, option("--widen", "What each second adds to it.", show_default="5")] = None,
    mode: Annotated[str | None, option("--mode", "The mode that is to be played.")] = None,
    pool: Pool = None,
    format: Format = OutputFormat.table,
) -> None:
    """Turn a queue of tickets into even matches. Nothing is stored. Options win over the file's values.

    Example: ladderline match queue.json --size 5 --pool ranked
    """
    options: dict[str, Any] = {"sides": sides, "size": size, "gap": gap, "widen": widen, "mode": mode}
    request = _read(file) | {name: value for name, value in options.items() if value is not None}
    with remote.client(pool) as client:
        answer = client.match(**request)
    if format == OutputFormat.json:
        print_json(answer)
        return
    rows = (
        (number, each["where"], round(each["spread"]), p_first, "; ".join(side))
        for number, each in enumerate(answer["matches"], 1)
        for side, p_first in zip(each["sides"], each["p_first"], strict=True)
    )
    print_rows(format, ("match", "where", "spread", "p_first", "tickets"), rows, decimals=3)
    say(f"{counted(len(answer['waiting']), 'ticket')} left waiting")


def _read(file: str) -> dict[str, Any]:
    try:
        with nullcontext(sys.stdin.buffer) if file == "-" else Path(file).open("rb") as source:
            data = source.read(limits.QUEUE_BYTES + 1)
        if len(data) > limits.QUEUE_BYTES:
            raise InputError(f"{file} is over the limit of {limits.QUEUE_BYTES} bytes")
        given = orjson.loads(data.decode(detect_encoding(data)))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except (UnicodeDecodeError, orjson.JSONDecodeError) as error:
        raise InputError(f"{file} is not JSON: {error}") from None
    request = given if isinstance(given, dict) else {"tickets": given}
    return {
        name: request.get(name) for name in ("tickets", "sides", "size", "gap", "widen", "mode", "context", "picks")
    }
