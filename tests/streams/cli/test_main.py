"""What holds for every command: help, settings from the environment, and how a run ends."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
import typer

from ladderline import __version__
from ladderline_streams.cli.main import COMMANDS, build_app
from tests.servers import LADDERLINE, clean_environment, ladderline

EVERY_HELP = """
import sys
from ladderline_streams.cli.main import COMMANDS, build_app

for words in [[], *([name] for name in COMMANDS)]:
    build_app()([*words, "--help"], standalone_mode=False)
heavy = {"numpy", "numba", "scipy", "pyarrow", "faust", "aiokafka", "redis", "fastapi"}
sys.exit(", ".join(heavy & sys.modules.keys()) or None)
"""


def test_help_shows_an_example_for_every_command_and_loads_nothing_heavy():
    environment = clean_environment(COLUMNS="200")
    done = subprocess.run([sys.executable, "-c", EVERY_HELP], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert [name for name in COMMANDS if f"Example: ladderline {name}" not in done.stdout] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_has_help_and_reads_its_variable(name):
    for option in typer.main.get_command(build_app()).commands[name].params:
        if option.param_type_name == "option":
            assert option.envvar == "LADDERLINE_" + option.opts[0][2:].upper().replace("-", "_")
            assert option.help


def test_version_and_bare_command(run):
    assert run("--version") == (0, f"ladderline {__version__}\n", "")
    assert "Example: ladderline rate" in run().out


def test_the_shell_completes_commands(run, monkeypatch):
    for name, value in {
        "_LADDERLINE_COMPLETE": "complete_bash",
        "COMP_WORDS": "ladderline sim",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert run().out == "simulate\n"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("rat", "No such command 'rat'"),
        ("rate", "Missing argument"),
        ("rate x.csv --format xml", "'xml' is not one of"),
        ("rate x.csv", "cannot read x.csv: No such file or directory"),
        ("rate x.csv --model glico", "did you mean glicko?"),
        ("rate x.csv --set whr.w=3", "did you mean whr.w2?"),
        ("rate x.csv --set whr.w2=lots", "whr.w2 must be a number"),
        ("rate x.csv --period fortnight", "write it like 30s"),
        ("rate x.csv --config absent.toml", "cannot read the settings file"),
        ("rate x.csv --column Host", "--column takes FIELD=NAME"),
        ("rate x.csv --encoding rot13", "there is no encoding 'rot13'"),
        ("rate x.csv --plot x.doc", "ends in .png, .svg, .pdf"),
        ("send x.csv", "give either --url"),
        ("simulate --players 1", "players must be a number from 2"),
        ("simulate --start 2020-01-01 --days 90000 --games 1 --players 2 --w2 0", "end in the future"),
        ("simulate --output absent/x.csv", "cannot write absent/x.csv"),
    ],
)
def test_bad_usage_ends_in_one_line_and_status_2(run, arguments, said):
    status, out, err = run(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ") and said in err


def test_results_go_to_stdout_and_warnings_to_stderr():
    text = "date,white,black,result\n2024-08-04,李世乭,y,1-0\n2024-08-05,x,y,*\n"
    done = ladderline(
        "rate", "-", input=text, env=clean_environment(LADDERLINE_FORMAT="json", PYTHONIOENCODING="ascii")
    )
    assert [rating["player"] for rating in json.loads(done.stdout)["ratings"]] == ["李世乭", "y"]
    assert "warning: standard input: skipped 1 game not yet played\n" in done.stderr


@pytest.mark.parametrize(("stop", "status"), [("close", 1), ("interrupt", 130)])
@pytest.mark.slow
def test_a_closed_pipe_and_ctrl_c_end_a_command_in_silence(stop, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": clean_environment()}
    # A test run started in the background ignores SIGINT, and its children would too.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*LADDERLINE, "simulate", "--games", "200000"], **pipes) as process:
        assert process.stdout.readline() == b"time,a,b,result\n"
        if stop == "close":
            process.stdout.close()
        else:
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        assert (process.stderr.read(), process.wait(60)) == (b"", status)


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = [*LADDERLINE, "simulate", "--games", "100", "--output", tmp_path / "games.csv"]
    shown = b""
    with subprocess.Popen(command, stderr=theirs, env=clean_environment(TERM="xterm")) as process:
        os.close(theirs)
        with suppress(OSError):
            while block := os.read(ours, 4096):
                shown += block
    os.close(ours)
    assert process.returncode == 0 and b"Writing" in shown
