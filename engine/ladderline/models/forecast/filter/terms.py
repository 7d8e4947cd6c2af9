"""The forecast's fitted terms, each with the prior that holds it where games say little."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ladderline import limits


class Prior(NamedTuple):
    default: float
    spread: float
    """The size of a plausible change; of the logarithm, for a positive term."""
    positive: bool = True


def _weight(spread: float) -> Prior:
    """A term that does nothing until games show that it should."""
    return Prior(0.0, spread, positive=False)


# Strengths are in natural units and times in days. docs/forecast.md says what each term does.
FILTER = {
    "entry_deviation": Prior(1.0, 0.6),
    "entry_gain": Prior(0.03, 1.5),
    "entry_matching": _weight(0.3),
    "matching": _weight(0.015),
    "growth": _weight(0.6),
    "growth_games": Prior(15.0, 1.0),
    "drift": Prior(0.015, 1.0),
    "beginner_drift": Prior(0.015, 1.2),
    "game_drift": Prior(0.01, 1.2),
    "pull": Prior(3e-5, 1.5),
    "layoff": _weight(0.15),
    "ageing": _weight(0.04),
    "rust": _weight(0.15),
    "form_deviation": Prior(0.12, 0.8),
    "form_days": Prior(60.0, 1.2),
    "season_deviation": Prior(0.03, 1.2),
    "home_deviation": Prior(0.06, 1.0),
    "circle_drift": Prior(0.003, 1.2),
    "lapse": Prior(0.02, 1.0),
    "effect_drift": Prior(0.001, 1.0),
    "draw_days": Prior(1000.0, 1.0),
    "draw_scoring": _weight(0.3),
    "margin_odds": Prior(3.0, 1.2),
    "margin_scale": Prior(1.5, 0.4),
    "margin_noise": Prior(2.0, 0.4),
    "margin_scoring": _weight(0.3),
    "team_overlap": Prior(1.0, 0.5),
    "team_change": Prior(0.3, 1.0),
    "team_matching": _weight(0.3),
    "field_noise": Prior(0.72, 0.3),
    "field_thin_tails": Prior(0.012, 0.7),
    "field_skew": _weight(0.15),
    "field_lapse": Prior(0.05, 1.0),
    "field_lapse_depth": Prior(2.5, 0.4),
    "field_lapse_noise": Prior(0.75, 0.4),
    "field_lapse_by_level": _weight(0.3),
    "field_lapse_pool_gain": Prior(0.03, 0.8),
    "field_lapse_player_gain": Prior(0.35, 1.0),
    "field_lapse_games": Prior(60.0, 1.0),
}
NAMED_KINDS = 6
"""This many kinds of context get terms of their own, and the rest share one set."""


def _with_slots(name: str, prior: Prior) -> dict[str, Prior]:
    return {name: prior} | {f"{name}.{slot}": prior for slot in range(NAMED_KINDS)}


# A name with a dot is a slot, for the kind of context or the statistic in that place of `Names`.
DETAILS = {
    "mode_deviation": Prior(0.2, 0.8),
    "mode_days": Prior(2000.0, 1.2),
    "mode_novelty": _weight(1.0),
    "mode_scale": Prior(0.15, 0.8),
    "mode_advantage": Prior(0.1, 0.8),
    **_with_slots("context_deviation", Prior(0.12, 0.8)),
    "context_days": Prior(2000.0, 1.2),
    "context_novelty": _weight(1.0),
    **_with_slots("context_advantage", Prior(0.1, 0.8)),
    "pick_deviation": Prior(0.15, 0.8),
    "pick_days": Prior(2000.0, 1.2),
    "pick_novelty": _weight(1.0),
    "pick_strength": Prior(0.2, 0.8),
    "match_up_deviation": Prior(0.15, 0.8),
    "balance_days": Prior(2000.0, 1.2),
    "party_deviation": Prior(0.25, 0.8),
    "stat_noise": Prior(1.0, 0.6),
    "stat_side_noise": Prior(0.35, 0.8),
    "stat_game_noise": Prior(0.8, 0.8),
    "stat_habit": Prior(0.25, 0.6),
    "stat_habit_days": Prior(10_000.0, 1.2),
    "stat_by_side": Prior(1.0, 0.6),
    "stat_by_game": Prior(0.3, 0.4, positive=False),
    "stat_by_result": Prior(1.0, 1.0, positive=False),
    **{f"stat_weight.{slot}": _weight(0.25) for slot in range(limits.PLAYER_STATS)},
}
FILTER |= DETAILS
CALIBRATION = {
    "scale": Prior(1.0, 0.25),
    "caution": Prior(0.3, 0.8),
    "stranger_variance": Prior(3.0, 0.5),
    "tail": _weight(0.1),
    "scale_by_level": _weight(0.1),
    "by_novelty": _weight(0.4),
    "by_career": _weight(0.15),
    "by_opposition": _weight(0.15),
    "by_idleness": _weight(0.1),
    "by_activity": _weight(0.15),
    "by_advantage": _weight(0.1),
    "by_travel": _weight(0.1),
    "draw_shift": _weight(0.1),
    "draw_by_lead": _weight(0.2),
    "draw_by_level": _weight(0.2),
    "draw_by_habit": _weight(2.0),
    "field_scale": Prior(1.0, 0.1),
    "correction_deviation": Prior(0.2, 0.6),
}
PRIORS = FILTER | CALIBRATION
PLACES = {name: place for place, name in enumerate(PRIORS)}
FIRST_STAT_WEIGHT = PLACES["stat_weight.0"]
_FIELDS = [name for name in PRIORS if "." not in name]
TERMS = np.dtype(
    {"names": _FIELDS, "formats": ["f8"] * len(_FIELDS), "offsets": [8 * PLACES[name] for name in _FIELDS]}
)
_OFF_UNTIL_FITTED = {"team_overlap": 0.0, "correction_deviation": 0.0}
"""Terms of format 1 were fitted without these parts, and so keep their meaning."""
REACH = 5.0
"""How many spreads a term may move."""

_DEFAULT, _SPREAD, _POSITIVE = (np.array(column) for column in zip(*PRIORS.values(), strict=True))


def terms_at(position: np.ndarray) -> np.ndarray:
    """The terms that lie `position` spreads from their defaults."""
    shift = _SPREAD * position
    return np.where(_POSITIVE, _DEFAULT * np.exp(shift), _DEFAULT + shift)


def position_of(terms: np.ndarray) -> np.ndarray:
    ratio = np.divide(terms, _DEFAULT, out=np.ones(len(terms)), where=_POSITIVE)
    return np.where(_POSITIVE, np.log(ratio), terms - _DEFAULT) / _SPREAD


def switched_on(terms: np.ndarray) -> np.ndarray:
    """`terms`, with the default for each that is off."""
    return np.where(_POSITIVE & (terms == 0), _DEFAULT, terms)


class Names(NamedTuple):
    """What the slots among the terms stand for, each in sorted order."""

    kinds: tuple[str, ...] = ()
    stats: tuple[str, ...] = ()

    @classmethod
    def of(cls, named: Mapping[str, float]) -> "Names":
        slots = [name.split(".", 1) for name in named if "." in name]
        kinds, stats = ({own for term, own in slots if term.startswith(start)} for start in ("context_", "stat_"))
        return cls(tuple(sorted(kinds))[:NAMED_KINDS], tuple(sorted(stats))[: limits.PLAYER_STATS])

    def places(self) -> dict[str, int]:
        """Of the slots in use, by their full names."""
        slots = {"context_deviation": self.kinds, "context_advantage": self.kinds, "stat_weight": self.stats}
        return {f"{term}.{name}": PLACES[f"{term}.{at}"] for term in slots for at, name in enumerate(slots[term])}


NO_NAMES = Names()
_PLAIN_NAMES = [name for name in PRIORS if name not in DETAILS]
_IS_DETAIL = np.array([name in DETAILS for name in PRIORS])


def read_terms(named: Mapping[str, float], names: Names | None = None) -> np.ndarray:
    """Terms from their names. One that is not named has its default, or is off until it is fitted."""
    terms, given = _DEFAULT.copy(), {**_OFF_UNTIL_FITTED, **named}
    terms[~_IS_DETAIL] = [given.pop(name, PRIORS[name].default) for name in _PLAIN_NAMES]
    if given:
        places = _DETAIL_PLACES | (names or Names.of(given)).places()
        for name in given.keys() & places.keys():
            terms[places[name]] = given[name]
    return terms


_DETAIL_PLACES = {name: PLACES[name] for name in DETAILS if "." not in name}


def named_terms(terms: np.ndarray, names: Names) -> dict[str, float]:
    """For `read_terms`. Those of games' details are left out while they have their defaults."""
    named = dict(zip(_PLAIN_NAMES, terms[~_IS_DETAIL].tolist(), strict=True))
    if (moved := (terms != _DEFAULT) & _IS_DETAIL).any():
        named |= {name: float(terms[at]) for name, at in (_DETAIL_PLACES | names.places()).items() if moved[at]}
    return named
