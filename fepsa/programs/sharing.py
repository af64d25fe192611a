"""Noticing calls that run at once and write one file, which they reach by its absolute path."""

import contextlib
import warnings
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

REWRITES = 3  # fewer may be the user's own edits

Stamps = dict[Path, tuple[int, int]]

_rewrites: defaultdict[Path, set[int]] = defaultdict(set)


def stamps(paths: Iterable[Path]) -> Stamps:
    """The time and the size of each file."""
    found = {}
    for path in paths:
        with contextlib.suppress(OSError):
            if path.is_file():
                status = path.stat()
                found[path] = status.st_mtime_ns, status.st_size
    return found


def warn_of_rewrites(before: Stamps) -> None:
    """Warn, once, of a file that changes during call after call. A log only grows, and may."""
    for path, (time, size) in stamps(before).items():
        seen = _rewrites[path]
        if time != before[path][0] and size <= before[path][1] and len(seen) < REWRITES:
            seen.add(time)
            if len(seen) == REWRITES:
                warnings.warn(
                    f"calls that run at once all write {path}, and may read each other's values; "
                    "let the program write in its working folder, or use one worker",
                    stacklevel=2,
                )
