"""What must hold of the receipts of a simulated run."""

from collections import Counter

import orjson

from ladderline.games.corrections import Adjust, Correct, Merge
from ladderline.games.events import Game
from ladderline.games.ledger import Ledger
from ladderline_streams.journal import records
from ladderline_streams.journal.ladder_steps import GameStep, SeasonStep
from ladderline_streams.receipts import layout
from ladderline_streams.store.reads.reader import Reader
from ladderline_streams.store.reads.receipts import read_by_id, read_by_player


async def note_receipts(run):
    """Every receipt that a reader could now get is as it was when first seen. Returns them by pool."""
    found = {}
    for name, pool in run.pools.items():
        pages = await run.redis.hgetall(run.keys.pool(name)("receipts"))
        log, at = run.sealed_log(pool), 1
        for page in sorted(map(int, pages)):
            # Pages that were written ahead of a commit that never came may lie beyond a gap.
            if page * layout.PAGE_BYTES <= len(log):
                log += pages[b"%d" % page][len(log) - page * layout.PAGE_BYTES :]
        names, found[name] = dict(enumerate(pool.history.ledger.players)), []
        while at < min(len(log), run.loop.writer.pools[name].summary.receipt_bytes):
            receipt = layout.describe(name, log[at : at + layout.receipt_bytes(log, at)], names)
            # An erasure changes a player's id, but not their number.
            numbered = layout.describe(name, log[at : at + layout.receipt_bytes(log, at)], range(len(names)))
            first = run.receipts.setdefault((name, pool.history.born, receipt["id"]), numbered)
            assert numbered == first, "a receipt has changed"
            found[name].append(receipt)
            at += layout.receipt_bytes(log, at)
    return found


async def check_receipts(run):
    reader = Reader(run.redis, run.keys.prefix, run.archive)
    for name, receipts in (await note_receipts(run)).items():
        pool, by_id = run.pools[name], {each["id"]: each for each in receipts}
        given = {key[2] for key in run.receipts if key[:2] == (name, pool.history.born)}
        assert given == by_id.keys() and len(by_id) == len(receipts), "a receipt has gone, or is there twice"
        assert pool.summary().pending_since is None
        ids = sorted({event.id for event in run.sent[name] if isinstance(event, Game)})
        for game_id, receipt in zip(ids, await read_by_id(reader, name, ids), strict=True):
            assert receipt == by_id[game_id] if game_id in by_id else receipt["status"] in ("history", "void")
        leavers = _leavers(run.sent[name])
        for receipt in receipts:
            assert orjson.loads(run.topics.kept["receipts"][f"{name}/{receipt['id']}".encode()]) == receipt
            _check_signs(receipt, leavers.get(receipt["id"], ()))
        players = await reader.players(name, pool.history.ledger.players)
        # A void or a correction enters the records with the refit that covers it.
        if not pool.history.ladder.tasks.after_refit:
            _check_season_records(run, pool, receipts, dict(zip(players.names, players.rows, strict=True)))
        adjusts = {each.id for each in run.sent[name] if isinstance(each, Adjust)}
        assert sum(each.get("reason") == "manual" for each in receipts) == len(adjusts)
        for player, rating in zip(players.names, players.rows["ladder"].tolist(), strict=True):
            own = (await read_by_player(reader, name, player, 1000)).receipts[::-1]
            assert own == [each for each in receipts if any(entry["player"] == player for entry in each["players"])]
            entries = [entry for each in own for entry in each["players"] if entry["player"] == player]
            assert [1500, *(entry["after"] for entry in entries)] == [*(entry["before"] for entry in entries), rating]


def _leavers(events):
    """By id: the seats that were left in any version of the game. A merge may have changed the names."""
    found = {}
    for game in (each.game if isinstance(each, Correct) else each for each in events):
        if isinstance(game, Game):
            names = [name for side in game.sides for name in side]
            found.setdefault(game.id, set()).update(map(names.index, game.leavers or ()))
    return found


def _check_signs(receipt, leavers):
    entries = receipt["players"]
    if receipt["status"] == "adjustment":
        sign = {"refund": 1, "reversal": -1, "decay": -1}.get(receipt["reason"], 0)
        assert not sign or sign * entries[0]["change"] > 0, receipt
        assert ("games" in receipt) == (receipt["reason"] in ("refund", "reversal", "correction")), receipt
        return
    ranks = list({entry["side"]: entry["rank"] for entry in entries}.values())
    for seat, entry in enumerate(entries):
        assert sum(entry["why"].values()) == entry["change"] == entry["after"] - entry["before"], receipt
        if seat in leavers:
            continue
        assert entry["why"]["penalty"] == 0, receipt
        if ranks.count(entry["rank"]) == 1:
            assert entry["rank"] > 1 or entry["change"] >= 0, receipt
            assert entry["rank"] < len(ranks) or entry["change"] <= 0, receipt


def _check_season_records(run, pool, receipts, rows):
    """Each is a plain count of the games that got a receipt in the running season, as they stand now."""
    ledger, events = Ledger(), run.counting_events(pool.name)
    assert not list(ledger.add_events(events))
    people = {ledger.players[each]: ledger.players[into] for each, into in ledger.accounts.merged_into.items()}
    merges = {each[2:] for each in events if isinstance(each, Merge)}
    # A merge that a later one replaced has left its games in the record of the account that took them over.
    unsure = {name for pair in merges for name in pair} if len(merges) > len(people) else set()
    ids = [each["id"] for each in receipts if each["status"] == "counted"]
    in_season, counts = set(ids[_receipts_before_season(run, pool) :]), Counter()
    corrected = {each.game.id for each in events if isinstance(each, Correct)}
    counting = (each.id for each in ledger.events() if isinstance(each, Game))
    games = ledger.games()
    for row, game_id in enumerate(counting):
        names = [games.players[each] for each in games.members[games.entries_of(row)]]
        if game_id in in_season:
            outcomes = [
                {0: "losses", 1: "wins"}.get(each, "draws") for each in games.entry_scores()[games.entries_of(row)]
            ]
            counts.update(zip(names, outcomes, strict=True))
        elif game_id in corrected and game_id not in ids:
            # It may have been void when it came, and have entered the record with its correction.
            unsure.update(names)
    for player in rows.keys() - unsure:
        for outcome in ("wins", "draws", "losses"):
            assert rows[player][f"season_{outcome}"] == counts[player, outcome], (pool.name, player, outcome)
        assert rows[player]["ladder"] <= rows[player]["season_peak"] <= rows[player]["peak"], (pool.name, player)


def _receipts_before_season(run, pool):
    """The number of games' receipts by the time that the running season began, as the journal has it."""
    last_id, given, before = -pool.history.born - 1, 0, 0
    for record in map(records.decode, run.journal):
        if isinstance(record, records.Receipts) and (record.pool, record.follows) == (pool.name, last_id):
            last_id = record.id
            for step in record.steps:
                given += step.statuses.count(layout.COUNTED) if isinstance(step, GameStep) else 0
                before = given if isinstance(step, SeasonStep) else before
    return before
