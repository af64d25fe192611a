"""Files that one run at a time may append to."""

import contextlib
import os
import shutil
import sys
import warnings
from pathlib import Path
from typing import IO

from fepsa.evaluation.journal_format import MAX_BYTES, JournalError

BLOCK = 1 << 20


def open_locked(path: Path, kind: str) -> IO[bytes]:
    """The file, open for appending by this one writer. `kind` names it in an error."""
    try:
        file = path.open("a+b")
    except OSError as error:
        raise JournalError(f"cannot open the {kind} {path}: {error.strerror}") from None
    try:
        _lock(file, path)
    except BaseException:
        file.close()
        raise
    return file


def reattached(file: IO[bytes], path: Path, kind: str) -> IO[bytes]:
    """Return the open file, or reopen its path if the file there was deleted or replaced.

    Editors and sync tools replace a file by a copy. Lines that the copy lacks are appended to it.
    """
    with contextlib.suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    with contextlib.ExitStack() as failure:
        successor = failure.enter_context(open_locked(path, kind))
        file.seek(0)
        successor.seek(0)
        if any(
            file.read(len(block)) != block for block in iter(lambda: successor.read(BLOCK), b"")
        ):
            raise JournalError(f"the {kind} {path} was replaced by another file during the run")
        shutil.copyfileobj(file, successor)
        successor.flush()
        os.fsync(successor.fileno())
        failure.pop_all()
    file.close()
    warnings.warn(f"the {kind} {path} was deleted or replaced, and is written anew", stacklevel=2)
    return successor


def _lock(file: IO[bytes], path: Path) -> None:
    """Take a lock that the system drops when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(MAX_BYTES)  # beyond the contents, so that readers are not locked out
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise JournalError(f"another process or run is writing the journal {path}") from None
    except OSError:
        warnings.warn(f"this file system cannot lock {path}; run only one writer", stacklevel=2)
