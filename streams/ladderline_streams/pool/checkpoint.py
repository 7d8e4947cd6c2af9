"""A pool's history as bytes, and back."""

import numpy as np

from ladderline_streams.encoding import packing
from ladderline_streams.journal.records import decode_corrections, encode_corrections
from ladderline_streams.pool.game_arrays import game_arrays, games_from_arrays
from ladderline_streams.pool.history import History
from ladderline_streams.pool.ladder.upgrade import upgraded
from ladderline_streams.pool.sealed import SealedHistory
from ladderline_streams.pool.tags import TagSets

_PLAIN = (
    *("values", "born", "version", "changed_at", "restate_at", "requested_at", "closed_until_ms"),
    *("overrides", "loaded_at", "before_receipts", "fragments"),
    *("recent_requested_at", "erased_at", "erasures"),
    *("in_force", "clash", "received_ms", "renewals"),
)
"""Attributes that are stored as they are, with a line for each version of the format."""


def pack_history(history: History) -> bytes:
    ledger = history.ledger
    header = {name: getattr(history, name) for name in ("pool", *_PLAIN)}
    header |= {"marks": encode_corrections(ledger.corrections), "erased": ledger.erasures.by_digest}
    header |= {"tagsets": history.tagsets.stored()} | history.intake.schedule.pack()
    header |= {"sealed": history.sealed.pack(), "sealed_covariates": ledger.sealed_covariates}
    header["audit"] = history.audit.pack()
    header["ladder"], arrays = history.ladder.pack()
    arrays |= {
        "ids": np.frombuffer(ledger.ids.packed(), np.uint8),
        "names": np.frombuffer(ledger.names.packed(), np.uint8),
        "undone": np.array(ledger.voided_rows, np.int64),
        "has_games": history.intake.players_with_games,
        "sealed_players": history.sealed_players,
    }
    return packing.pack(header, arrays | ledger.revision_arrays() | game_arrays(ledger.table.view()))


def unpack_history(data: bytes) -> History:
    header, arrays = packing.unpack(data, "a pool's checkpoint")
    history = History(header["pool"], header["born"], {}, TagSets(header.get("tagsets")))
    for name in _PLAIN:
        setattr(history, name, header.get(name, getattr(history, name)))
    history.configure(header.get("in_force", history.values | history.overrides))
    history.audit.restore(*header.get("audit", (0, [])))
    ledger = history.ledger
    if "sealed" in header:
        history.take_sealed(SealedHistory.unpack(header["sealed"]))
        history.sealed_players = arrays["sealed_players"]
        ledger.restore_erasures(header["erased"])
        ledger.first_row, ledger.sealed_covariates = history.sealed.rows, header["sealed_covariates"]
    ledger.ids.extend(arrays.pop("ids").tobytes())
    ledger.number_players(arrays["names"].tobytes())
    games = games_from_arrays(arrays, ledger.players)
    ledger.append(games, games.members)
    if "replaces" in arrays:
        ledger.restore_revisions(arrays)
    ledger.add_corrections(decode_corrections(history.pool, header["marks"]))
    ledger.voided_rows[:] = arrays["undone"].tolist()
    if "ladder" in header:
        stored = header["ladder"], arrays
        if "lineage" not in header["ladder"]:
            stored = upgraded(*stored, ledger, history.settings.ladder.reset, history.sealed.cut_ms)
        history.ladder.restore(*stored)
        history.intake.schedule.restore(header)
        history.intake.players_with_games = arrays["has_games"]
    else:
        history.intake.note_players(games)
        history.intake.before_receipts()
    return history
