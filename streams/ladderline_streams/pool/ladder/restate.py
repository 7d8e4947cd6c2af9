"""Refunds, reversals and corrections. Each puts a player where they would have been.

That lies between two amounts: what the games did on balance, less the resets since; and the part of that which catching
up cannot have evened out yet. Between them, the gap to the new estimate decides.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ladderline.games.ledger import Ledger
from ladderline.models.ladder.rules import POSITION, RETENTION, START, UNBOUNDED, LadderRules, bounds, decay_limit
from ladderline.models.ladder.step import ladder_changes, prospects, totals
from ladderline.scale import ELO
from ladderline_streams.journal.ladder_steps import REASONS, RESTATED_ENTRY, RESTATED_PLAYER, RestateStep
from ladderline_streams.pool.ladder import stakes
from ladderline_streams.pool.ladder.peaks import Peaks
from ladderline_streams.pool.ladder.stakes import OFF_RECORD, UNDONE, WAIVED, Claims, in_parts, split_keys
from ladderline_streams.pool.ladder.state import Ladder
from ladderline_streams.pool.ladder.tasks import RestateTask

_CORRECTION, _REVERSAL, _REFUND, _RESTORE = range(4)
"""The kinds of claim, in the order in which they are settled."""


class Estimates(NamedTuple):
    """WHR, after the refit that took in the games' fate."""

    of: Callable[[np.ndarray], np.ndarray]
    """Players' ratings and deviations, as two rows."""
    before_only_game: Callable[[np.ndarray], np.ndarray]
    """The same, but the prior for those who have only one game."""
    params: Mapping[str, Any]


