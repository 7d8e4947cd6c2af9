"""The one check of a layout, whatever produced it: signs that it misreads its table.

A sign that one row can give is looked for in every row. One that most rows must give is looked for in the sample, and
confirmed on the whole table. So a table is read an extra time only if it has a column to suspect.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ladderline.files.inference.circumstances import is_about_the_date
from ladderline.files.inference.endings import entry_times, larger_scorelines, level_scorelines, unread_endings
from ladderline.files.inference.headers import CATEGORIES, MARKER_WORDS, NOUNS, PERSONS, SCORES, TEAMS, vocabulary
from ladderline.files.inference.more_players import later_players, unread_players
from ladderline.files.inference.results import VERDICTS, VICTORS, ResultFinder, may_tell_result
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.inference.side_rows import as_side_rows
from ladderline.files.inference.sides import LIKELY, find_sides, sides_in
from ladderline.files.inference.trial import contradict, results_by, results_of_every_kind
from ladderline.files.layout import Layout, LayoutError, RowPer, quoted
from ladderline.files.options import ReadOptions
from ladderline.files.outcomes import read_venue
from ladderline.files.spellings import is_result_word, is_scoreline, word_result
from ladderline.files.table import Table
from ladderline.files.whole_columns import count_distinct, numbered, whole_columns

_GAMES, _IDS = vocabulary("game match bout fight fixture contest battle duel uuid"), vocabulary("id uuid key pk code")
_NAME_THE_RESULT = "name the column that decides, with --column result=NAME or --column rank=NAME"
_NAME_THE_PLAYERS = "name the columns, with --column a=NAME --column b=NAME or --column game=NAME --column player=NAME"
_SCORES, _MOST_GAMES_IN_A_MATCH = (*SCORES, "ft", "final", "total"), 9
Doubts = Iterator[LayoutError]


class Check:
    def __init__(self, sample: Sample, layout: Layout, is_inferred: bool) -> None:
        self._table, self._sample, self._layout, self._is_inferred = sample.whole, sample, layout, is_inferred
        self._unread = sample.free(layout._replace(statuses=()), with_empty=True)
        self._players = [sample[at] for at in layout.player_columns()]
        self._marks = [sample[at] for at in layout.outcome_columns()]

    def doubts(self, given: ReadOptions) -> Doubts:
        """What the user has `given` is not doubted. The options of a suggestion are."""
        chosen = given.columns
        if later := later_players(self._sample, self._layout, self._unread):
            yield unread_players(self._sample, self._layout, later)
        if {"a", "b", "loser", "player"}.isdisjoint(chosen) and not self._layout.entrant_names:
            yield from self._categories()
        if self._layout.row_per != RowPer.PLAYER and given.row_per != RowPer.GAME:
            yield from self._repeats()
        if {"result", "winner", "loser", "rank", "score"}.isdisjoint(chosen):
            yield from self._other_results(with_scores="score_a" not in chosen)
            if self._marks and "b" in self._layout.at and not self._layout.winner_first:
                yield from (*self._whose_result(), *self._guessed_result(with_scores="score_a" not in chosen))
            yield from self._ties() if "score_a" not in chosen or "result" in self._layout.at else ()
            yield from self._other_scorelines()
        yield from unread_endings(self._sample, self._layout, self._unread)
        if "time" not in chosen:
            yield from (*self._date_parts(), *entry_times(self._sample, self._layout, self._unread))

    def assumptions(self, given: ReadOptions) -> Iterator[str]:
        """Readings that are usually right, but that nothing in the table bears out. Each gets a warning."""
        at, chosen = self._layout.at, given.columns
        if {*self._layout.outcome_columns()} == {at.get("score_a"), at.get("score_b")} and "score_a" not in chosen:
            for each in filter(may_tell_result, self._unread):
                if each.filled and not each.is_number and each.share(is_result_word) + each.share(is_scoreline) < 0.5:
                    words = quoted(sorted(each.counts)[:3])
                    yield f"{each.name!r} holds {words}, and no known result, so the higher score is taken to win"
        is_guess = (
            self._is_inferred and "score_a" not in chosen and not (self._layout.winner_first or self._layout.kind)
        )
        for mark in self._marks[:1] if is_guess else ():
            if mark.at == at.get("score_a") and not mark.has((*_SCORES, "tm")):
                yield f"{mark.name!r} is not called a score, and the higher number is taken to win"
        for each in level_scorelines(self._sample, self._layout, self._unread):
            yield f"{each.name!r} holds level scores, and those games count as wins all the same"
        is_own = "b" in at and sides_in(self._sample, self._layout).markers.kind == "own"
        if is_own and len(self._marks) == 1 and self._marks[0].share(is_scoreline) > 0.5:
            venues = [self._sample[at["venue"]]] if "venue" in at else self._unread
            if any(each.share(read_venue) > 0.9 and "b" in map(read_venue, each.counts) for each in venues):
                yield f"{self._marks[0].name!r} is taken to start with the row's own side, in away games too"

    def _in_most_rows(self, has_sign: Callable[[Table], object]) -> bool:
        return bool(has_sign(self._sample.table) and has_sign(self._table))

    def _categories(self) -> Doubts:
        """Factions, colours or teams, where other columns or the header itself name those who played."""
        first, names = self._players[0], {name for column in self._players for name in column.counts}
        cause = f"{first.name!r} seems to hold categories, such as {quoted(sorted(names)[:3])}, and not players"
        are_sides = len(self._sample) > 3 and all(len(name) > 2 and name.lower() in MARKER_WORDS for name in names)
        others = [each for each in self._unread if each.is_name and not (each.is_number or each.has(CATEGORIES))]
        others = [each for each in others if names.isdisjoint(each.counts)]
        if not self._players[1:] and (first.has(CATEGORIES) or not first.has(NOUNS)):
            others = [each for each in others if len(names) < len(each.counts) <= 0.5 * len(self._sample)]
        elif not are_sides and not first.has(CATEGORIES):
            plain = NOUNS - TEAMS | MARKER_WORDS
            others = [each for each in others if each.has(PERSONS) > first.has(PERSONS) and {*each.words} <= plain]
            others = others if len(others) == 2 == len(self._players) else []
        if self._players[1:] and (pair := find_sides(others)) and pair.a and pair.evidence >= LIKELY:
            yield LayoutError(cause, _NAME_THE_PLAYERS, [{"a": pair.a.choice, "b": pair.b.choice}])
        shared = set.intersection(*({*column.words} for column in self._players))
        owners = [{word for word in column.words if word[1:]} - shared - MARKER_WORDS for column in self._players]
        marks = self._marks[-len(owners) :]
        if self._is_inferred and marks and shared and not shared & NOUNS and all(map(Column.has, marks, owners)):
            remedy = {self._layout.entrants_by or "score": "+".join(column.choice for column in marks)}
            yield LayoutError(cause, _NAME_THE_PLAYERS, [remedy])
        if (are_sides and self._is_inferred) or (not self._players[1:] and others):
            yield LayoutError(cause, _NAME_THE_PLAYERS, [{"player": each.choice} for each in others if not others[1:]])

    def _repeats(self) -> Doubts:
        """Rows that are the players, the moves or the two sides of one game, and would each count as a game."""
        layout, header, times = self._layout, self._sample.header, self._layout.time_columns()
        ids = [each for each in self._unread if each.has(_GAMES) and (each.has(_IDS) or each.is_number) and each.filled]
        ids = [each for each in ids if {*each.words} <= _GAMES | _IDS | {"no", "nr", "num", "number"}]
        varied = [each for each in self._unread if times and len(each.counts) > 1]
        keys, players = [*times, *layout.labels.values(), *(each.at for each in ids)], layout.player_columns()
        marks, own = [*keys, *players, *layout.outcome_columns()], [layout.at["id"]] if "id" in layout.at else []

        def repeat(table: Table, is_sure: bool = False) -> bool:
            (numbers, columns), names = whole_columns(table, header, [*marks, *own]), dict[str, int]()
            sides = np.array([numbered(columns[at], names) for at in players])
            sides = np.sort(sides, axis=0) if layout.winner_first else sides
            games = count_distinct([*sides, *(columns[at].codes for at in keys)])
            results = count_distinct([columns[at].codes for at in marks])
            rows = count_distinct([columns[own[0]].codes]) if own else len(numbers)
            if results > (games if is_sure else 1.05 * games):
                # These may be the games of a match.
                return bool(ids) and rows > _MOST_GAMES_IN_A_MATCH * games
            return rows > (games if is_sure else 1.5 * games + 1)

        sure = [each for each in ids if each.has(_IDS)]
        whole = whole_columns(self._table, header, [each.at for each in sure]).columns.values() if sure else ()
        may_repeat = (ids or varied) and all(np.bincount(column.codes).max(initial=0) > 1 for column in whole)
        if may_repeat and (repeat(self._table, is_sure=True) if sure else self._in_most_rows(repeat)):
            sign = f"going by {(sure or ids)[0].name!r}" if ids else f"which differ in {varied[0].name!r}"
            cause = f"one game seems to fill several rows, {sign}"
            yield LayoutError(cause, f"{_NAME_THE_PLAYERS}, or give --row-per", [{"id": each.choice} for each in ids])
        is_plain = layout.row_per == RowPer.GAME and len(players) == 2 and not (layout.kind or layout.winner_first)
        is_own = sides_in(self._sample, layout).markers.kind == "own"
        least = 0.5 if self._sample.options.row_per else 0.9
        is_open = len(self._sample) >= (4 if is_own else 8) and (is_own or self._is_inferred)
        may_be_twice = is_plain and is_open and times and not own and {"result", "score_a"} & layout.at.keys()
        if may_be_twice and self._in_most_rows(lambda table: as_side_rows(table, header, layout, least)):
            cause = f"most games come again with {quoted(each.name for each in self._players)} exchanged"
            yield LayoutError(cause, "say what a row holds with --row-per", [{"--row-per": "side"}])

    def _other_results(self, with_scores: bool) -> Doubts:
        layout, sample = self._layout, self._sample
        unknown = [each for each in self._unread if 0 < len(each.counts) <= 3 and may_tell_result(each)]
        for rival, remedy in ResultFinder(sample, sides_in(sample, layout), self._unread).rivals(layout, with_scores):
            names = quoted(sample.header[at] for at in rival.outcome_columns())
            names += " both look like scores, but would be" if "score_a" in rival.at else " would be"
            for number, (own, other) in results_of_every_kind(self._table, sample, layout, rival):
                if contradict(own, other, by_name="victor" in rival.at):
                    cause = f"{names} left unread, and {self._table.unit} {number} has another winner there"
                    yield LayoutError(cause, _NAME_THE_RESULT, [remedy] if remedy else [])
            unknown = [each for each in unknown if each.at not in rival.outcome_columns()]
        if unknown and layout.row_per == RowPer.PLAYER and len(self._marks) == 1 and "score" in layout.at:
            yield LayoutError(f"{unknown[0].name!r} seems to say who won, but is not understood", _NAME_THE_RESULT)

    def _guessed_result(self, with_scores: bool) -> Doubts:
        layout, sample, mark = self._layout, self._sample, self._marks[0]
        kind, first, second = sides_in(sample, layout).markers
        is_own = self._is_inferred and layout.at.get("result") == mark.at and mark.share(word_result) > 0.9
        # A 1 may be the number of the second side, and not a win of the first.
        may_be_index = mark.has((*VICTORS, "choice", "preference", "label")) or second == {"1"}
        is_index = "0" in mark.counts and kind != "own" and may_be_index > mark.has(first)
        is_unowned = is_own and (is_index or (mark.has(VERDICTS) and not may_tell_result(mark, self._players)))
        is_unowned |= layout.at.get("result_b") == mark.at and not mark.has(MARKER_WORDS - VERDICTS)
        if is_unowned or (kind == "own" and with_scores and mark.has(("home",)) and len(self._marks) == 2):
            yield LayoutError(f"{mark.name!r} does not say whose result it holds", _NAME_THE_RESULT)
        # Numbers that are not called scores may be any count, and a scoreline may always start with the winner's.
        is_guess = self._is_inferred and with_scores and layout.at.get("score_a") == mark.at and not mark.has(_SCORES)
        is_one_sided = mark.at == layout.at.get("score") and len(sample) > 4 and "b" not in results_by(sample, layout)
        for each in self._unread if is_guess or is_one_sided else ():
            share = max(map(each.share, (is_result_word, word_result) if is_guess else (_is_win_or_loss,)))
            names_one = min(counts := [*map(each.equal_rows, self._players)]) > 0 and sum(counts) > 0.8 * len(sample)
            is_paired = is_guess and each.is_number and each.has(first) and not each.has(("id", "rank", "elo"))
            if names_one or is_paired or (len(each.counts) > 1 and share > 0.9) or (is_guess and may_tell_result(each)):
                yield LayoutError(f"{each.name!r} is as likely as {mark.name!r} to say who won", _NAME_THE_RESULT)

    def _whose_result(self) -> Doubts:
        """In the list of one player's or one club's games, a win is theirs, on whichever side they are."""
        layout, rows, (a, b, markers, _) = self._layout, len(self._sample), sides_in(self._sample, self._layout)
        result, is_alone = self._marks[0], layout.outcome_columns() == [layout.at.get("result")]
        if not a or not is_alone or markers.kind == "own" or layout.owner or result.share(_is_win_or_loss) < 0.3:
            return
        owners = [name for name, count in (a.counts + b.counts).items() if count >= max(0.9 * rows, 3)]
        owners = owners if len(owners) == 1 and owners[0] in b.counts else []
        tellers = [each for each in self._unread if 0 < each.equal_rows(b) >= 0.9 * rows - each.equal_rows(a)]
        tellers = [each for each in tellers if {*each.words} <= NOUNS]
        venues = [each for each in self._unread if self._layout.kind and each.share(read_venue) > 0.9]
        tellers += [each for each in venues if {"a", "b"} <= {*map(read_venue, each.counts)}]
        if (owners or tellers) and not result.has(markers.first - {"w"}) and "B" not in result.counts:
            whose = f"the side in {tellers[0].name!r}" if tellers else repr(owners[0])
            cause = f"{result.name!r} may be the result of {whose}, and not always that of {a.name!r}"
            yield LayoutError(cause, _NAME_THE_RESULT, [{"--own-name": name} for name in owners])

    def _ties(self) -> Doubts:
        """Everyone ties where the marks are no results. Several do where teams are unread, or games run together."""
        layout, marks = self._layout, quoted(column.name for column in self._marks)
        few = [each for each in self._unread if 1 < len(each.counts) <= each.filled / 2 and not each.has(CATEGORIES)]
        is_open = self._is_inferred or all(each.is_number and len(each.counts) == 1 for each in self._marks)

        def tie(table: Table) -> bool:
            kinds = (result for _, (result,) in results_of_every_kind(table, self._sample, layout))
            results = [each for each in kinds if type(each) is frozenset or each in ("a", "b", "draw")]
            if {*results} <= {"draw", frozenset()}:
                return bool(results) and len(self._sample) >= (3 if is_open else 10)
            shared = sum(type(each) is frozenset and len(each) != 1 for each in results)
            return 2 * shared > len(results) and (is_open or (len(results) >= 5 and bool(few)))

        if marks and not layout.winner_first and self._in_most_rows(tie):
            remedies = [{field: each.choice} for field in ("game", "team") for each in few if "player" in layout.at]
            if {"game", "result"} <= layout.at.keys():
                remedies.append(dict.fromkeys(("result", "team"), self._marks[0].choice))
            advice = f"{_NAME_THE_RESULT}, and any teams with --column team=NAME"
            yield LayoutError(f"by {marks}, most games have no single winner", advice, remedies)

    def _other_scorelines(self) -> Doubts:
        if self._layout.winner_first or [each.at for each in self._marks] != [self._layout.at.get("score")]:
            return
        for each in larger_scorelines(read := self._marks[0], self._unread):
            yield LayoutError(f"{each.name!r} is as likely as {read.name!r} to be the score", _NAME_THE_RESULT)
        for each in self._unread if {*read.words} == {"w", "l"} else ():
            if len(each.counts) > 1 and each.share(_is_win_or_loss) > 0.5:
                yield LayoutError(f"{read.name!r} seems to be a record, and {each.name!r} the result", _NAME_THE_RESULT)

    def _date_parts(self) -> Doubts:
        at = self._layout.at
        read = [self._sample[at[role]] for role in ("date", "time") if role in at]
        is_whole = "day" in at or any(each.is_date or any((n or 0) > 3000 for n in each.numbers) for each in read)
        has_part = bool(read) or "month" in at
        for column in (each for each in self._unread if not is_whole and is_about_the_date(each, has_part)):
            advice = "name the date with --column time=NAME, which may also be YEAR+MONTH+DAY or empty"
            yield LayoutError(f"{column.name!r} would be left unread, but looks like a date or a part of one", advice)


def _is_win_or_loss(text: str) -> bool:
    return text == "V" or (text[0] in "wWlLvV" and word_result(text) is not None)
