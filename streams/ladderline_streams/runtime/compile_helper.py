"""A second process for a worker's first start. It compiles the forecast while the worker compiles the other models."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from numba.core import event

from ladderline.games.table import NEVER, Games
from ladderline.kernels import FirstCompile
from ladderline.models.forecast import Forecast
from ladderline.models.registry import FORECAST_MODEL
from ladderline.models.sealing import fit_on
from ladderline.periods import Period

_NICENESS = 7


@contextmanager
def compile_helper() -> Iterator[None]:
    """It starts only if something has to be compiled. It fills the cache, so its failure costs nothing but time."""
    with ExitStack() as running:

        def start(is_kept: bool) -> None:
            if is_kept:
                with suppress(OSError):
                    # It ends when its input closes, however the worker goes.
                    command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
                    running.enter_context(
                        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
                    )

        with event.install_listener("numba:compile", FirstCompile(start)):
            yield


def _compile_forecast() -> None:
    games = Games.from_records([{"a": "a", "b": "b", "result": "a", "time": 0}] * 2)
    fitted = fit_on(FORECAST_MODEL, Forecast(), None, games.take(games.time < 0), Period.parse("1d"))
    fitted.live(NEVER).add(games, NEVER)


if __name__ == "__main__":
    os.nice(_NICENESS)
    threading.Thread(target=_compile_forecast, daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)
