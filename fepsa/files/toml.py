"""Parsing hand-written TOML, with checked keys, helpful hints and the line of each error."""

import itertools
import os
import re
import reprlib
import tomllib
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

from fepsa.base.errors import Keys, about, unknown

MAX_KEY_PARTS = 32  # ours have three; the parser's time grows with their square
WORDS = {str: "text", dict: "a table", list: "a list", bool: "true or false", float: "a number"}
BACKSLASH = r"\\"
HINTS = {
    BACKSLASH: "write a path with /, and a path or a pattern in 'single quotes'",
    "[“”‘’]": 'use straight quotes (")',
    r"\d,\d": "write decimals with a point",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    r"=\s*-?\.\d|\d\.(?!\d)": "a decimal point needs a digit on both sides",
    r"=\s*[A-Za-z]": "text needs quotes",
}

_TEXT = r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*(?:[\w-]++|{_TEXT})[ \t]*){{{MAX_KEY_PARTS}}}")
_COMMENT = re.compile(rf"({_TEXT})|#.*")
_ESCAPES = str.maketrans({"\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})


def parse(text: str) -> dict[str, Any]:
    """The file's table. A mistake is shown with its line, and its likely cause."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    if found := _LONG_KEY.search(text):
        number = text.count("\n", 0, found.start()) + 1
        raise ValueError(f"line {number} has a key of more than {MAX_KEY_PARTS} parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
        hint = next((f"; {hint}" for sign, hint in HINTS.items() if re.search(sign, line)), "")
        raise ValueError(f"{error}: {line!r}{hint}" if line else str(error)) from None


def checked(
    table: Any, kinds: Mapping[str, Any], where: str = "", outer: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The table with its keys in lower case, each known and of the right type.

    `outer` holds the top-level keys, for a hint if one was written below a [table] by mistake.
    """
    if not isinstance(table, dict):
        raise ValueError(f"{where.rstrip('.')} must be a table such as {{ lower = 0, upper = 1 }}")
    found = {}
    for spelling, value in table.items():
        with about(spelling):
            key = plain(spelling)
            if key not in kinds:
                misplaced = "; keys of the run go above the first [table]" * (key in (outer or ()))
                raise ValueError(f"{unknown('key', where + spelling[:80], kinds, key)}{misplaced}")
            if key in found:
                raise ValueError(f"{where}{key} is given twice")
            allowed = kinds[key] if isinstance(kinds[key], tuple) else (kinds[key],)
            if type(value) not in allowed:
                wanted = " or ".join(WORDS[kind] for kind in allowed if kind in WORDS)
                raise ValueError(f"{where}{spelling} must be {wanted}, got {reprlib.repr(value)}")
            found[key] = value
    return found


def refuse_lost_backslashes(
    value: Any, paths: Container[str], folder: Path, is_path: bool = False
) -> None:
    r"""Refuse text such as "results\run.jsonl", in which TOML has taken \r for an escape.

    The keys in `paths` may hold no escape at all. Other text may hold tabs and line ends, unless
    reading them as path separators gives the name of an existing file.
    """
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            with about(key):
                refuse_lost_backslashes(key, paths, folder, is_path)
                refuse_lost_backslashes(entry, paths, folder, is_path or plain(str(key)) in paths)
    elif isinstance(value, str) and value != value.translate(_ESCAPES):
        words = [word for word in re.split("""[ "'=]""", value) if re.search(r"\S[\t\n]\w", word)]
        names_a_file = any(os.path.exists(folder / word.translate(_ESCAPES)) for word in words)
        if is_path or names_a_file or re.search(r"[\b]|[\w.:][\f\r]\w", value):
            raise ValueError(
                f"in double quotes a backslash begins an escape, so {reprlib.repr(value)} holds a "
                f"control character; {HINTS[BACKSLASH]}"
            )


def plain(key: str) -> str:
    """A key in lower case, with underscores."""
    return re.sub(r"[- ]", "_", key.strip().lower())


def line_of(text: str, keys: Keys) -> int | None:
    """The line of the innermost nested key that is found. tomllib keeps no line numbers."""
    text, position = _COMMENT.sub(r"\1", text), None
    for key in keys:
        start = position or 0
        found = (
            _key_after(text, start, key) if isinstance(key, str) else _entry_after(text, start, key)
        )
        position = next(found, position)
    return None if position is None else text.count("\n", 0, position) + 1


def _key_after(text: str, start: int, key: str) -> Iterator[int]:
    spelling = "[-_ ]".join(map(re.escape, plain(key[:80]).split("_")))
    sign = rf"""(?im)(?:^|[\[{{,.])[ \t]*["']?(?={spelling}["']?[ \t]*[=.\]])"""
    return (found.end() for found in re.compile(sign).finditer(text, start))


def _entry_after(text: str, start: int, place: int) -> Iterator[int]:
    """Where an entry begins, in the list whose key is at `start`."""
    if heading := re.compile(r"[^=\n]*\]\]").match(text, start):
        headings = re.compile(re.escape(heading[0])).finditer(text, start)
        yield from (found.start() for found in itertools.islice(headings, place, None))
        return
    depth = 0
    for found in re.compile(rf"{_TEXT}|([\[{{])\s*|([\]}}])|(,)\s*").finditer(text, start):
        depth += bool(found[1]) - bool(found[2])
        if depth == 0:
            return
        if depth == 1 and (found[1] or found[3]) and (place := place - 1) < 0:
            yield found.end()
