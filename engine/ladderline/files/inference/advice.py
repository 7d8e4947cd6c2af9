"""Options to suggest for a file that is refused. Only those with which the whole file reads, and passes the check."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from shlex import quote

from ladderline.errors import InputError
from ladderline.files.inference.headers import PERSONS
from ladderline.files.inference.player_rows import rank_columns
from ladderline.files.inference.results import VERDICTS, VICTORS, may_tell_result
from ladderline.files.inference.sample import Column
from ladderline.files.inference.sides import LIKELY, SURE, Sides
from ladderline.files.layout import LayoutError, Remedy
from ladderline.files.options import ReadOptions

_MOST_TRIED = 8


def advised(error: LayoutError, options: ReadOptions, summarise: Callable[[ReadOptions], str]) -> InputError:
    """`summarise` reads the file, and raises if that is refused. The refusal may have remedies of its own."""
    if error.remedies is None:
        return InputError(str(error))
    remedies = list(islice(error.remedies, _MOST_TRIED))
    for remedy in islice(remedies, _MOST_TRIED):
        columns = {field: name for field, name in remedy.items() if not field.startswith("--")}
        others = {flag[2:].replace("-", "_"): value for flag, value in remedy.items() if flag not in columns}
        try:
            summary = summarise(replace(options, columns={**options.columns, **columns}, **others))  # type: ignore[arg-type]
        except LayoutError as refusal:
            further = islice(refusal.remedies or (), _MOST_TRIED)
            remedies += [{**remedy, **more} for more in further if not more.keys() & remedy.keys()]
        except InputError:
            continue
        else:
            flags = [f"--column {quote(f'{field}={name}')}" for field, name in columns.items()]
            flags += [f"{flag} {quote(value)}" for flag, value in remedy.items() if flag not in columns]
            return InputError(f"{error.cause}. It can be read as {summary}. If that is right, give {' '.join(flags)}")
    return InputError(f"{error.cause}. No reading was found that passes the checks: {error.advice}")


def guesses(columns: list[Column], sides: Sides | None, rows: int) -> Iterator[Remedy]:
    """For a table with no layout. Each needs a sign in the header or the cells, or else to leave no column over."""
    columns = [column for column in columns if not column.is_date and not column.is_clock]
    ranks = rank_columns(columns) or [each for each in columns if len(columns) == 2 and "1" in each.counts]
    names = [column for column in columns if column.is_name and column not in ranks]
    if ranks and names and (sides is None or sides.evidence < SURE):
        player = max(names, key=lambda column: (column.has(PERSONS), len(column.counts)))
        ranked = {"player": player.choice, "rank": ranks[0].choice}
        yield from (ranked, {"game": ""} | ranked)
    if sides is None or sides.a is None or not (sides.evidence >= LIKELY or (len(names) == 2 and rows <= 3)):
        return
    a, b = sides.a, sides.b
    both, others = {"a": a.choice, "b": b.choice}, [column for column in columns if column not in (a, b)]
    told = [each for each in others if (len(others) == 1 and not each.is_name) or may_tell_result(each)]
    unsure = (*sides.markers.second, "loss", "label")
    yield from (both | {"result": each.choice} for each in told if not each.has(unsure))
    after = [column for column in others if column.is_number and 0 < column.at - max(a.at, b.at) <= 2]
    if len(after) == 2 and all(len(column.name) <= 2 for column in after):
        yield both | {"score_a": after[sides.is_b_first].choice, "score_b": after[not sides.is_b_first].choice}
    if not others and not a.has(VERDICTS - VICTORS) and sides.markers.kind not in ("home", "white", "colour", "own"):
        yield {"winner": a.choice, "loser": b.choice}
