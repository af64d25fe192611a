"""Filling a call's folder with copies of the user's files, so that the originals never change."""

import contextlib
import errno
import functools
import glob
import hashlib
import os
import re
import shutil
import socket
import stat
import warnings
from collections.abc import Collection, Iterable, Iterator, Set
from pathlib import Path
from typing import Any, NamedTuple

from fepsa.base.errors import about
from fepsa.programs.command import Command, is_code, is_outside, normalised
from fepsa.programs.processes import SCRATCH_PREFIX, SPAWNING


class CopyLimit(NamedTuple):
    """How much may be copied for each call."""

    entries: int
    size: int


DEFAULT_LIMIT = CopyLimit(100, 16 << 20)  # for files that nothing names: milliseconds to copy
NAMED_LIMIT = CopyLimit(2000, 1 << 30)  # for each named file or folder: about a second to copy
SEARCHED_BYTES = 4 << 20  # of a script or binary are searched for file names
GONE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)  # a file just deleted, or a broken link
FORBIDDEN = (errno.EACCES, errno.EPERM)

Listing = dict[str, Path]
"""Files and folders, by their paths in a call's folder."""


class Contents(NamedTuple):
    """The files of one call."""

    copies: Listing
    named: set[str]  # mentioned by `copy`, the command, its scripts or the templates
    left_out: list[str]  # too large to copy
    shared: list[Path]  # the originals that the call may reach


class Folder:
    """Chooses the files of the problem's folder that each call gets.

    A small folder is copied whole. From a larger one, calls get the files that the command, its
    scripts and the templates mention by name.

    A program that lacks an input file may still print a number. So a named file that existed at the
    start must exist for every call, on every machine.
    """

    def __init__(
        self, root: Path, command: Command, made: Collection[str], text: str, copy: Any, link: Any
    ) -> None:
        self.root, self._command, self._made = root, command, made
        text = " ".join([*command.typed, text])
        self._words = _words(text)
        with about("copy"):
            self.copies = self._matching(copy)
        with about("link"):
            self.links = {inside(name): path for name, path in self._matching(link).items()}
            for name in made:
                if self._is_linked(name):
                    raise ValueError(f"each call writes {name}, so it cannot be under a link")
        for name, path in command.data.items():
            if path.stat().st_size > NAMED_LIMIT.size and not self._is_linked(name):
                self.links[name] = path
        self._note_required(text)

    def contents(self) -> Contents:
        """The files that a call would get now. A missing required file raises an error."""
        self._check_visible()
        return self._list()

    def fill(self, scratch: Path, contents: Contents) -> None:
        """Copy and link the files into a call's folder."""
        for name in [*self._made, *contents.copies, *self.links]:
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in contents.copies.items():
            # Unnamed files may vanish at any time, or belong to another user.
            harmless = [] if source in self._required else [*GONE]
            is_named = any(f"{name}/".startswith(f"{top}/") for top in contents.named)
            if not is_named or source in self._command.code:  # code runs from its original
                harmless += FORBIDDEN
            with _ignoring(*harmless):
                _copy(source, scratch / name)
        for name, source in self.links.items():
            _link(source, scratch / name)
        self._check_visible()  # a file may have vanished during the copying

    def fingerprint(self) -> dict[str, str]:
        """Identify the named data: copies by their digests, and links by their paths.

        Code is left out so that the user can fix it. Linked files are too large to digest.
        """
        named = self._command.data | _within(self.copies)
        digests = {
            name: _digest(path)
            for name, path in named.items()
            if path.is_file() and not (is_code(path) or name in self._made or self._is_linked(name))
        }
        links = {name: str(path) for name, path in self.links.items()}
        return digests | {n: p.removeprefix(os.path.join(self.root, "")) for n, p in links.items()}

    def named_paths(self) -> list[Path]:
        """The code and data that the command, its scripts or the templates name."""
        return sorted({*self._required, *self._required_elsewhere, *self._command.shared})

    def _note_required(self, text: str) -> None:
        """Record the files that every call needs. `text` holds the command and the templates."""
        root, command = self.root, self._command
        first = self._list() if root.is_dir() else Contents({}, set(), [], [])
        self._host, self._had_files = socket.gethostname(), bool(first.copies or first.left_out)
        # A script may delete a file that it mentions, so these are required only on other hosts.
        self._required_elsewhere = {path for n, path in first.copies.items() if n in first.named}
        self._required = {*command.code, *self.copies.values(), *self.links.values()}
        self._required |= set(command.data.values())
        for path in self._required_elsewhere:
            if _is_among(path.name, self._words) and str(path) not in text:
                self._required.add(path)
        for name in sorted(first.named.intersection(first.left_out)):
            if not any(path.is_relative_to(root / name) for path in command.code):
                warnings.warn(
                    f"{root / name} is too large to be copied for each call; "
                    "if the program reads it from its working folder, name it in link",
                    stacklevel=4,
                )

    def _check_visible(self) -> None:
        host = socket.gethostname()
        advice = "the problem's files must stay in place, and every worker must see them there"
        required = self._required | (self._required_elsewhere if host != self._host else set())
        for path in [self.root, *sorted(required)]:
            if not path.exists():
                raise FileNotFoundError(f"{path} is not found on {host}; {advice}")
        if self._had_files and not os.listdir(self.root):  # as when a network drive is not mounted
            raise FileNotFoundError(f"{self.root} is empty on {host}; {advice}")

    def _list(self) -> Contents:
        entries = {n: p for n, p in _entries(self.root) if not self._is_linked(n)}
        files = {name: path for name, path in entries.items() if os.path.isfile(path)}
        folders = {n: p for n, p in entries.items() if n not in files and not n.startswith(".")}
        chosen: Listing = {}
        for group in (files, folders):
            chosen |= _within(group, DEFAULT_LIMIT)
        mentioned = self._mentioned(entries)
        for name in mentioned.difference(chosen):
            chosen |= _within({name: entries[name]}, NAMED_LIMIT)
        chosen |= self._command.data | _within(self.copies)
        wanted = {n: p for n, p in chosen.items() if not (n in self._made or self._is_linked(n))}
        named = [files[name] for name in mentioned.intersection(files) if not is_code(files[name])]
        shared = [*named, *self.links.values(), *self._command.shared]
        present = {name for name, path in (files | folders).items() if os.path.exists(path)}
        left_out = sorted(present - chosen.keys())
        return Contents(wanted, {*mentioned, *self._command.data, *self.copies}, left_out, shared)

    def _matching(self, patterns: Any) -> Listing:
        """The matching paths by their names in a call's folder. Outside paths go to its top."""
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
        """The entries that the command or templates mention, directly or through other files."""
        words, unread = set(self._words), list(self._command.code)
        found: set[str] = set()
        while True:
            for path in unread:
                with _ignoring(*GONE, *FORBIDDEN):
                    words |= _words_in(path, path.stat().st_mtime_ns)
            fresh = {n for n in entries.keys() - found if _is_among(n, words)}
            if not fresh:
                return found
            found |= fresh
            unread = [entries[name] for name in fresh if os.path.isfile(entries[name])]


