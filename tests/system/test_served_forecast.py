"""`/predict` is the forecast that `evaluate` scores."""

from itertools import pairwise

import numpy as np
import pytest

import ladderline
from ladderline.games.events import event_fields
from tests.datasets import dataset
from tests.servers import Service

pytestmark = pytest.mark.extended

TEST_FROM = "1994-01-01"


def test_the_service_fed_day_by_day_scores_as_evaluate_does(tmp_path):
    games = ladderline.read_games(dataset("atp_1986_1995.csv")).by_time()
    events = [event_fields(games.event(row, game_id=str(row))) for row in range(len(games))]
    first = len(games.before(TEST_FROM))
    days = [*(first + np.unique(games.time[first:], return_index=True)[1]).tolist(), len(games)]
    winners_chances = []
    with Service(tmp_path, "serve", "--refit-every", "1d") as service:
        service.post(events[:first])
        service.refit()
        for begin, end in pairwise(days):
            fixtures = [{"a": each["a"], "b": each["b"]} for each in events[begin:end]]
            answer = service.http.post("/v1/pools/default/predict", json={"games": fixtures})
            winners_chances += [each["p_a"] for each in answer.json()["predictions"]]
            service.post(events[begin:end])
            service.wait_for_games(end)
    evaluated = ladderline.evaluate(games, "forecast", TEST_FROM).scores()
    assert len(winners_chances) == evaluated.games > 6000
    served = -np.log(winners_chances).mean()
    print(f"served {served:.5f}, evaluated {evaluated.log_loss:.5f}")
    assert served == pytest.approx(evaluated.log_loss, abs=0.002)
