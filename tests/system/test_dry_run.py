"""Trying a change of settings without making it."""

import json

from tests.servers import ladderline


def test_a_dry_run_shows_the_outcome_and_changes_nothing(api, pool):
    def tried(values):
        return api.http.put(f"{pool.path}/settings", json=values, params={"dry_run": True})

    assert tried({"board.min_games": 3}).json()["board.min_games"] == 3 and not api.pool(pool.name)
    before, version = pool.configure({"board.min_games": 3, "ladder.reset": 1}), pool.get()["version"]
    change = {"board.min_games": None, "board": {"tiers": "gold:1700"}}
    outcome, refused = tried(change).json(), tried({"ladder.reset": 2})
    assert refused.status_code == 422 and "ladder.reset" in refused.json()["error"]
    words = ["settings", "ladder.reset=0", "--dry-run", "--format", "json", "--url", api.url, "--pool", pool.name]
    assert json.loads(ladderline(*words).stdout) == before | {"ladder.reset": "0"}
    assert (api.get(f"{pool.path}/settings"), pool.get()["version"]) == (before, version)
    assert pool.configure(change) == outcome != before
