"""The examples in the README and the docs run."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from ladderline.games.corrections import RowDeleted
from ladderline.games.events import Event, parse_event
from ladderline.times import parse_time
from ladderline_streams.settings import load_settings
from tests.datasets import ROOT
from tests.servers import Service, clean_environment

pytestmark = pytest.mark.extended

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ADDRESS = "http://127.0.0.1:8080"
# These run for ever or for minutes, install something, or need outside servers or data. Other tests cover them.
NOT_RUN = re.compile(
    r"^(make|pip|docker|source|python -m benchmarks|ladderline (serve|demo|worker|api|replay))\b|--kafka"
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("docs")) as service:
        yield service


def run(command, folder, service):
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = clean_environment(PATH=path, LADDERLINE_URL=service.url)
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


@having("python")
def test_the_python_examples_run(page, service, tmp_path):
    run([sys.executable, "-c", "\n".join(blocks(page, "python")).replace(ADDRESS, service.url)], tmp_path, service)


@having("sh")
def test_the_shell_examples_run(page, service, tmp_path):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").replace(ADDRESS, service.url).splitlines()
    script = "\n".join(
        [
            'curl() { command curl --fail --retry 9 --retry-all-errors "$@"; }',
            *(line for line in lines if not NOT_RUN.search(line)),
        ]
    )
    run(["bash", "-euxo", "pipefail", "-c", script], tmp_path, service)


def test_the_example_events_are_valid():
    text = (ROOT / "docs/events.md").read_text()
    examples = re.findall(r'\{"(?:id": "g|type": "(?!chunk|manifest))[^\n`]*\}', text)
    shown = {type(parse_event(json.loads(each), parse_time("2030-01-01"))) for each in examples}
    assert shown == set(get_args(Event)) - {RowDeleted}, "only a change of a database row gives that one"


def test_the_example_settings_load(tmp_path):
    (tmp_path / "settings.toml").write_text(blocks(ROOT / "docs/settings.md", "toml")[0])
    settings = load_settings(tmp_path / "settings.toml")
    assert (settings.for_pool("blitz").period, settings.for_pool("league").optional_models) == ("1h", ("kalman",))
