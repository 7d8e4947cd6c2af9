"""Virtual environments for peers, which must never share one with the product."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / ".cache"


def peer_environment(name: str, requirements: Sequence[str]) -> Path:
    """The Python of an environment that holds `requirements`. It is built again only when they change."""
    folder = CACHE / "environments" / name
    python, receipt, wanted = folder / "bin" / "python", folder / "requirements.txt", "\n".join(requirements) + "\n"
    if not (python.exists() and receipt.exists() and receipt.read_text() == wanted):
        print(f"Installing {', '.join(requirements)} into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "--disable-pip-version-check", *requirements], check=True)
        receipt.write_text(wanted)
    return python
