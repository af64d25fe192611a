"""A digest of any argument, which is the same in every process for the same contents."""

import dataclasses
import hashlib
import io
import random
from collections.abc import Iterable, Iterator, Mapping, Set
from os import PathLike, fspath
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from fepsa.programs.program import Program

MAX_DEPTH = 50  # objects within objects; far beyond any data, and well within Python's stack
# Drawing changes these, and they are often seeded by the clock.
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def digest(value: Any) -> str:
    """Sixteen hex digits. A pickle will not do: its bytes vary with order and with sharing."""
    return _Walk().digest(value, 0).hex()[:16]


class _Walk:
    def __init__(self) -> None:
        self._met: dict[int, tuple[Any, bytes]] = {}  # holds each object, so that its id stays

    def digest(self, value: Any, depth: int) -> bytes:
        if isinstance(value, np.generic):
            value = value.item() if value.dtype.kind in "biufcSU" else str(value)
        if value is None or type(value) in (bool, int, float, complex, str, np.longdouble):
            return _hashed([ascii(value).encode()])
        if id(value) not in self._met and depth < MAX_DEPTH:
            self._met[id(value)] = value, b"cycle"
            self._met[id(value)] = value, _hashed(self._pieces(value, depth + 1))
        return self._met.get(id(value), (value, b"deep"))[1]

    def _pieces(self, value: Any, depth: int) -> Iterable[bytes]:
        if type(value) in (bytes, bytearray, memoryview):
            return [b"bytes", bytes(value)]
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [f"{value.dtype} {value.shape}".encode(), value.tobytes()]
        if isinstance(value, Mapping | Set):
            members = value.items() if isinstance(value, Mapping) else value
            return [b"unordered", *sorted(self.digest(member, depth) for member in members)]
        return (self.digest(part, depth) for part in _parts(value))


def _parts(value: Any) -> Iterable[Any]:
    """What an object is made of, leaving out what changes by mere use, where that is known."""
    kind = type(value).__qualname__
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, type | ModuleType):
        return [value.__name__]
    if isinstance(value, PathLike):
        return [PurePath(str(fspath(value))).as_posix()]
    if isinstance(value, Program):
        return [value.fingerprint()]
    if isinstance(value, FunctionType):
        # Its name does not tell one lambda, or one product of a factory, from the next.
        made = "<" in value.__qualname__
        return [value.__qualname__, *(_ingredients(value) if made else ())]
    if isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO):
        return [kind, name if isinstance(name := getattr(value, "name", None), str) else None]
    if isinstance(value, GENERATORS):
        return [kind]
    if dataclasses.is_dataclass(value):
        return [kind, {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}]
    if sparse.issparse(value):
        entries = value.tocoo(copy=True)
        entries.sum_duplicates()
        return [entries.shape, entries.data, np.array(entries.coords, dtype=np.int64)]
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if hasattr(type(value), "to_numpy") and hasattr(type(value), "axes"):  # a table of pandas
        return [value.to_numpy(), [list(axis) for axis in value.axes]]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock, a socket, or an object that refuses to travel
        return [kind, getattr(value, "__dict__", None)]
    if isinstance(recipe, str):
        return [recipe]
    return [kind, *(list(part) if isinstance(part, Iterator) else part for part in recipe)]


def _ingredients(function: FunctionType) -> list[Any]:
    code = function.__code__
    constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
    captured = [cell.cell_contents for cell in function.__closure__ or () if cell != CellType()]
    defaults = function.__defaults__, function.__kwdefaults__
    return [code.co_code, code.co_names, constants, defaults, captured]


def _hashed(pieces: Iterable[bytes]) -> bytes:
    whole = hashlib.sha256()
    for piece in pieces:
        whole.update(len(piece).to_bytes(8))
        whole.update(piece)
    return whole.digest()
