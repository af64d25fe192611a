"""A digest of any argument, which is the same in every process for the same contents."""

import dataclasses
import dis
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
# The state of a random generator is ignored: it changes with use, and is often seeded by the clock.
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def digest(value: Any) -> str:
    """A hash of sixteen hex digits. Pickles cannot serve, as they vary with order and sharing."""
    return Walk().digest(value, 0).hex()[:16]


def portable_digest(value: Any) -> str:
    """A digest that is the same on every version of Python, but coarser for a lambda's code."""
    return _PortableWalk().digest(value, 0).hex()[:16]


def captured(function: FunctionType) -> list[Any]:
    """The values in a function's closure."""
    return [cell.cell_contents for cell in function.__closure__ or () if cell != CellType()]


def codes_in(code: CodeType) -> list[CodeType]:
    """A code object, and those of the functions and comprehensions nested in it."""
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [code, *(one for constant in inner for one in codes_in(constant))]


class Walk:
    """Digests an object by its parts. Journals hold these digests, so they must not change."""

    def __init__(self) -> None:
        self.met: dict[int, tuple[Any, bytes]] = {}  # keeps objects alive, so ids are not reused

    def digest(self, value: Any, depth: int) -> bytes:
        if isinstance(value, np.generic):
            value = value.item() if value.dtype.kind in "biufcSU" else str(value)
        if value is None or type(value) in (bool, int, float, complex, str, np.longdouble):
            return _hashed([ascii(value).encode()])
        if id(value) not in self.met and depth < MAX_DEPTH:
            self.met[id(value)] = value, b"cycle"
            self.met[id(value)] = value, _hashed(self._pieces(value, depth + 1))
        return self.met.get(id(value), (value, b"deep"))[1]

    def _pieces(self, value: Any, depth: int) -> Iterable[bytes]:
        if type(value) in (bytes, bytearray, memoryview):
            return [b"bytes", bytes(value)]
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [f"{value.dtype} {value.shape}".encode(), value.tobytes()]
        if isinstance(value, Mapping | Set):
            members = value.items() if isinstance(value, Mapping) else value
            return [b"unordered", *sorted(self.digest(member, depth) for member in members)]
        return (self.digest(part, depth) for part in self.parts(value))

    def parts(self, value: Any) -> Iterable[Any]:
        """The components of an object, without state that is known to change through use."""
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
            # A name does not distinguish two lambdas, or two closures from the same factory.
            made = "<" in value.__qualname__
            return [value.__qualname__, *(self.ingredients(value) if made else ())]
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
        except Exception:  # a lock, a socket, or another object that cannot be pickled
            return self.opaque(value)
        if isinstance(recipe, str):
            return [recipe]
        return [kind, *(list(part) if isinstance(part, Iterator) else part for part in recipe)]

    def opaque(self, value: Any) -> Iterable[Any]:
        """The parts of an object that cannot be pickled."""
        return [type(value).__qualname__, getattr(value, "__dict__", None)]

    def ingredients(self, function: FunctionType) -> list[Any]:
        """The components of a lambda or a local function. The first three describe its code."""
        code = function.__code__
        constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
        defaults = function.__defaults__, function.__kwdefaults__
        return [code.co_code, code.co_names, constants, defaults, captured(function)]


class _PortableWalk(Walk):
    """Reduces code to its names, numbers, strings and operators, since bytecode is not portable."""

    def ingredients(self, function: FunctionType) -> list[Any]:
        words = set[Any]()
        for code in codes_in(function.__code__):
            words.update(code.co_names)
            for step in dis.get_instructions(code):
                if step.opname in ("LOAD_CONST", "RETURN_CONST", "LOAD_SMALL_INT"):
                    words.update(
                        [step.argval] if type(step.argval) is str else _numbers(step.argval)
                    )
                elif step.opname in ("BINARY_OP", "COMPARE_OP") and step.argrepr != "[]":
                    words.add(step.argrepr if step.opname == "BINARY_OP" else step.argval)
        return [words, *super().ingredients(function)[3:]]


def _numbers(constant: Any) -> list[str]:
    if isinstance(constant, slice):
        constant = constant.start, constant.stop, constant.step
    if isinstance(constant, tuple | frozenset):
        return [number for part in constant for number in _numbers(part)]
    return [repr(constant)] if type(constant) in (int, float, complex) else []


def _hashed(pieces: Iterable[bytes]) -> bytes:
    whole = hashlib.sha256()
    for piece in pieces:
        whole.update(len(piece).to_bytes(8))
        whole.update(piece)
    return whole.digest()
