"""The released commit, installed from git beside today's code. The fixture `release` gives it to any test."""

import fcntl
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.datasets import ROOT
from tests.servers import Service, clean_environment

COMMIT = "9e98843"
_PACKAGES = {"ladderline": "engine", "ladderline_streams": "streams"}


@cache
def in_history():
    """False in a shallow clone or an unpacked archive."""
    try:
        asked = subprocess.run(["git", "cat-file", "-e", f"{COMMIT}^{{tree}}"], cwd=ROOT, capture_output=True)
    except FileNotFoundError:
        return False
    return asked.returncode == 0


class Release:
    """Runs the release's packages on today's dependencies. It stays under `.cache/`, so its kernels compile once."""

    def __init__(self):
        self.folder = (ROOT / ".cache").resolve() / f"release-{COMMIT}"
        self._install()
        self.environment = {"PYTHONPATH": ":".join(str(self.folder / each) for each in _PACKAGES.values())}
        for package, home in _PACKAGES.items():
            found = self.python("-c", f"import {package}; print({package}.__file__)").strip()
            assert Path(found) == self.folder / home / package / "__init__.py", f"{found} is not the release's"

    def python(self, *arguments):
        """Run Python to its end, and return what it printed."""
        command, environment = [sys.executable, "-P", *map(str, arguments)], clean_environment(**self.environment)
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def service(self, folder, command="serve", *arguments):
        return Service(folder, command, *arguments, environment=self.environment)

    def _install(self):
        self.folder.parent.mkdir(exist_ok=True)
        with self.folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if self.folder.exists():
                return
            archive = subprocess.check_output(["git", "archive", COMMIT, *_PACKAGES.values()], cwd=ROOT)
            with TemporaryDirectory(dir=self.folder.parent) as scratch:
                (unpacked := Path(scratch, "release")).mkdir()
                subprocess.run(["tar", "-x"], input=archive, cwd=unpacked, check=True)
                unpacked.rename(self.folder)
