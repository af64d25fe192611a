"""The values in NOMAD's parameter files: numbers, vectors, index ranges, and files of numbers."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fepsa.programs.text import read_text

T = TypeVar("T")

TRUTHS = dict.fromkeys(("yes", "y", "true", "t", "1"), True)
TRUTHS |= dict.fromkeys(("no", "n", "false", "f", "0"), False)

_WORD = re.compile(r""""[^"]*"|'[^']*'|[()\[\]]|#.*|[^\s()\[\]#]+""")
RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?|\*")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_UNDEFINED = re.compile(r"-|[+-]?inf(inity)?|nan", re.IGNORECASE)


def split(line: str) -> list[str]:
    """A line's words without its comment. Each bracket is a word, and so is quoted text."""
    words = _WORD.findall(line.replace("\N{MINUS SIGN}", "-"))
    return [unquoted(word) for word in words if not word.startswith("#")]


def unquoted(word: str) -> str:
    """The word without the quotes around it."""
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] and word[0] in "\"'" else word


def real(word: str) -> float | None:
    """A number, or None for what NOMAD takes as undefined: a dash or an infinity."""
    if _UNDEFINED.fullmatch(word):
        return None
    if not NUMBER.fullmatch(word):
        hint = "; write decimals with a point, and separate values by spaces" * ("," in word)
        raise ValueError(f"expected a number, got {word!r}{hint}")
    return float(word) if math.isfinite(float(word)) else None


def truth(word: str) -> bool:
    """Yes or no, in any of NOMAD's spellings."""
    if word.lower() not in TRUTHS:
        raise ValueError(f"expected yes or no, got {word!r}")
    return TRUTHS[word.lower()]


def indices(word: str, n: int) -> range:
    """The variables that ``i``, ``i-j`` or ``*`` stands for."""
    found = RANGE.fullmatch(word)
    if found is None:
        raise ValueError(f"expected ( values ), or an index such as 2, 0-3 or *, got {word!r}")
    first, last = (0, n - 1) if word == "*" else (int(found[1]), int(found[2] or found[1]))
    if not first <= last < n:
        raise ValueError(f"{word} is not a range within the indices 0 to {n - 1}")
    return range(first, last + 1)


def by_index(words: list[str], n: int, read: Callable[[str], T]) -> dict[int, T]:
    """The value of each variable, from a vector or from an index range with one value."""
    if words[0] in ("(", "["):
        if words[-1] not in (")", "]"):
            raise ValueError("the line must end with the closing bracket")
        values = dict(enumerate(map(read, words[1:-1])))
        if len(values) != n:
            raise ValueError(f"there are {len(values)} values, but DIMENSION is {n}")
        return values
    if len(words) != 2:
        raise ValueError(f"expected ( {n} values ), or an index range and one value")
    return dict.fromkeys(indices(words[0], n), read(words[1]))


def points_in(path: Path, n: int) -> list[list[float | None]]:
    """The points in a file of numbers that are separated by spaces or line ends."""
    rows = []
    for number, line in enumerate(read_text(path, errors="replace").split("\n"), 1):
        try:
            rows.append([real(word) for word in split(line) if word not in ("(", ")", "[", "]")])
        except ValueError as error:
            cache = "; NOMAD's cache files are not read" * bool(re.search("CACHE|BB_", line))
            raise ValueError(f"{path}, line {number}: {error}{cache}") from None
    values = [value for row in rows for value in row]
    if not values or len(values) % n:
        raise ValueError(f"{path} holds {len(values)} values, but DIMENSION is {n}")
    # A history, with outputs after each point, can have a multiple of n values by chance.
    for number, row in enumerate(rows, 1):
        if len(row) > n and len(row) % n:
            raise ValueError(f"{path}, line {number}: {len(row)} values, but DIMENSION is {n}")
    return [values[start : start + n] for start in range(0, len(values), n)]
