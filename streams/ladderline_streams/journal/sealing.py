"""How journal records name what is in the archive. A file counts once a record that counts has named it."""

from typing import Any

import msgspec


class _Named(msgspec.Struct, array_like=True, frozen=True):
    pass


class ArchivedFile(_Named, frozen=True):
    name: str
    """From the archive's root."""
    size: int
    sha256: bytes


class Segment(_Named, frozen=True):
    """The games numbered `first:last`, and the bytes `log_start:log_stop` of the receipt log."""

    first: int
    last: int
    places: int
    log_start: int
    log_stop: int
    file: ArchivedFile


class IdRun(_Named, frozen=True):
    """An index by id of the games numbered `first:last`."""

    first: int
    last: int
    file: ArchivedFile


class Priors(_Named, frozen=True):
    """The models' state at a cut. It stands for the games that are numbered below `rows` and older than `cut_ms`."""

    file: ArchivedFile
    cut_ms: int
    rows: int
    first_row: int
    """It stands for every game numbered below this."""
    curves: list[ArchivedFile]
    """Smoothed curves up to the cut, oldest first."""
    method: dict[str, Any]
    params: dict[str, Any]
    full_covers: int
    """The version that the last fit of the whole history covered. The other three fields are of that fit too."""
    full_games: int
    full_voided: int
    """The length of the pool's list of voided games."""
    full_seconds: float


class Sealing(_Named, frozen=True):
    """A refit's dealings with the archive."""

    fitted_on: Priors | None
    """None for a fit of the whole history."""
    priors: Priors
    segments: list[Segment]
    """The new ones."""
    id_runs: list[IdRun]


class Catalog(_Named, frozen=True, eq=False, weakref=True):
    """All that a reader needs in order to find a pool's sealed history."""

    segments: list[Segment] = []
    id_runs: list[IdRun] = []
    curves: list[ArchivedFile] = []
