"""The released commits, installed from git beside today's code."""

import fcntl
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.datasets import ROOT
from tests.servers import Service, clean_environment

VERSIONS = {"9e98843": "0.1.0", "48dbc4c": "0.2.0"}
"""By commit, oldest first."""
FIRST, *_, LAST = VERSIONS
_PACKAGES = {"ladderline": "engine", "ladderline_streams": "streams"}


@cache
def in_history():
    """False in a shallow clone or an unpacked archive."""
    try:
        trees = [f"{commit}^{{tree}}" for commit in VERSIONS]
        asked = subprocess.run(["git", "rev-parse", *trees], cwd=ROOT, capture_output=True)
    except FileNotFoundError:
        return False
    return asked.returncode == 0


def frozen(commit):
    """The folder of the samples that this release once wrote."""
    return ROOT / f"tests/frozen/release-{VERSIONS[commit]}"


class Release:
    """Runs a release's packages on today's dependencies. It stays under `.cache/`, so its kernels compile once."""

    def __init__(self, commit):
        self.commit, self.folder = commit, (ROOT / ".cache").resolve() / f"release-{commit}"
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

    def service(self, folder, command="serve", *arguments, **options):
        return Service(folder, command, *arguments, environment=self.environment, **options)

    def _install(self):
        self.folder.parent.mkdir(exist_ok=True)
        with self.folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if self.folder.exists():
                return
            archive = subprocess.check_output(["git", "archive", self.commit, *_PACKAGES.values()], cwd=ROOT)
            with TemporaryDirectory(dir=self.folder.parent) as scratch:
                (unpacked := Path(scratch, "release")).mkdir()
                subprocess.run(["tar", "-x"], input=archive, cwd=unpacked, check=True)
                unpacked.rename(self.folder)
