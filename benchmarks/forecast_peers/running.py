"""Running a peer in an environment of its own, and keeping its answer."""

import hashlib
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.environments import CACHE, ROOT, peer_environment


class Runner(NamedTuple):
    environment: str
    requirements: Sequence[str]
    modules: Sequence[str]
    """Those of this package that run there. The first is the program."""

    def answer(self, peer: str, columns: Mapping[str, Any]) -> np.ndarray:
        """What the program saves for a peer, unless this code has already run it on these games."""
        sources = [Path(__file__).with_name(f"{module}.py").read_bytes() for module in self.modules]
        parts = [str(self.requirements).encode(), *sources, *(column.tobytes() for column in columns.values())]
        question = CACHE / "forecast-peers" / f"{hashlib.sha256(b''.join(parts)).hexdigest()[:16]}.npz"
        answer = question.with_suffix(f".{peer}.npy")
        if not answer.exists():
            python = peer_environment(self.environment, self.requirements)
            print(f"Running {peer} on {len(columns['tested'])} games", file=sys.stderr)
            question.parent.mkdir(parents=True, exist_ok=True)
            np.savez(question, **columns)
            program = f"{__package__}.{self.modules[0]}"
            subprocess.run([python, "-m", program, peer, question, answer], cwd=ROOT, check=True)
        return np.load(answer)
