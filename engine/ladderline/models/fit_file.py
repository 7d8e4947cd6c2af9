"""Fits on disk: a NumPy `.npz` archive of a fit's arrays, with a JSON header that says how they go together."""

import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints
from uuid import uuid4

import numpy as np

from ladderline.errors import FormatError, InputError, check_format

F = TypeVar("F")

FORMAT = 3
"""A fit of an earlier format lacks some fields, which take their defaults."""
_HEADER = "ladderline"


def save_fit(fit: Any, path: str | PathLike[str]) -> None:
    """Write a fit, replacing any file at `path` only once the new one is whole."""
    arrays: dict[str, Any] = {}
    values = {field.name: getattr(fit, field.name) for field in fields(fit)} | {"players": list(fit.players)}
    packed = {name: _pack(name, value, arrays) for name, value in values.items()}
    header = {"format": FORMAT, "model": fit.model, "fields": packed}
    arrays[_HEADER] = np.frombuffer(json.dumps(header, default=np.generic.item).encode(), np.uint8)
    path = Path(path)
    partial = path.with_name(f".{uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, **arrays)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def read_fit(path: str | PathLike[str], fit_class: Callable[[str], type[F]]) -> F:
    """`fit_class` gives the dataclass that a model's name stands for."""
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            header = json.loads(arrays[_HEADER].tobytes())
            check_format(str(path), header["format"], FORMAT)
            kind = fit_class(header["model"])
            hints = get_type_hints(kind)
            return kind(**{name: _unpack(packed, hints[name], arrays) for name, packed in header["fields"].items()})
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise FormatError(f"{path} is not a saved fit, or is damaged: {error}") from None


def _pack(name: str, value: Any, arrays: dict[str, Any]) -> dict[str, Any]:
    if isinstance(value, np.ndarray):
        arrays[f"field.{name}"] = value
        return {"array": f"field.{name}"}
    if isinstance(value, tuple):
        return {"tuple": [_pack(f"{name}.{index}", item, arrays) for index, item in enumerate(value)]}
    return {"value": value}


def _unpack(packed: dict[str, Any], hint: Any, arrays: Any) -> Any:
    """`hint` is the field's declared type, from which a named tuple gets its class back."""
    if "array" in packed:
        return arrays[packed["array"]]
    if "value" in packed:
        return packed["value"]
    named = next((kind for kind in (hint, *get_args(hint)) if hasattr(kind, "_fields")), None)
    if named is None:
        return tuple(_unpack(item, None, arrays) for item in packed["tuple"])
    hints = get_type_hints(named).values()
    return named(*(_unpack(item, each, arrays) for item, each in zip(packed["tuple"], hints, strict=True)))
