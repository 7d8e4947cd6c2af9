"""A pool's history as bytes, and back."""

from collections.abc import Iterable

import numpy as np

from ladderline.games.columns import EXTRA_TYPES
from ladderline.games.table import Games
from ladderline_streams import packing
from ladderline_streams.journal import records
from ladderline_streams.journal.records import Configure, Entry, decode_corrections, encode_corrections
from ladderline_streams.pool.history import History
from ladderline_streams.pool.tags import TagSets

_COUNTERS = ("born", "version", "changed_at", "restate_at", "requested_at", "closed_until_ms")
_SINCE_VERSION_2 = ("loaded_at", "before_receipts", "fragments")


def pack_history(history: History) -> bytes:
    ledger, games = history.ledger, history.ledger.table.view()
    header = {name: getattr(history, name) for name in ("pool", "values", "overrides", *_COUNTERS, *_SINCE_VERSION_2)}
    header |= {"marks": encode_corrections(ledger.corrections), "covariates": list(games.covariates)}
    header |= {"tagsets": history.tagsets.tags, "intake": (history.intake.clock_ms, history.intake.seasons_begun)}
    header["ladder"], arrays = history.ladder.pack()
    arrays |= {
        "ids": np.frombuffer(ledger.ids.packed(), np.uint8),
        "names": np.frombuffer(ledger.names.packed(), np.uint8),
        "time_steps": np.diff(games.time, prepend=0),
        "sizes": np.diff(games.sides).astype(np.uint8),
        "undone": np.array(ledger.voided_rows, np.int64),
        "has_games": history.intake.players_with_games,
        **games.extra_arrays(),
    }
    for name in ("members", "result", "advantage", "scores", "handicap"):
        if (column := getattr(games, name)) is not None:
            arrays[name] = column
    return packing.pack(header, arrays | {f"covariate.{name}": each for name, each in games.covariates.items()})


def unpack_history(data: bytes) -> History:
    header, arrays = packing.unpack(data, "a pool's checkpoint")
    history = History(header["pool"], header["born"], {}, TagSets(header.get("tagsets")))
    history.configure(header["values"], header.get("overrides", {}))
    for name in (*_COUNTERS, *_SINCE_VERSION_2):
        setattr(history, name, header.get(name, getattr(history, name)))
    ledger = history.ledger
    ledger.ids.add(arrays.pop("ids").tobytes())
    ledger.number_players(arrays["names"].tobytes())
    games = Games(
        time=arrays["time_steps"].cumsum(),
        sides=np.concatenate(([0], arrays["sizes"]), dtype=np.int32).cumsum(dtype=np.int32),
        result=arrays["result"],
        advantage=arrays["advantage"],
        scores=arrays.get("scores"),
        handicap=arrays.get("handicap"),
        covariates={name: arrays[f"covariate.{name}"] for name in header["covariates"]},
        members=arrays["members"],
        players=ledger.players,
        **{name: arrays[name] for name in EXTRA_TYPES if name in arrays},  # type: ignore[arg-type]
    )
    ledger.append(games, games.members)
    ledger.add_corrections(decode_corrections(history.pool, header["marks"]))
    ledger.voided_rows[:] = arrays["undone"].tolist()
    if "ladder" in header:
        history.ladder.restore(header["ladder"], arrays)
        history.intake.clock_ms, history.intake.seasons_begun = header["intake"]
        history.intake.players_with_games = arrays["has_games"]
    else:
        history.intake.note_players(games)
        history.intake.before_receipts()
    return history


def replay_history(checkpoint: bytes | None, log: Iterable[Entry]) -> History:
    """A pool's history alone, for a refit or an export."""
    history = None if checkpoint is None else unpack_history(checkpoint)
    for entry in log:
        record = records.decode(entry.data)
        if history is not None:
            history.apply(entry.offset, record)
            history.ladder.unwritten_pages.clear()
        elif isinstance(record, Configure):
            history = History(record.pool, entry.offset, record.values)
    assert history is not None, "a pool's log starts with its settings"
    return history
