"""Signs, in a table's first rows, that its games ended otherwise or at another time than a layout reads."""

import re
from collections.abc import Iterator

from ladderline.files.dates import SEASON
from ladderline.files.inference.circumstances import is_about_the_date
from ladderline.files.inference.headers import SCORES, vocabulary
from ladderline.files.inference.sample import Column, Sample
from ladderline.files.layout import Layout, LayoutError
from ladderline.files.spellings import is_scoreline, is_truth, read_truth
from ladderline.files.statuses import NoGame, read_status

_WHOLE_GAME = {*SCORES, "ft", "final", "total", "full", "time", "match"} - {"g", "r", "s"}
_STATES = vocabulary("status state finished played completed")
_DRAWN = vocabulary("draw drawn tie tied halved remis unentschieden")
_CORRECT_THEM = "correct those rows or take them out; if they are right, give --ignore for the column"


def larger_scorelines(read: Column, unread: list[Column]) -> Iterator[Column]:
    """A scoreline that is not called the score may be a half's or a set's, unless it includes the others."""
    for each in unread if not {*read.words} <= _WHOLE_GAME else ():
        if each.share(_goals) >= 0.6 and each.share(SEASON.fullmatch) < 0.5 and each.is_clock <= read.is_clock:
            pairs = zip(map(_goals, read.texts), map(_goals, each.texts), strict=True)
            if any(mine < theirs for own, other in pairs for mine, theirs in zip(own, other, strict=False)):
                yield each


def level_scorelines(sample: Sample, layout: Layout, unread: list[Column]) -> Iterator[Column]:
    """Beside a `winner` and a `loser`, such a game may be a draw, or may have gone to a shoot-out."""
    read = [sample[layout.at["score"]]] if "score" in layout.at else []
    for each in (*unread, *read) if _has_no_draws(layout) else ():
        if each.has(_WHOLE_GAME) and any(len({*_goals(text)}) == 1 for text in each.counts):
            yield each


def unread_endings(sample: Sample, layout: Layout, unread: list[Column]) -> Iterator[LayoutError]:
    """Draws under `winner` and `loser`, walkovers, and fixtures that stand at 0-0."""
    scores = [sample[layout.at[role]].texts for role in ("score_a", "score_b") if role in layout.at]
    are_nil = [pair == ("0", "0") for pair in zip(*scores, strict=True)]
    for each in unread:
        says, words = {text.lower() for text in each.counts}, {*each.words} - {"is", "was"}
        is_flag = len(words) == 1 and each.share(is_truth) == 1 and any(read_truth(text, "") for text in says)
        if _has_no_draws(layout) and (says & _DRAWN or (is_flag and words <= _DRAWN)):
            yield LayoutError(f"{each.name!r} marks draws, which would count as wins", _CORRECT_THEM)
        if is_flag and isinstance(read_status(min(words)), NoGame):
            yield LayoutError(f"{each.name!r} marks rows that are no games", _CORRECT_THEM)
        if scores and each.has(_STATES):
            played = {text for text, is_nil in zip(each.texts, are_nil, strict=True) if not is_nil}
            for text, count in each.counts.items():
                if played and count > 2 and text not in played and not read_status(text):
                    yield LayoutError(f"every row with {text!r} in {each.name!r} is 0-0, as if unplayed", _CORRECT_THEM)


def entry_times(sample: Sample, layout: Layout, unread: list[Column]) -> Iterator[LayoutError]:
    """A form's timestamp, beside the date that was typed into it."""
    read = [sample[at] for at in layout.time_columns()]
    for each in unread if len(read) == 1 and {*read[0].words} <= {"timestamp", "created", "at"} else ():
        if each.is_date and each.has(("date", "played", "kickoff")) and is_about_the_date(each, False):
            days = zip(read[0].texts, each.texts, strict=True)
            if any(one and other and not {*_numbers(other)[:3]} <= {*_numbers(one)} for one, other in days):
                cause = f"{read[0].name!r} may be when a row was entered, and {each.name!r} when it was played"
                yield LayoutError(cause, "name the date with --column time=NAME", [{"time": each.choice}])


def _has_no_draws(layout: Layout) -> bool:
    return layout.winner_first and layout.spare_scores != "tie" and not {"draw", "result"} & {*layout.at}


def _numbers(text: str) -> list[int]:
    return [*map(int, re.findall("[0-9]{1,9}", text))]


def _goals(text: str | None) -> list[int]:
    return found if text and is_scoreline(text) and len(found := _numbers(text)) == 2 else []
