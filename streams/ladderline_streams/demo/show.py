"""Running the demo, and telling in the terminal what the service does. It uses the HTTP API as any client would."""

import asyncio
import socket
import tempfile
import time
from collections import deque
from contextlib import nullcontext
from itertools import count, islice
from pathlib import Path

import httpx
from rich.console import Console, Group
from rich.live import Live

from ladderline.times import now_ms
from ladderline_streams import service
from ladderline_streams.demo import terminal
from ladderline_streams.demo.platform import DUELS, RACES, TEAMS, TIERS, SimulatedPool, season_name, simulated_pools
from ladderline_streams.demo.terminal import Answer
from ladderline_streams.runtime.tasks import until_one_ends
from ladderline_streams.settings import Settings

_SETTINGS = Settings({"period": "10s", "grace": "1s", "board.tiers": TIERS})
_REFIT_EVERY_S = 10.0
_STEP_S = 0.4
_GAMES_A_STEP = {DUELS: 8, TEAMS: 1, RACES: 1}
_SHOWN_RECEIPTS = {DUELS: 3, TEAMS: 0, RACES: 1}
_FIRST_SEASON_S, _LATER_SEASONS_S = 25.0, 180.0
_USUAL_PORT = 8080
_A_YEAR_S = 365 * 86_400
_PRINT_EVERY_S = 4.0

Pools = dict[str, SimulatedPool]
Receipts = dict[str, deque[Answer]]
"""The newest of each pool."""


def run_demo(port: int | None, seconds: float | None) -> None:
    console = Console(highlight=False, markup=False, soft_wrap=True)

    async def show(address: str) -> None:
        console.print(f"Ladderline demo: open {address}/?pool={DUELS} in a browser. Ctrl-C stops it.", style="bold")
        console.print(f"Races are at {address}/?pool={RACES}, and teams at {address}/?pool={TEAMS}.")
        async with httpx.AsyncClient(base_url=address, timeout=300, trust_env=False) as http:
            pools = await asyncio.to_thread(simulated_pools)
            while (await http.get("/readyz")).status_code != 200:
                await asyncio.sleep(0.1)
            await _load(http, pools, console)
            receipts: Receipts = {name: deque(maxlen=shown) for name, shown in _SHOWN_RECEIPTS.items()}
            await until_one_ends(
                _play(http, pools, receipts),
                _end_seasons(http, pools, console),
                _narrate(http, pools, receipts, console),
                asyncio.sleep(_A_YEAR_S if seconds is None else seconds),
            )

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


async def _read(http: httpx.AsyncClient, pool: str, route: str = "", **query: str | int) -> Answer | None:
    answer = await http.get(f"/v1/pools/{pool}{route}", params=query)
    return answer.json() if answer.is_success else None


async def _load(http: httpx.AsyncClient, pools: Pools, console: Console) -> None:
    for pool in pools.values():
        (await http.post("/v1/games", json=pool.opening())).raise_for_status()
        (await http.post("/v1/games", json=(past := pool.past()))).raise_for_status()
        console.print(f"Loaded {len(past):,} simulated past games into the pool {pool.name}.")
    # Whoever played before being placed would start from a newcomer's rating.
    for name in pools:
        (await http.post(f"/v1/pools/{name}/refit", params={"wait": "true"})).raise_for_status()
    console.print(f"Their players are on the ladder. Play begins, and the season ends in {_FIRST_SEASON_S:.0f} s.")


async def _play(http: httpx.AsyncClient, pools: Pools, receipts: Receipts) -> None:
    sources = {name: pool.live() for name, pool in pools.items()}
    while True:
        games = [game for name, source in sources.items() for game in islice(source, _GAMES_A_STEP[name])]
        answer = await http.post("/v1/games", json=games, params={"wait": "true"})
        for receipt in answer.json()["receipts"] if answer.is_success else []:
            if receipt["status"] == "counted":
                receipts[receipt["pool"]].append(receipt)
        await asyncio.sleep(_STEP_S)


async def _end_seasons(http: httpx.AsyncClient, pools: Pools, console: Console) -> None:
    for number in count(2):
        await asyncio.sleep(_FIRST_SEASON_S if number == 2 else _LATER_SEASONS_S)
        ended = season_name(number - 1)
        events = [pool.season(number, now_ms()) for pool in pools.values()]
        await http.post("/v1/games", json=events, params={"wait": "true"})
        if final := await _read(http, DUELS, "/leaderboard", season=ended, limit=3):
            console.print(terminal.season_news(ended, season_name(number), final["entries"]), style="bold yellow")


async def _narrate(http: httpx.AsyncClient, pools: Pools, receipts: Receipts, console: Console) -> None:
    """A terminal gets tables that redraw themselves; a file or a pipe gets a copy every few seconds."""
    before, print_at = None, 0.0
    with Live(console=console, auto_refresh=False) if console.is_terminal else nullcontext() as live:
        while True:
            await asyncio.sleep(0.5)
            status, board = await _read(http, DUELS), await _read(http, DUELS, "/leaderboard", model="ladder", limit=5)
            if not status or not board:
                continue
            for line in terminal.news(before or status, status):
                console.print(line, style="cyan")
            before = status
            tables = Group(
                terminal.ladder_table(pools[DUELS], status, board["entries"]),
                terminal.duel_table(pools[DUELS], receipts[DUELS]),
                terminal.race_table(pools[RACES], receipts[RACES]),
            )
            if live is not None:
                live.update(tables, refresh=True)
            elif time.monotonic() >= print_at:
                console.print(tables)
                print_at = time.monotonic() + _PRINT_EVERY_S
