"""Reading a text file as people save it."""

from pathlib import Path

from fepsa.programs.text import encoding_of, with_plain_lines

MAX_BYTES = 16 << 20


def read_text(path: Path, errors: str = "strict") -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB")
    try:
        text = data.decode(encoding_of(data), errors)
    except UnicodeDecodeError as error:
        number = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{path}, line {number}: the byte {data[error.start]:#x} is not Unicode text, and the "
            "file does not say which code page it uses; save it as UTF-8"
        ) from None
    return with_plain_lines(text)
