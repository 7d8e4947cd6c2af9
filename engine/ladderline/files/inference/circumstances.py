"""Which columns say when and where a game was played, whether it was, and with what handicap."""

import re

from ladderline.files.dates import SEASON
from ladderline.files.inference.headers import vocabulary
from ladderline.files.inference.sample import Column, Sample, is_date
from ladderline.files.layout import TIME_ROLES, Layout, simplify
from ladderline.files.outcomes import read_venue
from ladderline.files.spellings import is_truth
from ladderline.files.statuses import NoGame, read_status

_WHEN = vocabulary("date datetime time timestamp tstamp ts epoch at when played day start end utc data datum fecha")
_ANOTHER_TIME = vocabulary(
    "birth birthday birthdate born dob updated modified scraped fetched joined since ranking rank"
)
# The words for each part of a date, and a date to try a cell in.
_PARTS = {
    "year": (vocabulary("year yr y yyyy jahr annee ano anno 年"), "1 jan {}"),
    "month": (vocabulary("month mon mo m mm monat mois mes mese 月"), "{} 1 2000"),
    "day": (vocabulary("day date d dd dy tag jour dia giorno 日"), "{} jan 2000"),
}
_VENUES = vocabulary("venue location loc ground site where home away matchup side color colour ha")
_LENGTH = re.compile(r"\+?[0-9]+(:[0-9]{2})+(\.[0-9]+)?( ?[apAP][mM])?")
_GO_RESULT, _MOST_STONES = re.compile(r"[bwBW]\+"), 9
_LEAST_EPOCH = 1e8


def with_time(sample: Sample, layout: Layout, is_inferred: bool) -> Layout:
    """A column with a usual name keeps its role, unless it holds no dates or another holds better ones."""
    if "time" in sample.chosen:
        return layout
    at = layout.without(*TIME_ROLES).at
    date, time = (sample[layout.at[role]] if role in layout.at else None for role in ("date", "time"))
    is_rough = date is not None and simplify(date.name) in ("day", "year")
    if not is_rough and any(each is not None and _holds_times(each) for each in (date, time)):
        return layout
    columns = [*sample.free(layout), *([date] if date else [])]
    clock = {"time": time.at} if time is not None and time.is_clock else {}
    if found := _date_column(columns):
        return layout._replace(at=at | {"date": found.at} | clock)
    if parts := _date_in_parts(columns):
        return layout._replace(at=at | parts | clock)
    if is_inferred and (parts := _season_and_count(columns)):
        return layout._replace(at=at | parts)
    # A clock with no date is how long the game lasted, and the name of a day is no date.
    is_length = date is None and time is not None and (is_inferred or time.share(_LENGTH.fullmatch) >= 0.8)
    is_weekday = is_rough and date is not None and date.filled > 0 and not date.share(is_date)
    return layout._replace(at=at) if is_length or is_weekday else layout


def with_venue(sample: Sample, layout: Layout, is_inferred: bool) -> Layout:
    """Beside a home side, a column that marks neutral games. Otherwise, one that says whether side A was at home."""
    if {"neutral", "advantage", "venue"} & (layout.at.keys() | sample.chosen):
        return layout
    for column in sample.free(layout):
        if layout.kind == "home":
            if "neutral" in column.words and column.share(is_truth) == 1:
                return layout.given(neutral=column.at)
            if column.has(_VENUES) and "neutral" in map(read_venue, column.counts) and column.share(read_venue) == 1:
                return layout.given(venue=column.at)
        elif is_inferred and not layout.kind and _holds_venues(column):
            # Where only away games are marked, the others are at home.
            favoured = "a" if "@" in column.counts and "a" not in map(read_venue, column.counts) else None
            return layout._replace(at=layout.at | {"venue": column.at}, favoured=favoured)
    return layout


def with_statuses(sample: Sample, layout: Layout) -> Layout:
    """Also the columns that, whatever they are called, hold a word such as Postponed. A score may be W/O."""
    if "status" in sample.chosen:
        return layout
    columns = sample.free(layout)
    found = [each.at for each in columns if any(map(_is_no_game, each.counts)) and not each.has(("next", "last"))]
    found += [column.at for column in columns if simplify(column.name) in ("score", "result") and not column.is_number]
    return layout._replace(statuses=tuple(dict.fromkeys((*layout.statuses, *found))))


