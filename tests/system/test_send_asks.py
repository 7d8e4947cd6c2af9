"""`send` says what it inferred, and asks on a terminal before receipts become final."""

import os
import pty
import subprocess
from contextlib import suppress

import pytest

from tests.servers import LADDERLINE, clean_environment, ladderline

INFERRED = "Played,R_fighter,B_fighter,Winner\n2024-05-02,di,ana,Blue\n"
FIRST = "the first game is 2024-05-02: ana beat di"


def on_a_terminal(typed, *arguments):
    ours, theirs = pty.openpty()
    command, shown = [*LADDERLINE, *map(str, arguments)], b""
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=clean_environment()) as process:
        os.close(theirs)
        os.write(ours, typed)
        with suppress(OSError):
            while block := os.read(ours, 4096):
                shown += block
    os.close(ours)
    return process.returncode, shown.decode()


@pytest.fixture
def sending(api, pool, tmp_path):
    (path := tmp_path / "games.csv").write_text(INFERRED)
    return "send", path, "--url", api.url, "--pool", pool.name


def test_a_terminal_is_asked_and_nothing_is_sent_without_a_yes(sending, pool):
    status, shown = on_a_terminal(b"\n", *sending)
    assert status == 1 and FIRST in shown and "send 1 event? [y/N]" in shown and "sent 1" not in shown
    status, shown = on_a_terminal(b"y\n", *sending)
    assert status == 0 and "sent 1 event" in shown


@pytest.mark.extended
@pytest.mark.parametrize(("text", "flags"), [(INFERRED, ["--yes"]), ("date,winner,loser\n2024-05-02,ana,di\n", [])])
def test_a_terminal_is_not_asked_with_yes_or_about_the_usual_names(sending, text, flags):
    sending[1].write_text(text)
    status, shown = on_a_terminal(b"n\n", *sending, *flags)
    assert status == 0 and "[y/N]" not in shown and (FIRST in shown) == bool(flags)


def test_a_script_is_told_and_not_asked(sending):
    sent = ladderline(*sending, input="")
    assert (sent.returncode, sent.stdout) == (0, "sent 1 event\n") and FIRST in sent.stderr
