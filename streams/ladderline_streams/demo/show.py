"""Running the demo, and telling in the terminal what the service does. It uses the HTTP API as any client would."""

import asyncio
import socket
import tempfile
import time
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import httpx
from rich.console import Console
from rich.live import Live
from rich.table import Table

from ladderline_streams import service
from ladderline_streams.demo.platform import SimulatedPool, simulated_pools
from ladderline_streams.settings import Settings
from ladderline_streams.tasks import until_one_ends

_SETTINGS = Settings({"period": "10s", "grace": "1s"})
_REFIT_EVERY_S = 10.0
_STEP_S = 0.2
_GAMES_A_STEP = 4
_USUAL_PORT = 8080
_A_YEAR_S = 365 * 86_400
_PRINT_EVERY_S = 4.0


def run_demo(port: int | None, seconds: float | None) -> None:
    console = Console(highlight=False, markup=False, soft_wrap=True)

    async def show(address: str) -> None:
        console.print(f"Ladderline demo: open {address}/?pool=blitz in a browser. Ctrl-C stops it.", style="bold")
        async with httpx.AsyncClient(base_url=address, timeout=60, trust_env=False) as http:
            pools = await asyncio.to_thread(simulated_pools)
            while (await http.get("/readyz")).status_code != 200:
                await asyncio.sleep(0.1)
            for pool in pools:
                (await http.post("/v1/games", json=(past := pool.past()))).raise_for_status()
                console.print(f"Loaded {len(past):,} simulated past games into the pool {pool.name}.")
                (await http.post(f"/v1/pools/{pool.name}/refit")).raise_for_status()
            ending = asyncio.sleep(_A_YEAR_S if seconds is None else seconds)
            await until_one_ends(_play(http, pools), _narrate(http, pools[0].name, console), ending)

    with tempfile.TemporaryDirectory(prefix="ladderline-demo-") as folder:
        http = service.Http(port=_default_port() if port is None else port)
        servers, work = service.Servers(Path(folder)), service.Work(_SETTINGS, _REFIT_EVERY_S)
        service.run_until_signal(lambda: service.serve(servers, work, http, show))
    console.print("The demo has stopped.")


def _default_port() -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", _USUAL_PORT))
        except OSError:
            return 0
    return _USUAL_PORT


async def _play(http: httpx.AsyncClient, pools: list[SimulatedPool]) -> None:
    sources = [pool.live() for pool in pools]
    while True:
        await http.post("/v1/games", json=[game for source in sources for game in islice(source, _GAMES_A_STEP)])
        await asyncio.sleep(_STEP_S)


async def _narrate(http: httpx.AsyncClient, pool: str, console: Console) -> None:
    """A terminal gets a leaderboard that redraws itself; a file or a pipe gets a copy every few seconds."""
    before: dict[str, Any] = {}
    shown: dict[str, float] = {}
    print_at = 0.0
    with Live(console=console, auto_refresh=False) if console.is_terminal else nullcontext() as live:
        while True:
            await asyncio.sleep(0.5)
            answers = [await http.get(f"/v1/pools/{pool}{route}") for route in ("", "/leaderboard?limit=8")]
            if not all(answer.is_success for answer in answers):
                continue
            status, board = (answer.json() for answer in answers)
            for line in _changes(before or status, status):
                console.print(line, style="cyan")
            before = status
            if live is not None:
                live.update(_table(status, board["entries"], shown), refresh=True)
            elif time.monotonic() >= print_at:
                console.print(_table(status, board["entries"], shown))
                print_at = time.monotonic() + _PRINT_EVERY_S


def _changes(before: dict[str, Any], status: dict[str, Any]) -> list[str]:
    lines = []
    if status["settled_until"] != before["settled_until"]:
        lines.append(f"Period closed: ratings are settled up to {status['settled_until']}.")
    if status["refit"] != before["refit"]:
        lines.append(
            f"Refit: {status['refit']['games']:,} games smoothed in {status['refit']['seconds']:.1f} s. "
            "Snapshot published."
        )
    return lines


def _table(status: dict[str, Any], entries: list[dict[str, Any]], shown: dict[str, float]) -> Table:
    table = Table(title=f"Leaderboard of {status['pool']}: {status['games']:,} games", title_justify="left", box=None)
    for heading in ("rank", "player", "rating", "deviation", "change", "games"):
        table.add_column(heading, justify="left" if heading == "player" else "right")
    for entry in entries:
        change = entry["rating"] - shown.get(entry["player"], entry["rating"])
        numbers = f"{entry['rating']:.1f}", f"{entry['deviation']:.0f}", f"{change:+.1f}" if change else ""
        table.add_row(str(entry["rank"]), entry["player"], *numbers, str(entry["games"]))
        shown[entry["player"]] = entry["rating"]
    return table
