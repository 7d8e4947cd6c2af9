"""`ladderline flags` on files, and the abusers of the simulator and the demo."""

import json
import re

from ladderline import Games
from ladderline.fairplay.detect import find_flags
from ladderline.files import read_events
from ladderline.simulate.abuse import SCHEMES
from ladderline_streams.demo.platform import DUELS, SimulatedPool


def test_the_simulators_abusers_are_found_in_its_file(run):
    made = run("simulate", "--abusers", 6, "--spread", 100, "--output", "games.csv")
    planted = {(player, SCHEMES[scheme]) for player, scheme in re.findall(r"abuser: (\S+) \((\w+)\)", made.err)}
    flags = json.loads(run("flags", "games.csv", "--format", "json").out)["flags"]
    assert len(planted) == 6
    assert planted <= {(each["player"], each["kind"]) for each in flags}
    assert [each["points"] for each in flags] == sorted((each["points"] for each in flags), reverse=True)
    sent = {each.id: each for each in read_events("games.csv")}
    assert all(each["player"] in (*sent[game].a, *sent[game].b) for each in flags for game in each["games"])
    (boosting,) = run("flags", "games.csv", "--kind", "boosting").out.splitlines()[1:]
    assert "against one opponent" in boosting
    assert len(run("flags", "games.csv", "--limit", 2, "--format", "csv").out.splitlines()) == 3
    assert "farming" in run("flags", "games.csv", "--kind", "farmers").err


def test_an_honest_file_has_no_flags(run):
    run("simulate", "--output", "games.csv")
    assert run("flags", "games.csv", "--format", "json").out == '{"flags":[]}\n'


def test_the_demo_has_one_farmer_with_a_name():
    pool = SimulatedPool(DUELS, 0)
    games = Games.from_records(pool.past())
    (flag,) = find_flags(games)
    assert flag.kind == "farming"
    assert {games.players[each] for each in (flag.player, *flag.accomplices)} <= pool.profiles.keys()