def as_list(paths: Any) -> list[Any]:
    """One path or several, as a list."""
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths or ())


def inside(name: str | os.PathLike[str]) -> str:
    """The normalized form of a path, which must lie inside a call's folder."""
    if is_outside(name) or os.path.normpath(name) == os.curdir:
        raise ValueError(f"{str(name)!r} must be a relative path inside the call's folder")
    return normalised(name)


def _entries(folder: Path) -> Iterator[tuple[str, Path]]:
    """A folder's entries, except bytecode caches and the folders of other calls."""
    for name in os.listdir(folder):
        if name != "__pycache__" and not name.startswith(SCRATCH_PREFIX):
            yield name, folder / name


@contextlib.contextmanager
def _ignoring(*numbers: int) -> Iterator[None]:
    """Suppress OSErrors with these error numbers, but not faults of the disk or the network."""
    try:
        yield
    except OSError as error:
        if error.errno not in numbers:
            raise


def _copy(source: Path, target: Path) -> None:
    """Copy a file. For a folder, check that it is readable and create an empty one."""
    if source.is_dir():
        os.scandir(source).close()
        target.mkdir(exist_ok=True)
    else:
        with SPAWNING if os.access(source, os.X_OK) else contextlib.nullcontext():
            shutil.copy2(source, target)


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source, source.is_dir())
    except OSError:  # Windows needs a privilege for symbolic links, and some disks lack them
        if source.is_dir():
            shutil.copytree(source, target, copy_function=_hard_link_or_copy)
        else:
            _hard_link_or_copy(source, target)


def _hard_link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # for example, across drives
        shutil.copy2(source, target)


def _within(tops: Listing, limit: CopyLimit | None = None) -> Listing:
    """The entries and all their descendants, or nothing if they exceed the limit."""
    found: Listing = {}
    size, waiting = 0, list(tops.items())
    while waiting:
        if limit and len(found) + len(waiting) > limit.entries:
            return {}
        name, path = waiting.pop()
        with _ignoring(*GONE, *FORBIDDEN):  # `Folder.fill` raises these for named files
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                found[name] = path
                waiting += [(Path(name, n).as_posix(), inner) for n, inner in _entries(path)]
            elif stat.S_ISREG(status.st_mode):
                found[name], size = path, size + status.st_size
    return {} if limit and size > limit.size else found


def _words(text: str) -> frozenset[str]:
    return frozenset(word.rstrip(".") for word in re.findall(r"[\w.-]+", text))


@functools.lru_cache(maxsize=64)
def _words_in(path: Path, modified: int) -> frozenset[str]:
    with path.open("rb") as file:
        return _words(file.read(SEARCHED_BYTES).decode(errors="replace"))


def _is_among(name: str, words: Set[str]) -> bool:
    spellings: Iterable[str] = (name, name.removesuffix(".py").removesuffix(".m"))  # as imported
    return any(words >= (own := _words(spelling)) and own for spelling in spellings)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
