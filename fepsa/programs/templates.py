"""Text with placeholders for the variables: ``{{width}}``, ``{{width:10.4f}}``."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from fepsa.base.errors import unknown
from fepsa.programs.text import encoding_of, read_bytes

MAX_BYTES = 256 << 20  # a template is held in memory, and sent to each worker
MAX_DIGITS = 17  # enough to distinguish any two floats

_PLACEHOLDER = re.compile(r"\\\{\{|\{\{(?!\{)(?:([^{}\r\n]*)\}\})?")
_FORMAT = re.compile(r"[<>]?[-+ ]?#?0?(?P<width>\d{0,3})(?:(?:\.\d\d?)?(?P<type>[eEfFgG])|(d))?")
_TEXT_FORMAT = re.compile(r"[<>]?([1-9]\d*)?")

Value = float | str
"""What a placeholder stands for: a number, or the text of a choice."""


class DoesNotFitError(ValueError):
    """A value cannot be written in its placeholder's format."""


class Field(NamedTuple):
    """A placeholder: its variable, its format, and where it stands."""

    name: str
    spec: str
    width: int
    place: str

    def write(self, value: Value) -> str:
        """The value as text. It never spills over its width, which would shift other columns."""
        if isinstance(value, str):
            if not _TEXT_FORMAT.fullmatch(self.spec):
                raise DoesNotFitError(
                    f"{self.place}: {self.name} = {value!r} is text, so its format can only be "
                    f"a width such as 10 or >10, not {self.spec}"
                )
            text = format(value, self.spec)
        elif self.spec.endswith("d"):
            if not value.is_integer():
                raise DoesNotFitError(f"{self.place}: {self.name} = {value!r} is not whole")
            text = format(int(value), self.spec)
        elif self.spec[-1:].isalpha():
            text = format(value, self.spec)
        elif self.width:
            spellings = (_with_point(value, self.spec, n) for n in range(MAX_DIGITS, 0, -1))
            text = next((s for s in spellings if len(s) <= self.width), " " * (self.width + 1))
        else:
            text = "+" * (self.spec == "+" and value >= 0) + in_full(value)
        if len(text) > self.width > 0:
            raise DoesNotFitError(
                f"{self.place}: {self.name} = {value!r} does not fit the format {self.spec}"
            )
        return text


class Template:
    """Text that is split at its placeholders. A backslash before two braces escapes them."""

    def __init__(self, text: str, names: Sequence[str], source: str, encoding: str = "") -> None:
        self.source, self.encoding = source, encoding
        self.parts: list[str | Field] = []
        position, line = 0, 1
        for found in _PLACEHOLDER.finditer(text):
            before, position = text[position : found.start()], found.end()
            line += before.count("\n")
            place = f"{source}, line {line}" if encoding else source
            self.parts += [before, "{{" if found[0] == r"\{{" else _field(found[1], names, place)]
        self.parts.append(text[position:])

    @classmethod
    def read(cls, path: Path, names: Sequence[str]) -> "Template":
        """Read a template from a file. Text outside the placeholders is kept byte for byte."""
        data = read_bytes(path, MAX_BYTES, f"the template {path}")
        encoding = encoding_of(data)
        return cls(data.decode(encoding, "surrogateescape"), names, str(path), encoding)

    @property
    def fields(self) -> list[Field]:
        """The placeholders."""
        return [part for part in self.parts if isinstance(part, Field)]

    def text(self, values: Mapping[str, Value]) -> str:
        """The text with the values filled in."""
        return "".join(p if isinstance(p, str) else p.write(values[p.name]) for p in self.parts)

    def data(self, values: Mapping[str, Value]) -> bytes:
        """The filled-in text, in the template's encoding."""
        return self.text(values).encode(self.encoding, "surrogateescape")

    def digest(self) -> str:
        """A hash of the template that ignores the style of line endings."""
        parts = [p.replace("\r\n", "\n") if isinstance(p, str) else p[:2] for p in self.parts]
        return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def as_value(thing: Any) -> Value:
    """A number as a float, and any other of the user's objects as its text."""
    return float(thing) if isinstance(thing, Real) and not isinstance(thing, bool) else str(thing)


def in_full(value: Value) -> str:
    """The value with all digits. Whole values lose their ".0", so that they read as integers."""
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def _field(inside: str | None, names: Sequence[str], place: str) -> Field:
    if inside is None:
        raise ValueError(f"{place}: {{{{ is never closed; write \\{{{{ for two plain braces")
    name, _, spec = (part.strip() for part in inside.partition(":"))
    if name not in names:
        raise ValueError(f"{place}: {unknown('variable', name, names)}")
    parsed = _FORMAT.fullmatch(spec)
    if parsed is None:
        raise ValueError(
            f"{place}: {spec!r} is not a number format; write one such as 10.4f, 12.5E, 5d or 10"
        )
    return Field(name, spec, int(parsed["width"] or 0), place)


def _with_point(value: float, spec: str, digits: int) -> str:
    # Without a point, Fortran would take the last digits of the field for decimals.
    head = re.sub(r"#?(\d+)$", r"#\1", spec)
    return format(value, f"{head}.{digits}g")
