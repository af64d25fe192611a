"""Serializing calls that rewrite the same file through its absolute path.

Such a file cannot be replaced by a copy, since it may be a log that is meant to be shared. A log
only grows. If a file is instead rewritten while calls overlap, those calls are repeated one at a
time. This works only if the file exists beforehand and the calls are threads of one process.
"""

import contextlib
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

HEAD = 4096  # leading bytes that are compared, to tell an append from a rewrite
SETTLE = 0.02  # seconds to wait, since an append changes a file's time before its size


class Snapshot(NamedTuple):
    """Enough of a file to tell later whether it was rewritten."""

    time: int
    size: int
    head: bytes


@dataclass(eq=False)
class Use:
    """One call's use of the files that it may share."""

    paths: set[Path]
    before: dict[Path, Snapshot] = field(default_factory=dict)
    overlapped: bool = False
    is_valid: bool = True


_uses: list[Use] = []
_exclusive: set[Path] = set()  # the files that calls are known to rewrite
_change = threading.Condition()


@contextlib.contextmanager
def access(paths: Iterable[Path]) -> Iterator[Use]:
    """Wait for exclusive access if it is needed, and say afterwards whether the call is valid."""
    use = Use(set(paths))
    with _change:
        _change.wait_for(lambda: not (use.paths & _exclusive and _concurrent(use)))
        is_exclusive = bool(use.paths & _exclusive)
        use.before = {path: state for path in use.paths if (state := _snapshot(path))}
        for other in _concurrent(use):
            other.overlapped = use.overlapped = True
            # The other may have emptied the file already.
            use.before |= {p: state for p, state in other.before.items() if p in use.paths}
        _uses.append(use)
    rewritten = set()
    try:
        yield use
        if use.overlapped or is_exclusive:
            rewritten = {p for p, state in use.before.items() if _is_rewritten(p, state)}
    finally:
        with _change:
            _uses.remove(use)
            if is_exclusive and not rewritten:  # the earlier change was an edit from outside
                _exclusive.difference_update(use.paths)
            _exclusive.update(rewritten)
            use.is_valid = not (use.overlapped and rewritten)
            _change.notify_all()
    for path in sorted(rewritten) if is_exclusive else ():
        warnings.warn(
            f"each call rewrites {path}, so the calls take turns; to run them at once, let the "
            "program write in its working folder",
            stacklevel=2,
        )


def _concurrent(use: Use) -> list[Use]:
    return [other for other in _uses if other.paths & use.paths]


def _snapshot(path: Path) -> Snapshot | None:
    """The file's state, or None if it is missing, empty or not a regular file."""
    with contextlib.suppress(OSError):
        if path.is_file() and (status := path.stat()).st_size:
            with path.open("rb") as file:
                return Snapshot(status.st_mtime_ns, status.st_size, file.read(HEAD))
    return None


def _is_rewritten(path: Path, before: Snapshot) -> bool:
    for pause in (0, SETTLE):
        time.sleep(pause)
        now = _snapshot(path)
        if now == before or (now and now.size > before.size and now.head.startswith(before.head)):
            return False
    return True
