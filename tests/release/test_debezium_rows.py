"""Rows whose changes release 0.2 took in, under the further ids that it gave them, and that then go on changing."""

import json
import random

import pytest

from ladderline.games.events import Game, parse_event
from ladderline.games.ledger import Ledger
from ladderline_streams.agents.intake import parse_messages
from tests.release.installed import LAST, Release
from tests.streams.envelopes.messages import GAME, NOW_MS, TIME_MS, batches, change, message

ROWS = [GAME, GAME | {"result": "b"}, GAME | {"b": "cy"}, GAME | {"result": None}]
UNWRAP = f"""
import json, sys
from ladderline.games.events import event_fields
from ladderline_streams.envelopes.context import Context
from ladderline_streams.envelopes.unwrap import unwrap
found = [unwrap(line, (), Context({NOW_MS}, {NOW_MS})).events for line in open(sys.argv[1], "rb")]
print(json.dumps([[event_fields(each) for each in events] for events in found]))
"""


@pytest.mark.parametrize("whole", [True, False], ids=["whole", "flattened"])
def test_a_row_keeps_its_id_and_counts_once_as_it_now_stands(release, tmp_path, whole):
    dice, ledger = random.Random(1), Ledger()
    ids = [f"{'x' * 250 * (number % 5 == 0)}{number}" for number in range(60)]
    # Without the earlier row the release followed only one update, and voided a row still in progress for good.
    chains = {each: dice.choices(ROWS, k=dice.randint(1, 4)) if whole else [dice.choice(ROWS), ROWS[1]] for each in ids}
    table, clock = {}, iter(range(TIME_MS, NOW_MS, 10))

    def written(row_id, row, operation=None):
        before, table[row_id] = table.get(row_id), row and row | {"id": row_id}
        operation = operation or ("d" if row is None else "u" if before else "c")
        if whole:
            return change(operation, before, table[row_id], next(clock))
        return (table[row_id] or before) | {"__op": operation, "__source_ts_ms": next(clock)}

    def counted():
        return [each for each in ledger.events() if type(each) is Game]

    def assert_counts_the_table(values):
        for _, batch in batches(parse_messages([message(each) for each in values], NOW_MS)):
            assert not ledger.add(batch).refused
        expected = [parse_event(row, NOW_MS) for row in table.values() if row and row["result"]]
        assert sorted(each[2:] for each in counted()) == sorted(each[2:] for each in expected)

    lines = [json.dumps(written(row_id, row)) for row_id, rows in chains.items() for row in rows]
    (tmp_path / "changes").write_text("\n".join(lines))
    for events in json.loads(Release(LAST).python("-c", UNWRAP, tmp_path / "changes")):
        assert not list(ledger.add_events(parse_event(each, NOW_MS) for each in events))
    released = {each.id for each in counted()}
    assert sum("~" in each for each in released) > 20

    assert_counts_the_table([written(each, table[each], "r") for each in ids])
    assert {each.id for each in counted()} == released
    assert_counts_the_table([written(each, ROWS[2], dice.choice("ur")) for each in ids])
    assert {each.id for each in counted()} >= released
    for _ in range(3):
        assert_counts_the_table([written(each, dice.choice([*ROWS, None] if table[each] else ROWS)) for each in ids])
