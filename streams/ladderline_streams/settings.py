"""How pools are rated: the settings file, `--set` and `--period`. The journal keeps the outcome."""

import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from ladderline.errors import InputError
from ladderline.games.events import check_pool
from ladderline.limits import SEED_RATINGS, TAG_CHARACTERS
from ladderline.models.ladder.calendar import SeasonCalendar
from ladderline.models.ladder.rules import START, UNBOUNDED, LadderRules, reach_of
from ladderline.models.registry import LIVE_MODELS, SKILL_MODEL, check_parameters
from ladderline.parameters import choice, flag, number
from ladderline.periods import Period
from ladderline_streams import limits

AUTO = "auto"
"""As a value: as if the setting had not been given, so that a fit may move it."""
NONE = "none"
LINK = "newcomers.from"

_DEFAULTS: dict[str, Any] = {
    "period": "1d",
    "grace": "60s",
    "model": SKILL_MODEL,
    "board.min_games": 10,
    "board.max_deviation": 150.0,
    "board.idle": AUTO,
    "board.tiers": NONE,
    "board.hold_flagged": False,
    "ladder.step": 10,
    "ladder.floor": NONE,
    "ladder.leaver_penalty": 0,
    "ladder.decay": 0,
    "ladder.decay_every": "7d",
    "ladder.decay_above": START,
    "ladder.reset": 0.5,
    "season.every": NONE,
    "season.zone": "UTC",
    "season.placements": 0,
    LINK: NONE,
    "history.hot_games": 5_000_000,
}
_MOST_TIERS = 50
_LARGEST_STEP, _LARGEST_PENALTY, _MOST_PLACEMENTS = 200, 1000, 10_000


@dataclass(frozen=True)
class PoolSettings:
    """One pool's settings."""

    period: str
    grace_ms: int
    optional_models: tuple[str, ...]
    """Those that the pool runs besides the ones that every pool does."""
    min_games: int
    max_deviation: float
    idle_ms: int | None
    """How long a player may rest and stay ranked. None: judged from the pool's own habits at each refit."""
    regulars_rank: bool
    """Whether those who play often are ranked whatever their deviation, as they are unless `max_deviation` is set."""
    tiers: tuple[tuple[str, int], ...]
    """Each name with its lowest ladder rating, rising."""
    ladder: LadderRules
    seasons: SeasonCalendar | None
    hot_games: int
    values: dict[str, Any]
    """The pinned parameters, spelt as in `--set`."""
    hold_flagged: bool = field(default=False, kw_only=True)
    is_linked: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "PoolSettings":
        values = {name: value for name, value in given.items() if value != AUTO}
        regulars_rank = "board.max_deviation" not in values
        own = {name: values.pop(name, default) for name, default in _DEFAULTS.items()}
        model = choice("model", own["model"], [name for name, spec in LIVE_MODELS.items() if spec.boards])
        named = {model, *(name.partition(".")[0] for name in values)}
        every, zone = own["season.every"], _zone(own["season.zone"])
        return cls(
            period=str(length("period", own["period"])),
            grace_ms=0 if str(own["grace"]) in ("0", "0s") else length("grace", own["grace"]).length_ms,
            optional_models=tuple(name for name, spec in LIVE_MODELS.items() if spec.optional and name in named),
            min_games=int(number("board.min_games", own["board.min_games"], 0, 1e9)),
            max_deviation=number("board.max_deviation", own["board.max_deviation"], 1, 1e9),
            idle_ms=None if own["board.idle"] == AUTO else length("board.idle", own["board.idle"]).length_ms,
            regulars_rank=regulars_rank,
            tiers=_tiers(own["board.tiers"]),
            ladder=_ladder(own),
            seasons=None if every == NONE else SeasonCalendar(length("season.every", every), zone),
            hot_games=int(number("history.hot_games", own["history.hot_games"], limits.FEWEST_HOT_GAMES, 1e9)),
            values=values,
            hold_flagged=flag("board.hold_flagged", own["board.hold_flagged"]),
            is_linked=_source(own[LINK]) != NONE,
        )

    @property
    def method(self) -> dict[str, Any]:
        """All that ratings depend on. A change to it restates the pool."""
        return {"period": self.period, **dict.fromkeys(self.optional_models, True), "values": self.values}


@dataclass(frozen=True)
class Settings:
    """The settings of every pool: defaults, and what single pools set over them."""

    defaults: dict[str, Any] = field(default_factory=dict)
    pools: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.defaults or self.pools)

    def values_for(self, pool: str) -> dict[str, Any]:
        return {**self.defaults, **self.pools.get(pool, {})}

    def for_pool(self, pool: str) -> PoolSettings:
        return PoolSettings.of(self.values_for(pool))


def load_settings(config: Path | None = None, sets: Sequence[str] | None = None, period: str | None = None) -> Settings:
    """A pool's own table wins over `--set` and `--period`, which win over the file's defaults."""
    settings = _read_file(config) if config is not None else Settings()
    given = {} if period is None else {"period": period}
    for assignment in sets or ():
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, such as whr.w2=14, not {assignment!r}")
        given[name.strip()] = value.strip()
    check_values(given)
    settings = Settings({**settings.defaults, **given}, settings.pools)
    # Settings that are each valid can clash, so what every pool ends up with is checked as a whole.
    check_values(settings.defaults)
    for pool in settings.pools:
        try:
            check_values(settings.values_for(pool))
            check_link(pool, settings.pools[pool])
        except InputError as error:
            raise InputError(f"the settings of the pool {pool}, with the defaults: {error}") from None
    return settings


