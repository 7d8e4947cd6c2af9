"""The calibrated forecast: a Bayesian filter for each player, and a fitted map from its values to probabilities.

`Forecast` is the model and `LiveForecast` its streaming form. The functions named `…_states` need only players' stored
states and `LiveForecast.params`. Those params also hold what the whole pool has learned (its clock, advantage, draw
rate and newcomers' level), so they move with every game: store them anew with each batch of states.
"""

from ladderline.models.forecast.filter.state import STATE_WIDTH
from ladderline.models.forecast.live import LiveForecast
from ladderline.models.forecast.model import Forecast, ForecastFit
from ladderline.models.forecast.predict.balancing import balance_states
from ladderline.models.forecast.predict.finishes import finishes_of_two, predict_ranked_states
from ladderline.models.forecast.predict.matching import match_states
from ladderline.models.forecast.predict.stored import newcomer_state, predict_states, seeded_states

__all__ = [
    "STATE_WIDTH",
    "Forecast",
    "ForecastFit",
    "LiveForecast",
    "balance_states",
    "finishes_of_two",
    "match_states",
    "newcomer_state",
    "predict_ranked_states",
    "predict_states",
    "seeded_states",
]