def with_stones(sample: Sample, layout: Layout) -> Layout:
    """In Go a handicap is a number of stones for Black. No handicap in rating points is as small."""
    if layout.kind != "white" or "handicap" not in layout.at or {"handicap", "stones"} & sample.chosen:
        return layout
    stones = [number for number in sample[layout.at["handicap"]].numbers if number is not None]
    results = [sample[layout.at[role]] for role in ("result", "victor") if role in layout.at]
    is_go = "komi" in map(simplify, sample.header) or any(each.share(_GO_RESULT.match) > 0.5 for each in results)
    if not is_go and not (any(stones) and all(number in range(_MOST_STONES + 1) for number in stones)):
        return layout
    return layout._replace(at={("stones" if role == "handicap" else role): at for role, at in layout.at.items()})


def _holds_venues(column: Column) -> bool:
    is_telling = column.has(_VENUES) or "@" in column.counts or {*map(str.lower, column.counts)} >= {"home", "away"}
    return is_telling and column.share(read_venue) >= 0.7


def _is_no_game(text: str) -> bool:
    """Shorter words are too easily something else, and a bye may be how a player reached the game."""
    return len(text) > 7 and isinstance(status := read_status(text), NoGame) and status is not NoGame.BYE


def _holds_times(column: Column) -> bool:
    if column.is_number and simplify(column.name) == "time":
        return _holds_numbered_dates(column)
    return column.share(is_date) >= 0.5


def _holds_numbered_dates(column: Column) -> bool:
    numbers = [number for number in column.numbers if number is not None]
    is_spreadsheet = "date" in column.words and all(20_000 < number < 60_000 for number in numbers)
    is_plausible = all(number >= _LEAST_EPOCH or 18_000_000 < number < 21_000_000 for number in numbers)
    return bool(numbers) and (is_spreadsheet or is_plausible) and column.share(is_date) >= 0.9


def _date_column(columns: list[Column]) -> Column | None:
    named = [each for each in columns if each.has(_WHEN) and "id" not in each.words and each.is_number]
    dates = [each for each in columns if each.is_date or (each in named and _holds_numbered_dates(each))]
    most = max((column.filled for column in columns), default=0)
    dates = [column for column in dates if column.filled >= 0.9 * most and not column.has(_ANOTHER_TIME)]
    return min(dates, key=lambda column: (not column.has(("date",)), not column.has(_WHEN)), default=None)


def is_about_the_date(column: Column, has_part: bool) -> bool:
    """Whether it holds dates, with or without their years, or months, or any part to go with one that is read."""
    if column.has(_ANOTHER_TIME) or column.is_clock or not column.filled:
        return False
    is_worded = column.has(_WHEN) or column.share(lambda text: any(map(str.isalpha, text))) == 1
    lacks_years = is_worded and not column.is_number and column.share(lambda text: is_date(f"{text} 2000")) >= 0.8
    is_named = column.has(("month", "doy", "mmdd")) or {"day", "year"} <= {*column.words}
    parts = _PARTS if has_part and not column.has(("match",)) else ("month",)
    lacks_years = lacks_years or (has_part and (column.has(("doy", "mmdd")) or {"day", "year"} <= {*column.words}))
    return column.is_date or lacks_years or is_named or _part_of_date(column) in parts


def _part_of_date(column: Column) -> str | None:
    for part, (words, date) in _PARTS.items():
        if column.has(words) and column.share(lambda text, date=date: is_date(date.format(text))) >= 0.8:  # type: ignore[misc]
            return part
    return None


def _date_in_parts(columns: list[Column]) -> dict[str, int]:
    """Their names differ only in the word for the part, as `bout_year` and `bout_month` do."""
    families: dict[frozenset[str], dict[str, Column]] = {}
    for column in columns:
        if not column.has(_ANOTHER_TIME) and (part := _part_of_date(column)):
            families.setdefault(frozenset(column.words) - _PARTS[part][0], {}).setdefault(part, column)
    parts = max(families.values(), key=len, default={})
    return {part: column.at for part, column in parts.items()} if {"year", "month"} <= parts.keys() else {}


def _season_and_count(columns: list[Column]) -> dict[str, int]:
    seasons = [each for each in columns if each.has(("season", "year")) and each.share(SEASON.fullmatch) == 1]
    counts = [each for each in columns if each.is_number and all(0 <= (number or 0) < 400 for number in each.numbers)]
    for role, words in (("day of season", ("day", "daynum")), ("week of season", ("week", "wk", "matchday"))):
        for column in counts:
            if seasons and column.has(words) and column.share(str.isdigit) == 1:
                return {"season": seasons[0].at, role: column.at}
    return {}
