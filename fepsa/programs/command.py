"""A command's words, and which of them name the program, its scripts and its data."""

import errno
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from fepsa.programs import processes

SCRIPT_ENDINGS = (".py", ".sh", ".R", ".jl", ".pl", ".rb", ".js")
CODE_ENDINGS = (*SCRIPT_ENDINGS, ".r", ".bash", ".awk", ".tcl", ".lua", ".ps1", ".jar", ".exe")
CODE_MARKS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")  # a script, and Linux's and macOS's binaries


class Command:
    """A command's words, with paths adjusted for running in a call's folder.

    Scripts and binaries run from their original place, since they may load files relative to it. A
    data file in `folder` keeps its relative path, which then refers to the call's own copy. `made`
    names the files that each call creates.
    """

    def __init__(
        self, command: str | os.PathLike[str] | Sequence[Any], folder: Path, made: Collection[str]
    ) -> None:
        if isinstance(command, str) and not os.path.isfile(folder / command):
            command = split(command)
        single = isinstance(command, str | os.PathLike)
        self.typed = [str(command)] if single else list(map(str, command))  # type: ignore[arg-type]
        if not self.typed:
            raise ValueError("the command is empty")
        self._folder, self._made = folder, made
        self.code: list[Path] = []
        self.data: dict[str, Path] = {}
        self.shared: list[Path] = []
        is_file = os.path.isfile(folder / self.typed[0])
        variables, rest = ({}, self.typed) if is_file else processes.split_environment(self.typed)
        settings = self.typed[: -len(rest)]
        for word in settings:
            if re.search(r"[$`]|=~", word):
                raise ValueError(f"{word!r} needs a shell; put the command in a script")
        self.program = self._program(rest[0], variables.get("PATH"))
        self.words = [*settings, self.program, *map(self._argument, rest[1:])]
        for word in rest[1:2]:
            is_script = word.endswith(SCRIPT_ENDINGS) and not re.match(r"-|.* ", word)
            if is_script and not (normalised(word) in made or (folder / word).is_file()):
                raise FileNotFoundError(f"the script {folder / word} does not exist")

    def portable(self) -> list[str]:
        """The words as typed, with paths inside the folder relative to it."""
        prefix = re.compile(rf"(^|=)(?:{re.escape(os.path.join(self._folder, ''))}|\./)")
        first, *rest = (prefix.sub(r"\1", word) for word in self.typed)
        interprets = any(str(path) in self.words[1:] for path in self.code)
        return [Path(first).name if interprets and os.path.isabs(first) else first, *rest]

    def explain(self, error: OSError) -> str:
        """The message for a call that could not be set up or started."""
        cause = error.strerror or str(error)
        if error.errno == errno.ENOEXEC:
            cause += "; a script needs a first line such as #!/usr/bin/env python3"
        elif error.filename not in (None, self.program):
            cause += f": {error.filename}"
        elif error.errno == errno.ENOENT and os.path.exists(self.program):
            cause = "its interpreter is not found; check its #! line, and for Windows line ends"
        return f"cannot run {self.program}: {cause}"

    def _program(self, name: str, search_path: str | None) -> str:
        local = self._folder / name
        if normalised(name) in self._made:
            return os.path.join(os.curdir, name)
        program = shutil.which(str(local))
        if program is None and not os.path.dirname(name):
            program = shutil.which(name, path=search_path)
        if program is None and os.path.isfile(local):
            raise PermissionError(f"the program {local} is not executable")
        if program is None:
            raise FileNotFoundError(
                f"the program {name!r} is neither in {self._folder} nor on the PATH"
            )
        if os.path.isfile(local):
            self.code.append(local)
        return os.path.abspath(program)

    def _argument(self, word: str) -> str:
        whole = os.path.exists(self._folder / word)
        option, equals, name = ("", "", word) if whole else word.rpartition("=")
        path = self._folder / name
        if not name or normalised(name) in self._made:
            return word
        if os.path.isfile(path) and is_code(path):
            self.code.append(path)
        elif is_outside(name):
            if not (os.path.exists(path) or os.path.isabs(name)):
                return word
            self.shared.append(path)
        else:
            if os.path.isfile(path):
                self.data[normalised(name)] = self._folder / normalised(name)
            return word
        return word if os.path.isabs(name) else f"{option}{equals}{path}"


def normalised(name: str | os.PathLike[str]) -> str:
    """The path with forward slashes, and without redundant dots."""
    return Path(os.path.normpath(name)).as_posix()


def is_outside(name: str | os.PathLike[str]) -> bool:
    """Whether a path is absolute, or climbs out of the folder that it starts in."""
    path = Path(os.path.normpath(name))
    return bool(path.anchor) or path.parts[:1] == (os.pardir,)


def is_code(path: Path) -> bool:
    """Whether a file is a script or a binary."""
    try:
        with path.open("rb") as file:
            return path.name.endswith(CODE_ENDINGS) or file.read(4).startswith(CODE_MARKS)
    except OSError:
        return False


def split(command: str) -> list[str]:
    """The words of a command, without their quotes. On Windows a backslash escapes nothing."""
    tight = re.sub(r"\{\{ +([^\s{}]+) +\}\}", r"{{\1}}", command)  # a placeholder is one word
    lexer = shlex.shlex(tight, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if not processes.POSIX:
        lexer.escape = ""
        if not re.search(r"(^|\s)'", command):  # an apostrophe inside a word is part of a path
            lexer.quotes = '"'
    try:
        return list(lexer)
    except ValueError as error:
        raise ValueError(f"the command cannot be split into words: {error}".lower()) from None


def join(words: Sequence[str]) -> str:
    """The words as one would type them into this system's shell."""
    return shlex.join(words) if processes.POSIX else subprocess.list2cmdline(words)
