"""What a command says on stderr: notes, warnings, errors and progress."""

import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from ladderline.errors import InputError

# Control characters, and those that reverse the direction of the text after them.
_ACTIVE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def inert(text: str) -> str:
    """Text that a terminal only shows."""
    return _ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(message: str) -> None:
    print(inert(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("ladderline"):
            (warn if record.levelno >= logging.WARNING else say)(record.getMessage())


def show_log_messages() -> None:
    """Pass on the library's warnings and notes, unless a command sets up logging itself."""
    logging.lastResort = _StderrHandler()
    for name in ("ladderline.kernels", "ladderline.files"):
        logging.getLogger(name).setLevel(logging.INFO)


@contextmanager
def progress(doing: str) -> Iterator[Callable[[float], None]]:
    """A bar, if stderr is a terminal. Call what it yields with the share done; until then the bar only pulses."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(inert(doing), total=None)
        yield lambda share: bar.update(task, total=1.0, completed=min(share, 0.999))


def confirm(question: str) -> None:
    print(question, end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline()):
        print(file=sys.stderr)
        raise InputError("there was no answer, so nothing was done: give --yes to go ahead without one")
    if answer.strip().lower() not in ("y", "yes"):
        raise typer.Abort