class Restatement:
    def __init__(self, ledger: Ledger, ladder: Ladder, estimates: Estimates, rules: LadderRules) -> None:
        self._ledger, self._ladder, self._estimates, self._rules = ledger, ladder, estimates, rules
        self._standings = ladder.standings.copy()
        self._anchors = [player for player, seed in ledger.accounts.seeds.items() if seed.anchor]
        self._amended = np.zeros(0, np.int64)
        """The origins of the games of which only the details have changed. Those move nobody."""

    def steps(self, task: RestateTask) -> Iterator[RestateStep]:
        found, marks = self._claims(task), self._ladder.marks
        claims = found.records.copy()
        is_new = (claims["facts"] & stakes.REPLACES > 0) & ~marks.find(claims["key"])[0]
        self._amended = self._only_amended(claims, is_new)
        self._work_out(claims, is_new)
        facts, marked, people = claims["facts"], marks.of(claims), self._people(claims)
        kinds = np.select(
            [is_new | (facts & stakes.SUPERSEDED > 0), facts & stakes.VOID == 0, facts & stakes.REVERSED > 0],
            [_CORRECTION, _RESTORE, _REVERSAL],
            _REFUND,
        )
        is_pending = marks.is_pending(claims)
        # What a player kept from games that were voided earlier counts against a refund.
        is_open = (kinds == _REFUND) & (marked == OFF_RECORD) & np.isin(people, people[is_pending & (kinds == _REFUND)])
        peaks = Peaks(self._ledger, self._ladder, people[is_pending & (kinds <= _REVERSAL)])
        for kind in range(_RESTORE + 1):
            chosen = np.flatnonzero((is_pending | is_open) & (kinds == kind))
            chosen = chosen[np.lexsort((claims["origin"][chosen], people[chosen]))]
            for part in in_parts(chosen, found.sizes(claims[chosen]), people[chosen]):
                players, entries = self._settle(kind, claims[part], marked[part], peaks)
                columns = players.tobytes(), entries.tobytes(), found.packed_ids(entries)
                yield RestateStep(None, task.key[0], task.time_ms, *columns)
        yield RestateStep(task.key, task.key[0], task.time_ms, b"", b"", b"")

    def _claims(self, task: RestateTask) -> Claims:
        ladder, replaces, rows = self._ladder, self._ledger.replaces, set(task.rows)
        for row in task.rows:
            while (row := replaces.get(row, -1)) >= self._ledger.first_row:
                rows.add(row)
        kept = split_keys(ladder.marks.keys_with(OFF_RECORD | UNDONE | WAIVED, OFF_RECORD))[0]
        earlier = ladder.claims(np.setdiff1d(kept[kept >= self._ledger.first_row], list(rows)))
        # A change to one of those that no refit has covered yet has a task of its own.
        earlier = earlier._replace(records=earlier.records[~ladder.marks.is_pending(earlier.records)])
        return Claims.joined([*task.sealed_claims(), earlier, ladder.claims(np.array(sorted(rows), np.int64))])

    def _people(self, claims: np.ndarray) -> np.ndarray:
        return self._ladder.people(split_keys(claims["key"])[1])

    def _only_amended(self, claims: np.ndarray, is_new: np.ndarray) -> np.ndarray:
        """The origins of those that counted until now, still do, and have only amendments as their new versions."""
        origins, rows = claims["origin"], split_keys(claims["key"][is_new])[0] - self._ledger.first_row
        if (amended := self._ledger.table.view().amended) is None:
            return origins[:0]
        counted = origins[~is_new & (self._ladder.marks.of(claims) == 0)]
        counts = origins[is_new & (claims["facts"] & stakes.VOID == 0)]
        return np.setdiff1d(np.intersect1d(counted, counts), origins[is_new][(rows < 0) | ~amended[rows.clip(0)]])

    def _work_out(self, claims: np.ndarray, is_new: np.ndarray) -> None:
        """Give each new replacement the stakes that it would have had, from its players' standing at the time."""
        ledger, rows, people = self._ledger, split_keys(claims["key"])[0], self._people(claims)
        has_no_receipt = np.isin(claims["origin"], claims["origin"][claims["facts"] & stakes.NO_RECEIPT > 0])
        was_history = (claims["facts"] & stakes.REPLACES > 0) & ~is_new & (claims["stake"]["deviation"] == 0)
        has_no_receipt |= np.isin(claims["origin"], claims["origin"][was_history])
        claims["facts"][has_no_receipt] |= stakes.NO_RECEIPT
        chosen = np.flatnonzero(is_new & ~has_no_receipt & (rows >= ledger.first_row))
        seats = stakes.entry_keys(claims["origin"], people)
        earlier = {seat: claims["stake"][entry] for entry, seat in enumerate(seats.tolist()) if not is_new[entry]}
        by_origin = sorted(set(zip(claims["origin"][chosen].tolist(), rows[chosen].tolist(), strict=True)))
        for params, group in groupby(by_origin, lambda each: self._ladder.params_at(each[0])):
            self._rate_again(claims, np.array([row for _, row in group]), earlier, params or self._estimates.params)

    def _rate_again(
        self, claims: np.ndarray, rows: np.ndarray, earlier: dict[int, np.void], params: Mapping[str, Any]
    ) -> None:
        """`earlier` has the stakes of the games that these replace, by origin and player."""
        games = self._ledger.table.view().take(rows - self._ledger.first_row)
        at = np.searchsorted(claims["key"], stakes.entry_keys(games.per_entry(rows), games.members))
        people = self._people(claims[at])
        own, (estimate, deviation) = claims["stake"][at], self._estimates.before_only_game(people)
        # Someone who was not in the game as it was first sent is taken as they stand now.
        own["before"] = self._standings["rating"][people].clip(-(2**15), 2**15 - 1)
        own["estimate"] = estimate.round().clip(-(2**15), 2**15 - 1)
        own["deviation"] = deviation.round().clip(1, 2**16 - 1)
        own["ordinal"] = np.maximum(self._standings["games"][people], 1)
        as_before, was_absent = np.zeros_like(own["change"]), np.ones(len(at), np.bool_)
        for place, seat in enumerate(stakes.entry_keys(claims["origin"][at], people).tolist()):
            if (then := earlier.get(seat)) is not None:
                as_before[place], was_absent[place] = then["change"], False
                own[place] = then if then["deviation"] else (0, *own[place].item()[1:4], then["ordinal"])
        positions = np.zeros(len(at), POSITION)
        positions["rating"] = positions["high"] = positions["low"] = own["before"]
        # Each entry is a player of its own, so that one game does not move the next one's estimates.
        games, deviations = replace(games, members=np.arange(len(at), dtype=np.int32)), own["deviation"].astype(float)
        found = prospects(games, own["estimate"].astype(float), deviations, params)
        changes = totals(ladder_changes(found, positions, self._rules))
        own["change"] = np.where(np.isin(claims["origin"][at], self._amended), as_before, changes)
        # Their rating is from before the correction and their estimate from after it. No refund may reopen that gap.
        highest = np.maximum(estimate.round() + self._rules.reach, self._rules.floor)
        own["before"] = np.where(was_absent, np.minimum(own["before"], highest), own["before"])
        claims["stake"][at] = own

    def _settle(self, kind: int, claims: np.ndarray, marks: np.ndarray, peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
        """`claims` are in order of player, and each one's in order of origin."""
        standings, seasons = self._standings, self._ladder.seasons
        players, number = np.unique(self._people(claims), return_inverse=True)
        is_void, has_receipt = claims["facts"] & stakes.VOID > 0, claims["facts"] & stakes.NO_RECEIPT == 0
        can_move = (is_void != (marks & UNDONE > 0)) & (marks & WAIVED == 0)
        bears = can_move & self._ladder.lineage.holds(split_keys(claims["key"])[1], claims["origin"])
        matters = ~np.isin(claims["origin"], self._amended)
        weights = np.where(is_void, -1.0, 1.0) * bears * matters * seasons.left_of(claims["origin"])
        is_open = (marks == OFF_RECORD) & (kind == _REFUND)
        estimates, deviations = self._estimates.of(players)
        amounts, totals = self._amounts(claims, number, players, weights, is_open, estimates, deviations)

        is_victim = np.bincount(number, claims["facts"] & stakes.CULPRIT > 0) == 0
        settled = np.where(is_void, UNDONE, 0)
        if kind == _RESTORE:
            # A refund stands, unless it would leave the player out of reach of the estimate.
            excess = standings["rating"][players] - bounds(standings[players], estimates, self._rules)[1]
            stands = (amounts < 0) & (excess <= self._rules.step)
            amounts, settled = amounts * ~stands, np.where(stands[number], WAIVED, 0)
        elif kind != _CORRECTION:
            acts = np.where(totals > 0, is_victim, kind == _REVERSAL)
            amounts = (amounts * acts).clip(-UNBOUNDED * (kind == _REVERSAL), UNBOUNDED * is_victim)
            settled = UNDONE * (acts[number] | (kind == _REVERSAL))
        is_listed = (standings["newest"][players] > 0) | ((kind == _CORRECTION) & (np.bincount(number, ~is_void) > 0))
        amounts *= (is_moved := is_listed & ~np.isin(players, self._anchors))

        found = np.zeros(len(players), RESTATED_PLAYER)
        found["player"], found["entries"], found["change"] = players, np.bincount(number), amounts
        reasons = np.where((amounts > 0), REASONS.index("refund"), REASONS.index("reversal"))
        found["reason"] = np.where(amounts != 0, reasons, -1)
        if kind == _CORRECTION:
            found["reason"] = np.where(is_moved & (np.bincount(number, matters) > 0), REASONS.index("correction"), -1)
        recounted = has_receipt & (claims["origin"] >= seasons.first_row) & (is_void != (marks & OFF_RECORD > 0))
        np.add.at(found["record"], (number, claims["outcome"] + 1), np.where(is_void, -1, 1) * recounted)
        found["peak"] = found["season_peak"] = -UNBOUNDED
        shifts, ends = np.sign(weights) * claims["stake"]["change"], found["entries"].cumsum()
        for each in np.flatnonzero(amounts * (kind == _CORRECTION or (amounts < 0) & (kind == _REVERSAL))).tolist():
            own, standing = slice(ends[each] - found["entries"][each], ends[each]), standings[players[each]]
            revised = peaks.revised(int(players[each]), standing, claims["origin"][own], shifts[own], amounts[each])
            found["peak"][each], found["season_peak"][each] = standing["peak"], standing["season_peak"] = revised
        standings["rating"][players] += amounts

        entries = np.zeros(len(claims), RESTATED_ENTRY)
        entries["key"], entries["stake"] = claims["key"], claims["stake"]
        entries["mark"] = np.where(can_move, settled, marks & (UNDONE | WAIVED)) | OFF_RECORD * is_void
        return found, entries

    def _amounts(
        self,
        claims: np.ndarray,
        number: np.ndarray,
        players: np.ndarray,
        weights: np.ndarray,
        is_open: np.ndarray,
        estimates: np.ndarray,
        deviations: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """By player: how far to move them, and the most that the claims could come to, which tells gain from loss."""
        own, stake, has_receipt = self._standings[players], claims["stake"], claims["facts"] & stakes.NO_RECEIPT == 0
        games_seen = np.unique(
            stakes.entry_keys(number, np.unique(claims["origin"], return_inverse=True)[1]), return_inverse=True
        )[1]
        later_here = games_seen[np.bincount(number).cumsum() - 1][number] - games_seen
        later = np.maximum(own["games"][number] - stake["ordinal"] - later_here, 0)
        full = weights * stake["change"]
        left = full * RETENTION**later * (stake["ordinal"] > 0)
        total = np.bincount(number, np.where(is_open, left, full))
        surely = np.bincount(number, left).clip(np.minimum(total, 0), np.maximum(total, 0))
        # A game that was loaded as history has no change of its own. It moved WHR by a step of at most its variance.
        steps, direction = ~has_receipt * abs(weights) * deviations[number] ** 2 / ELO, weights * claims["outcome"]
        up, down = (np.bincount(number, steps * (sign * direction >= 0)) for sign in (1, -1))
        gap = estimates - own["rating"]
        amounts = gap.clip(np.minimum(total, surely) - down, np.maximum(total, surely) + up)
        if self._rules.decay:
            amounts = np.maximum(amounts, self._left_by_decay(own["rating"], stake, number, full, later, total))
        limits = (each - own["rating"] for each in self._limits(own, estimates, stake, number))
        amounts = np.rint(amounts.clip(*limits)).astype(np.int64)
        return amounts, np.where(up + down > 0, amounts, total)

    def _left_by_decay(
        self,
        ratings: np.ndarray,
        stake: np.ndarray,
        number: np.ndarray,
        shifts: np.ndarray,
        later: np.ndarray,
        total: np.ndarray,
    ) -> np.ndarray:
        """The lowest amount for each player. Decay stops at its limit, so it may have taken the gain already."""
        limit, reached = decay_limit(self._rules), np.full(len(ratings), -np.inf)
        is_undone = (shifts * stake["change"] < 0) & (stake["ordinal"] > 0)
        has_rested = (later == 0) | (ratings[number] == limit)
        for at in np.flatnonzero(is_undone & has_rested).tolist():
            reached[number[at]] = int(stake["before"][at]) + int(stake["change"][at])
        return np.where(ratings >= limit, np.minimum(reached + total, limit) - ratings, -np.inf)

    def _limits(
        self, own: np.ndarray, estimates: np.ndarray, stake: np.ndarray, number: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """No adjustment leads below the floor or out of reach of the estimate, except back to where the player was
        before one of the games. Even that may not leave them much further from the estimate than they were then."""
        rules, is_known = self._rules, stake["ordinal"] > 0
        before = np.where(is_known, stake["before"], START).astype(np.float64)
        moved, slack = (estimates[number] - stake["estimate"]) * is_known, rules.reach // 4
        (lowest, highest), floors = (
            bounds(own, estimates.astype(np.float64), rules),
            np.full(len(own), float(rules.floor)),
        )
        np.maximum.at(highest, number, before + np.minimum(moved + slack, 0))
        np.minimum.at(lowest, number, before + np.maximum(moved - slack, 0))
        np.minimum.at(floors, number, before)
        return np.minimum(np.maximum(lowest, floors), own["rating"]), np.maximum(highest, own["rating"])
