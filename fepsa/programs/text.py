"""Text in the encodings that editors, shells and simulators write."""

import codecs
import re
from pathlib import Path

MAX_BYTES = 16 << 20  # of a problem file, or of one with its starts
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")


def read_bytes(path: Path, limit: int, title: str) -> bytes:
    """A file's contents, unless they exceed the limit. `title` names it in an error."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise type(error)(f"cannot read {title}: {error.strerror}") from None
    if len(data) > limit:
        raise ValueError(f"{title} is larger than the limit of {limit >> 20} MiB")
    return data


def read_text(path: Path, errors: str = "strict") -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends."""
    data = read_bytes(path, MAX_BYTES, str(path))
    try:
        return with_plain_lines(data.decode(encoding_of(data), errors))
    except UnicodeDecodeError as error:
        number = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{path}, line {number}: the byte {data[error.start]:#x} is not Unicode text, and the "
            "file does not say which code page it uses; save it as UTF-8"
        ) from None


def encoding_of(data: bytes) -> str:
    """UTF-8, -16 or -32, by the byte-order mark or else by where the zero bytes are."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else "utf-8"


def with_plain_lines(text: str) -> str:
    """The text without its byte-order mark, and with one kind of line end."""
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def as_shown(data: bytes) -> str:
    """Decode a program's output, and remove its terminal color codes."""
    return _COLOUR.sub("", with_plain_lines(data.decode(encoding_of(data), errors="replace")))


def tail(text: str, length: int, lines: int) -> str:
    """The end of the text within both limits, with "..." in front if it was cut."""
    text = text.strip()
    end = "\n".join(text[-length:].split("\n")[-lines:])
    return text if end == text else f"...{end}"
