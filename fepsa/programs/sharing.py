"""Calls that rewrite one file, which they reach by its absolute path, must take turns.

No copy can stand in for such a file, as it may be a log that is meant to be shared. So it is
watched. A log only grows; if a file is rewritten while calls overlap, they are made again alone.
"""

import contextlib
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

HEAD = 4096  # bytes by which a file that has grown is told from one that was written anew
SETTLE = 0.02  # seconds for an append, which changes a file's time before its size


class Stamp(NamedTuple):
    """Enough of a file to tell later whether it was rewritten."""

    time: int
    size: int
    head: bytes


@dataclass(eq=False)
class Visit:
    """One call's time with the files that it may share."""

    paths: set[Path]
    before: dict[Path, Stamp] = field(default_factory=dict)
    in_company: bool = False
    is_sound: bool = True


_visits: list[Visit] = []
_contested: set[Path] = set()
_change = threading.Condition()


@contextlib.contextmanager
def visiting(paths: Iterable[Path]) -> Iterator[Visit]:
    """Wait for a turn if one is needed, and say afterwards whether the call can be trusted."""
    visit = Visit(set(paths))
    with _change:
        _change.wait_for(lambda: not (visit.paths & _contested and _company(visit)))
        is_turn = bool(visit.paths & _contested)
        visit.before = {path: stamp for path in visit.paths if (stamp := _stamp(path))}
        for other in _company(visit):
            other.in_company = visit.in_company = True
            # The other may have emptied the file already.
            visit.before |= {p: stamp for p, stamp in other.before.items() if p in visit.paths}
        _visits.append(visit)
    rewritten = set()
    try:
        yield visit
        if visit.in_company or is_turn:
            rewritten = {p for p, stamp in visit.before.items() if _is_rewritten(p, stamp)}
    finally:
        with _change:
            _visits.remove(visit)
            if is_turn and not rewritten:  # then it was someone's edit
                _contested.difference_update(visit.paths)
            _contested.update(rewritten)
            visit.is_sound = not (visit.in_company and rewritten)
            _change.notify_all()
    for path in sorted(rewritten) if is_turn else ():
        warnings.warn(
            f"each call rewrites {path}, so the calls take turns; to run them at once, let the "
            "program write in its working folder",
            stacklevel=2,
        )


def _company(visit: Visit) -> list[Visit]:
    return [other for other in _visits if other.paths & visit.paths]


def _stamp(path: Path) -> Stamp | None:
    """None for all but a file with contents."""
    with contextlib.suppress(OSError):
        if path.is_file() and (status := path.stat()).st_size:
            with path.open("rb") as file:
                return Stamp(status.st_mtime_ns, status.st_size, file.read(HEAD))
    return None


def _is_rewritten(path: Path, before: Stamp) -> bool:
    for pause in (0, SETTLE):
        time.sleep(pause)
        now = _stamp(path)
        if now == before or (now and now.size > before.size and now.head.startswith(before.head)):
            return False
    return True
