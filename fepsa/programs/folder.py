"""What a call finds in its folder: copies of the user's files, which stay as they are."""

import contextlib
import functools
import glob
import hashlib
import os
import re
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fepsa.programs.command import Command, is_code, is_outside
from fepsa.programs.keys import about
from fepsa.programs.processes import SCRATCH_PREFIX, SPAWNING


class Allowance(NamedTuple):
    """How much may be copied for each call."""

    entries: int
    size: int


UNASKED = Allowance(100, 16 << 20)  # some milliseconds a call, spent on files that may be needed
MENTIONED = Allowance(2000, 1 << 30)  # about a second, for each file or folder that is named
SEARCHED_BYTES = 4 << 20  # of a script or binary, for the names that it mentions

Listing = dict[str, Path]
"""Files and folders, by their paths in a call's folder."""


class Contents(NamedTuple):
    """What a call gets, the names left out for their size, and the originals that it may reach."""

    copies: Listing
    left_out: list[str]
    shared: list[Path]


class Folder:
    """The problem's folder as calls see it.

    They get its files, and its subfolders, if these are few and small. Of a larger folder they
    get what the command, its scripts and the templates mention by name.
    """

    def __init__(
        self, root: Path, command: Command, made: Collection[str], text: str, copy: Any, link: Any
    ) -> None:
        self.root, self._command, self._made = root, command, made
        self._words = _words(" ".join([*command.typed, text]))
        with about("copy"):
            self.copies = self._matching(copy)
        with about("link"):
            self.links = {inside(name): path for name, path in self._matching(link).items()}
            for name in made:
                if self._is_linked(name):
                    raise ValueError(f"each call writes {name}, so it cannot be under a link")
        for name in command.data:
            if (root / name).stat().st_size > MENTIONED.size and not self._is_linked(name):
                self.links[name] = root / name

    def contents(self) -> Contents:
        """The folder as it is now."""
        entries = {n: p for n, p in _entries(self.root) if not self._is_linked(n)}
        files = {name: path for name, path in entries.items() if path.is_file()}
        folders = {n: p for n, p in entries.items() if n not in files and not n.startswith(".")}
        chosen: Listing = {}
        for group in (files, folders):
            chosen |= _within(group, UNASKED)
        mentioned = self._mentioned(entries)
        for name in mentioned.difference(chosen):
            chosen |= _within({name: entries[name]}, MENTIONED)
        chosen |= {name: self.root / name for name in self._command.data} | _within(self.copies)
        wanted = {n: p for n, p in chosen.items() if not (n in self._made or self._is_linked(n))}
        named = [files[name] for name in mentioned.intersection(files) if not is_code(files[name])]
        shared = [*named, *self.links.values(), *self._command.shared]
        return Contents(wanted, sorted((files | folders).keys() - chosen.keys()), shared)

    def fill(self, scratch: Path, listing: Listing) -> None:
        """Copy and link the files into a call's folder."""
        for name in [*self._made, *listing, *self.links]:
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in listing.items():
            # A file that is gone or forbidden is missed only by a program that reads it.
            with contextlib.suppress(FileNotFoundError, PermissionError):
                if source.is_dir():
                    (scratch / name).mkdir(exist_ok=True)
                    continue
                with SPAWNING if os.access(source, os.X_OK) else contextlib.nullcontext():
                    shutil.copy2(source, scratch / name)
        for name, source in self.links.items():
            (scratch / name).symlink_to(source, source.is_dir())

    def fingerprint(self) -> dict[str, str]:
        """The data that was named: digests of copies. Code may be mended, and links are large."""
        named = {name: self.root / name for name in self._command.data} | _within(self.copies)
        digests = {
            name: _digest(path)
            for name, path in named.items()
            if path.is_file() and not (is_code(path) or name in self._made or self._is_linked(name))
        }
        links = {name: str(path) for name, path in self.links.items()}
        return digests | {n: p.removeprefix(os.path.join(self.root, "")) for n, p in links.items()}

    def _matching(self, patterns: Any) -> Listing:
        """A path in the folder keeps its place; any other goes to the top, under its name."""
        found: Listing = {}
        for pattern in map(os.path.expanduser, as_list(patterns)):
            exists = (self.root / pattern).exists()
            names = [pattern] if exists else sorted(glob.glob(pattern, root_dir=self.root))
            if not names:
                raise FileNotFoundError(f"there is no {self.root / pattern}")
            for name in names:
                source = Path(os.path.normpath(self.root / name))
                within = source.is_relative_to(self.root)
                target = source.relative_to(self.root).as_posix() if within else source.name
                if found.setdefault(target, source) != source:
                    raise ValueError(f"{source} and {found[target]} would both be {target}")
        return found

    def _is_linked(self, name: str) -> bool:
        return any(f"{name}/".startswith(f"{link}/") for link in self.links)

    def _mentioned(self, entries: Listing) -> set[str]:
        """The entries that the command's code names, or that code named by it does."""
        words, unread = set(self._words), list(self._command.code)
        found: set[str] = set()
        while True:
            for path in unread:
                with contextlib.suppress(OSError):
                    words |= _words_in(path, path.stat().st_mtime_ns)
            fresh = {n for n in entries.keys() - found if _is_among(n, words)}
            if not fresh:
                return found
            found |= fresh
            unread = [entries[name] for name in fresh if entries[name].is_file()]


def as_list(paths: Any) -> list[Any]:
    """One path or several, as a list."""
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths or ())


def inside(name: str | os.PathLike[str]) -> str:
    """The plain spelling of a path in a call's folder."""
    if is_outside(name) or os.path.normpath(name) == os.curdir:
        raise ValueError(f"{str(name)!r} must be a relative path inside the call's folder")
    return Path(os.path.normpath(name)).as_posix()


def _entries(folder: Path) -> Iterator[tuple[str, Path]]:
    """A folder's entries, less caches and the folders of other calls."""
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if name != "__pycache__" and not name.startswith(SCRATCH_PREFIX):
                yield name, folder / name


def _within(tops: Listing, allowance: Allowance | None = None) -> Listing:
    """The entries with all that is under them, or nothing if that exceeds the allowance."""
    found: Listing = {}
    size, waiting = 0, list(tops.items())
    while waiting:
        if allowance and len(found) + len(waiting) > allowance.entries:
            return {}
        name, path = waiting.pop()
        with contextlib.suppress(OSError):
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                found[name] = path
                waiting += [(Path(name, n).as_posix(), inner) for n, inner in _entries(path)]
            elif stat.S_ISREG(status.st_mode):
                found[name], size = path, size + status.st_size
    return {} if allowance and size > allowance.size else found


def _words(text: str) -> frozenset[str]:
    return frozenset(word.rstrip(".") for word in re.findall(r"[\w.-]+", text))


@functools.lru_cache(maxsize=64)
def _words_in(path: Path, modified: int) -> frozenset[str]:
    with path.open("rb") as file:
        return _words(file.read(SEARCHED_BYTES).decode(errors="replace"))


def _is_among(name: str, words: set[str]) -> bool:
    spellings: Iterable[str] = (name, name.removesuffix(".py").removesuffix(".m"))  # as imported
    return any(words >= (own := _words(spelling)) and own for spelling in spellings)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
