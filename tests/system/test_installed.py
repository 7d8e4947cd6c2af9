"""The package as users get it: built from a git URL into a wheel, and installed outside the checkout."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.datasets import ROOT
from tests.servers import clean_environment, is_running, wait_until

pytestmark = pytest.mark.extended


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with only the declared dependencies."""
    folder = tmp_path_factory.mktemp("installed")
    source = folder / "source"
    for name in ("engine", "streams", "schemas"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    pip = [sys.executable, "-m", "pip", "--quiet"]
    for command in (
        [*git, "init", "--quiet"],
        [*git, "add", "."],
        [*git, "commit", "--quiet", "--no-gpg-sign", "-m", "test"],
        [*pip, "wheel", "--no-deps", "--wheel-dir", folder, f"git+file://{source}"],
        [sys.executable, "-m", "venv", "--without-pip", folder / "venv"],
    ):
        subprocess.run(command, check=True)
    shutil.rmtree(source)
    install = ["install", "--no-compile", "-c", ROOT / "constraints.txt", *folder.glob("*.whl")]
    subprocess.run([*pip, "--python", folder / "venv/bin/python", *install], check=True)
    share_kernels(*folder.glob("venv/lib/*/site-packages"))
    return folder / "venv/bin/ladderline"


def share_kernels(packages):
    """Spares a second compilation. Numba takes a cached kernel if its source has the same size and time."""
    for home in (ROOT / "engine", ROOT / "streams"):
        for source in home.rglob("*.py"):
            installed = packages / source.relative_to(home)
            shutil.copystat(source, installed)
            for kernel in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
                (cache := installed.parent / "__pycache__").mkdir(exist_ok=True)
                shutil.copy(kernel, cache)


def descendants(pid):
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True).stdout
    return [int(child) for child, parent in map(str.split, table.splitlines()) if int(parent) == pid]


def test_the_demo_shows_receipts_a_race_a_refit_and_a_season_ending_and_stops_cleanly(installed, tmp_path):
    output, scratch = tmp_path / "output", tmp_path / "scratch"
    scratch.mkdir()
    with output.open("w") as file:
        environment = clean_environment(TMPDIR=str(scratch))
        demo = subprocess.Popen(
            [installed, "demo", "--port", "0"], cwd=scratch, env=environment, stdout=file, stderr=file, process_group=0
        )
    try:
        signs = (
            r"\n +1 +\w+ \w+ +[A-Z]{2} +(Platinum|Diamond) +\d{4}",
            r"\w+ \w+ +\+\d+ +\d+ +beat +\w+ \w+ +-\d+ +\d+",
            r"\n +8 +\w+ \w+ +-\d+ +\d+",
            r"Season 1 has ended: 1\. \w+ \w+ \d{4}",
            "Period closed",
            "Refit:",
        )
        wait_until(lambda: demo.poll() is not None or all(re.search(each, output.read_text()) for each in signs), 400)
        assert demo.poll() is None, output.read_text()
        address = re.search(r"http://127\.0\.0\.1:\d+", output.read_text())[0]
        page = httpx.get(address).text
        assets = re.findall(r'(?:src|href)="/?(static/[^"]+)"', page)
        assert assets and all(httpx.get(f"{address}/{asset}").is_success for asset in assets)
        children = descendants(demo.pid)
        assert len(children) >= 2
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.wait(60) == 0
    finally:
        demo.terminate()
    assert not any(map(is_running, children))
    assert not list(Path(scratch).iterdir())
    assert "Traceback" not in output.read_text()


def test_rate_runs_without_the_extras(installed, tmp_path):
    (tmp_path / "games.csv").write_text("date,winner,loser\n2024-01-01,x,y\n2024-01-01,x,z\n")
    command = [installed, "rate", "games.csv", "--model", "glicko", "--set", "glicko.sigma0=350", "--format", "json"]
    best = json.loads(subprocess.check_output(command, cwd=tmp_path, env=clean_environment()))["ratings"][0]
    assert (best["player"], best["rating"]) == ("x", pytest.approx(1747.20, abs=0.01))


def test_the_json_schemas_are_installed(installed):
    (folder,) = installed.parents[1].glob("lib/*/site-packages/ladderline_streams/schemas")
    shipped = {each.name: each.read_text() for each in (ROOT / "schemas").glob("*.json")}
    assert shipped and {each.name: each.read_text() for each in folder.iterdir()} == shipped
