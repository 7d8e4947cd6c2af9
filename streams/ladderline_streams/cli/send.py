"""`ladderline send`."""

import sys
from collections.abc import Iterator
from itertools import islice
from tempfile import TemporaryFile
from typing import IO, Annotated

import typer

from ladderline.errors import InputError, LadderlineError
from ladderline_streams.cli.messages import confirm, counted, progress, say
from ladderline_streams.cli.options import FileOptions, Files, Format, OutputFormat, option
from ladderline_streams.cli.output import print_rows
from ladderline_streams.cli.service_options import DEFAULT_URL, KafkaOptions, Token, Url, grouped

_EVENTS_AT_ONCE = 10_000


@grouped
def send(
    context: typer.Context,
    files: Files,
    reading: FileOptions,
    brokers: KafkaOptions,
    url: Url = None,
    token: Token = None,
    pool: Annotated[str | None, option("--pool", "Put every event into this pool, whatever the files say.")] = None,
    format: Format = OutputFormat.table,
    *,
    yes: Annotated[bool, option("--yes", "Do not ask before sending a file whose columns were inferred.")] = False,
) -> None:
    """Send results files to a service. Sending a file twice changes nothing.

    Every row is checked before the first is sent. On a terminal, it asks first if columns were inferred.

    Example: ladderline send results.csv --url http://127.0.0.1:8080 --pool blitz
    """
    from ladderline.files.reading import read_event_lines
    from ladderline_streams.client.senders import HttpSender, KafkaSender

    access = brokers.access()
    if url and access and _is_typed(context, "url") != _is_typed(context, "kafka"):
        url, access = (url, None) if _is_typed(context, "url") else (None, access)
    if (url is None) == (access is None):
        raise InputError(f"give either --url, such as {DEFAULT_URL}, or --kafka")
    inferred: list[str] = []
    with TemporaryFile() as checked:
        with progress("Checking") as advance:
            total = 0
            for lines in read_event_lines(
                files, pool, progress=advance, on_inferred=inferred.append, **reading.keywords()
            ):
                checked.write(b"\n".join([*lines, b""]))
                total += len(lines)
        for sentence in inferred:
            say(sentence)
        # Receipts are final. With `-`, the terminal has given the file, and has ended.
        if inferred and not yes and "-" not in files and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
            confirm(f"If that is right, send {counted(total, 'event')}? [y/N] ")
        sent = 0
        sender = HttpSender(url or "", token) if access is None else KafkaSender(access)
        with sender, progress("Sending") as advance:
            for run in _runs(checked):
                try:
                    sent += sender.send_lines(run)
                except LadderlineError as error:
                    if not sent:
                        raise
                    raise LadderlineError(
                        f"{error}; {sent:,} of {total:,} were sent, and it is safe to send again"
                    ) from None
                advance(sent / total)
    if format == OutputFormat.json:
        print(f'{{"sent":{sent}}}')
    elif format == OutputFormat.csv:
        print_rows(format, ["sent"], [[sent]])
    else:
        print(f"sent {counted(sent, 'event')}")


def _is_typed(context: typer.Context, name: str) -> bool:
    """Whether an option came from the command line, which wins over the environment."""
    return getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"


def _runs(lines: IO[bytes]) -> Iterator[list[bytes]]:
    lines.seek(0)
    while run := list(map(bytes.rstrip, islice(lines, _EVENTS_AT_ONCE))):
        yield run
