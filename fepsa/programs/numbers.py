"""Finding numbers in a program's output. Ambiguous text is refused."""

import json
import math
import re
import reprlib
from typing import Any

from fepsa.problem.outputs import UnreadableOutput

# Fortran writes 1.0D+03, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d++\.?+\d*+|\.\d++)(?:[edq][+-]?\d++|[+-]\d{3}\b)?|inf(?:inity)?|nan|na)", re.I
)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[+-]\d{3}$))")
_EXPONENT = re.compile(r"[eEdD][+-]?\d+")
_NEXT_NUMBER = re.compile(rf"[ \t=:]*(?<!\w)({_NUMBER.pattern})(?![\w#]|[.,]\d)", re.I)
_WRAPPING = re.compile(r'^\[\d+,?\]\s+(?=\S)|np\.\w+\(([^()]*)\)|"')  # R's index, NumPy's repr
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")
_ERROR_MESSAGE = re.compile(
    r"^\W*(?:error|fatal)\b|\b(?:failed|failure|diverged|aborted|not converged?)\b", re.I
)


def printed_numbers(text: str) -> list[float]:
    """The numbers on the lines that hold nothing else. Other lines are banners and remarks."""
    values: list[float] = []
    for line in text.split("\n"):
        bare = _WRAPPING.sub(r"\1", line.strip()).lstrip("[( \t").rstrip("]),; \t")
        words = _SEPARATOR.split(bare)
        if all(map(_NUMBER.fullmatch, words)):
            spaced = bare.replace(";", " ").split()
            if len(spaced) > 1 and any(map(_DECIMAL_COMMA.fullmatch, spaced)):
                raise UnreadableOutput("its commas may be decimal marks or separators")
            values += map(_float, words)
        elif _ERROR_MESSAGE.search(line):  # numbers printed beside an error may not be results
            raise UnreadableOutput(f"the program says {line.strip()[:200]!r}")
    return values


def numbers_among_words(text: str, ignored: list[bool], has_numeric_lines: bool) -> list[float]:
    """Read outputs among which the ignored ones may be words. Return [] if nothing fits.

    A word becomes NaN. The outputs are the whole text, or else the only line that fits. Single
    lines are not tried if some line holds only numbers.
    """
    lines = [] if has_numeric_lines else text.split("\n")
    for parts in ([text], lines):
        rows = (part.split(maxsplit=len(ignored)) for part in parts)
        fitting = [
            words
            for words in rows
            if len(words) == len(ignored)
            and all(skip or _NUMBER.fullmatch(word) for word, skip in zip(words, ignored))
        ]
        if len(fitting) == 1:
            return [_float(word) if _NUMBER.fullmatch(word) else math.nan for word in fitting[0]]
    return []


def matched_number(text: str, pattern: re.Pattern[str]) -> float:
    """The number at the pattern's last match: the group, the match itself, or the next number."""
    found = None
    for found in pattern.finditer(text):  # noqa: B007  iterations print the result last
        pass
    if found is None:
        raise UnreadableOutput(f"nothing matches the pattern '{pattern.pattern}'")
    word = (found[pattern.groups] or "").strip()
    if _NUMBER.fullmatch(word):
        # A pattern such as [\d.]+ would miss the exponent that a small value is printed with.
        exponent = _EXPONENT.match(text, found.end(pattern.groups))
        whole = word + exponent[0] if exponent else word
        return _float(whole if _NUMBER.fullmatch(whole) else word)
    if not pattern.groups and (following := _NEXT_NUMBER.match(text, found.end())):
        return _float(following[1])
    seen = word if pattern.groups else text[found.start() : found.end() + 40].partition("\n")[0]
    raise UnreadableOutput(f"the pattern '{pattern.pattern}' finds no plain number in {seen!r}")


def keyed_number(text: str, key: str) -> float:
    """The value at a path such as ``loads.0.peak``, in the last JSON document that has it."""
    documents, decoder, end = [], json.JSONDecoder(), 0
    for start in re.finditer(r"^[ \t]*(?=[{\[])", text, re.MULTILINE):
        if start.end() >= end:
            try:
                document, end = decoder.raw_decode(text, start.end())
                documents.append(document)
            except json.JSONDecodeError as error:
                end = error.pos  # do not mistake part of a broken document for a whole one
            except (ValueError, RecursionError):
                break
    for document in reversed(documents):
        for value in _at(document, re.sub(r"\[(-?\d+)\]", r".\1", key).lstrip(".")):
            word = "nan" if value is None else str(value).strip()
            if not _NUMBER.fullmatch(word):
                raise UnreadableOutput(f"the key {key!r} holds {reprlib.repr(value)}, not a number")
            return _float(word)
    raise UnreadableOutput(f"the JSON has no key {key!r}" if documents else "it is not JSON")


def _at(node: Any, path: str) -> list[Any]:
    """The value at the path, in a list that is empty if there is none."""
    first, dot, rest = path.partition(".")
    if isinstance(node, dict) and path in node:  # a key may have dots of its own
        return [node[path]]
    try:
        child = node[int(first)] if isinstance(node, list) else dict.__getitem__(node, first)
    except (LookupError, TypeError, ValueError):
        return []
    return _at(child, rest) if dot else [child]


def _float(word: str) -> float:
    return math.nan if word.lower().endswith("na") else float(_FORTRAN_EXPONENT.sub("e", word))