def _read_file(path: Path) -> Settings:
    try:
        tables = tomllib.loads(path.read_text("utf-8-sig"))
        pools = {check_pool(name): dict(_flat(table)) for name, table in _table(tables.pop("pools", {})).items()}
        defaults = dict(_flat(tables.pop("defaults", {}))) | dict(_flat(tables))
        for values in (defaults, *pools.values()):
            check_values(values)
    except OSError as error:
        raise InputError(f"cannot read the settings file {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    return Settings(defaults, pools)


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected a table such as [pools.blitz], not {value!r}")
    return value


def _flat(table: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in _table(table).items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def check_values(values: Mapping[str, Any]) -> None:
    check_parameters({name: None if value == AUTO else value for name, value in values.items()}, _DEFAULTS)
    PoolSettings.of(values)


def checked_overrides(given: dict[str, Any], workers: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    """A change of one pool's settings, flat, if it is valid together with the rest. None takes a setting back."""
    change = dict(_flat(given))
    check_parameters(dict.fromkeys(change), _DEFAULTS)
    try:
        check_values(workers | {name: value for name, value in (earlier | change).items() if value is not None})
    except (TypeError, AttributeError) as error:
        raise InputError(f"a setting has a value of the wrong type: {error}") from None
    return change


def find_clash(workers: dict[str, Any], overrides: dict[str, Any]) -> str | None:
    """Why the workers' settings and those set over HTTP cannot both hold, if they cannot."""
    try:
        if overrides:
            check_values(workers | overrides)
    except InputError as error:
        return f"the workers' settings clash with those set over HTTP, so the pool keeps its last good ones: {error}"
    return None


def source_of(pool: str, values: Mapping[str, Any]) -> str | None:
    """The pool that this one's newcomers start from. A default for all pools leaves out the one that it names."""
    return None if (source := values.get(LINK)) in (None, NONE, AUTO, pool) else source


def check_link(pool: str, own: Mapping[str, Any]) -> None:
    if own.get(LINK) == pool and pool not in (NONE, AUTO):
        raise InputError(f"{LINK} must name another pool than {pool!r} itself")


def with_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    return {**_DEFAULTS, **values}


def _ladder(own: Mapping[str, Any]) -> LadderRules:
    def whole(name: str, lowest: float, highest: float) -> int:
        if (value := number(name, own[name], lowest, highest)) % 1:
            raise InputError(f"{name} must be a whole number, not {own[name]!r}")
        return int(value)

    step = number("ladder.step", own["ladder.step"], 0, _LARGEST_STEP)
    return LadderRules(
        step=step,
        floor=-UNBOUNDED if own["ladder.floor"] == NONE else whole("ladder.floor", *SEED_RATINGS),
        leaver_penalty=whole("ladder.leaver_penalty", 0, _LARGEST_PENALTY),
        reach=reach_of(step),
        reset=number("ladder.reset", own["ladder.reset"], 0, 1),
        decay=whole("ladder.decay", 0, _LARGEST_PENALTY),
        decay_every_ms=length("ladder.decay_every", own["ladder.decay_every"]).length_ms,
        decay_above=whole("ladder.decay_above", *SEED_RATINGS),
        placements=whole("season.placements", 0, _MOST_PLACEMENTS),
    )


def _source(name: Any) -> str:
    with suppress(InputError, TypeError):
        return check_pool(name)
    raise InputError(f"{LINK} must be the name of a pool, as text, or none, not {name!r:.100}")


def _zone(name: Any) -> tzinfo:
    try:
        # `localtime` is each host's own zone, and a pool must be the same on every worker.
        if isinstance(name, str) and name != "localtime":
            return UTC if name == "UTC" else ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        pass
    raise InputError(f"season.zone must be a time zone such as UTC or Asia/Seoul, not {name!r:.100}")


def _tiers(value: Any) -> tuple[tuple[str, int], ...]:
    if value in (NONE, ""):
        return ()
    parts = [each.strip().rpartition(":") for each in value.split(",")] if isinstance(value, str) else []
    names = [name.strip() for name, _, _ in parts]
    if not 0 < len(set(names)) == len(parts) <= _MOST_TIERS or not all(
        0 < len(name) <= TAG_CHARACTERS for name in names
    ):
        raise InputError(
            f"board.tiers must be up to {_MOST_TIERS} names such as bronze:0,silver:1400, not {value!r:.200}"
        )
    lowest = [math.ceil(number("board.tiers: a rating", rating, -1e6, 1e6)) for _, _, rating in parts]
    if len(set(lowest)) < len(lowest):
        raise InputError("board.tiers: two tiers start at the same rating")
    return tuple(sorted(zip(names, lowest, strict=True), key=lambda tier: tier[1]))


def length(name: str, value: Any) -> Period:
    try:
        return Period.parse(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
