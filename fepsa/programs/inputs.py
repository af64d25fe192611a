"""How a point reaches a program: through templates, or else as NOMAD's file of coordinates."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fepsa.base.errors import about
from fepsa.problem.outputs import OutputError
from fepsa.problem.variables import Variables
from fepsa.programs.folder import as_list, inside
from fepsa.programs.processes import SCRATCH_PREFIX
from fepsa.programs.templates import Field, Template, Value, as_value, in_full

POINT_FILE = "x.txt"

_TEMPLATE_ENDING = re.compile(r"(?<=.)\.(?:template|tmpl|tpl)$")


class Rendered(NamedTuple):
    """The input of one call: its command, its files and its standard input."""

    words: list[str]
    files: dict[str, bytes]
    stdin: bytes


class Inputs:
    """The templates of a program's files, of its standard input and of its arguments."""

    def __init__(self, names: Sequence[str] | None, folder: Path, files: Any, stdin: Any) -> None:
        if names is None and (files or stdin):
            raise ValueError("templates need names=, the variables' names in the order of x")
        self.names = [] if names is None else list(names)
        if len(set(self.names)) < len(self.names):
            raise ValueError("two variables have the same name")
        with about("templates"):
            self.files = {name: self._read(folder, source) for name, source in _targets(files)}
        with about("stdin"):
            self.stdin = None if stdin is None else self._read(folder, stdin)
        self._arguments: dict[str, Template] = {}
        self._unfilled: list[str] = []  # apparent placeholders in a command that has no names

    def take_arguments(self, words: Sequence[str]) -> None:
        """Find the placeholders in the command, and check that every variable has one somewhere."""
        initials = "".join(re.escape(name[:1]) for name in self.names)
        if not self.names:
            self._unfilled = re.findall(r"\{\{\s*([^{}:]+?)\s*(?::[^{}]*)?\}\}", "\n".join(words))
        with about("command"):
            for word in words if self.names else ():
                if re.search(rf"\{{\{{\s*[\w{initials}]", word):  # other braces are awk's or JSON's
                    self._arguments[word] = Template(word, self.names, "the command")
        used = {field.name for field in self.fields}
        for name in self.names if used else ():
            if name not in used:
                with about("variables", name):
                    raise ValueError(f"no template has {{{{{name}}}}}, so it would have no effect")

    @property
    def templates(self) -> list[Template]:
        """The templates of the files, the standard input and the arguments."""
        return [*self.files.values(), *filter(None, [self.stdin]), *self._arguments.values()]

    @property
    def fields(self) -> list[Field]:
        """All placeholders."""
        return [field for template in self.templates for field in template.fields]

    def plain_text(self) -> str:
        """The templates' text, without the placeholders."""
        return " ".join(p for one in self.templates for p in one.parts if isinstance(p, str))

    def check(self, variables: Variables) -> None:
        """Refuse variables that do not match the names, and choices that cannot be written."""
        for place, name in enumerate(variables.names):
            if name in self._unfilled:
                raise ValueError(f"{{{{{name}}}}} in the command needs names= in the Program too")
            if not variables.named and name in self.names and self.names.index(name) != place:
                raise ValueError(
                    f"variable {name}: the Program has names={self.names} and takes x in that "
                    f"order, but the problem has names={list(variables.names)}"
                )
        if variables.named and self.fields and set(self.names) != set(variables.names):
            name = min(set(self.names) ^ set(variables.names))
            raise ValueError(f"variable {name}: it must be in both variables= and the names=")
        for place, choice in variables.catalogues.items():
            name = variables.names[place]
            with about("variables", name):
                for value in map(as_value, choice.values):
                    if not self.fields and len(in_full(value).split()) != 1:
                        raise ValueError(
                            f"variable {name}: {value!r} is not one word, so the file of "
                            "coordinates cannot hold it; use a template"
                        )
                    for field in (field for field in self.fields if field.name == name):
                        field.write(value)

    def values(self, point: Any) -> list[Value]:
        """A vector's entries, or a dict's in the order of the names."""
        if not isinstance(point, Mapping):
            return [*map(float, point)]
        names = self.names if point.keys() == set(self.names) else point
        return [as_value(point[name]) for name in names]

    def render(self, x: Sequence[Value], words: Sequence[str], scratch: Path) -> Rendered:
        """The input for a point. Without placeholders, a coordinate file is the last argument."""
        by_name = bool(self.fields)
        if by_name and len(x) != len(self.names):
            raise OutputError(f"the program has {len(self.names)} names for {len(x)} variables")
        values = dict(zip(self.names, x))
        files = {name: template.data(values) for name, template in self.files.items()}
        words = [self._arguments[w].text(values) if w in self._arguments else w for w in words]
        if not by_name:
            files[POINT_FILE] = f"{' '.join(map(in_full, x))}\n".encode()
            words.append(str(_with_own_name(scratch, POINT_FILE)))
        return Rendered(words, files, self.stdin.data(values) if self.stdin else b"")

    def write(self, rendered: Rendered, scratch: Path) -> None:
        """Put the files in a call's folder. A template that is a script stays executable."""
        for name, data in rendered.files.items():
            (scratch / name).unlink(missing_ok=True)
            (scratch / name).write_bytes(data)
            if name in self.files and os.access(self.files[name].source, os.X_OK):
                (scratch / name).chmod(0o700)
        if not self.fields:
            _with_own_name(scratch, POINT_FILE).write_bytes(rendered.files[POINT_FILE])

    def fingerprint(self) -> dict[str, Any]:
        """The templates' digests, and the order of the variables' names."""
        found = {
            "names": self.fields and self.names,
            "templates": {name: template.digest() for name, template in self.files.items()},
            "stdin": self.stdin and self.stdin.digest(),
        }
        return {key: value for key, value in found.items() if value}

    def _read(self, folder: Path, source: Any) -> Template:
        return Template.read(folder / Path(source).expanduser(), self.names)


def output_path(scratch: Path, name: str) -> Path:
    """The path of an output file. A name like x.out also matches the call's own x_k3b9q0a7.out."""
    path = scratch / name
    if not path.name.startswith("x."):
        return path
    own = _with_own_name(scratch, name)
    # NOMAD 4 adds .output to the input's name, whereas NOMAD 3 replaces its ending.
    replaced = own.with_name(own.name.replace(".txt.output", ".output"))
    return next(filter(Path.exists, (path, own, replaced)), path)


def _with_own_name(scratch: Path, name: str) -> Path:
    """Make ``x.txt`` unique, as ``x_k3b9q0a7.txt``, since scripts name shared files after it."""
    path = scratch / name
    return path.with_name(f"x_{scratch.name.removeprefix(SCRATCH_PREFIX)}{path.name[1:]}")


def _targets(files: Any) -> list[tuple[str, Any]]:
    """Pairs of a path in the call's folder and the template that is written there."""
    if isinstance(files, Mapping):
        pairs = [(inside(target), source) for target, source in files.items()]
    else:
        pairs = [(_TEMPLATE_ENDING.sub("", _place(source)), source) for source in as_list(files)]
    if len(dict(pairs)) < len(pairs):
        raise ValueError("two templates would be written to the same file")
    return pairs


def _place(source: Any) -> str:
    try:
        return inside(os.path.expanduser(source))
    except ValueError:
        return Path(source).name
