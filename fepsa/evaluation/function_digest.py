"""A digest of the user's functions and all that they reach. It decides if known points are trusted.

The digest is conservative. A needless mismatch costs one evaluation, whereas a false match would
accept a stale value.
"""

import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from fepsa.evaluation.digest import MAX_DEPTH, Walk, captured, codes_in
from fepsa.evaluation.restatement import program_without_roles
from fepsa.programs.program import Program

# Every run takes this digest, so it gives up on data that would take more than a moment.
MAX_OBJECTS, MAX_BYTES = 50_000, 64 << 20
INSTALLED = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]),
)
LIBRARIES = ("<frozen", *(os.path.join(folder, "") for folder in INSTALLED))
LOCKS = (type(threading.Lock()), type(threading.RLock()))


def function_digest(functions: Any, judged: Program | None = None) -> str | None:
    """Sixteen hex digits, or None if some part is unreadable or too large.

    The objectives and limits of the program `judged` are left out, since the problem states them.
    """
    try:
        return _DeepWalk(judged).digest(functions, 0).hex()[:16]
    except Exception:  # reading an arbitrary object runs its code
        return None


class _DeepWalk(Walk):
    """Follows code, globals and classes too, except into installed libraries."""

    def __init__(self, judged: Program | None) -> None:
        super().__init__()
        self._judged = judged
        self._objects = self._bytes = 0

    def digest(self, value: Any, depth: int) -> bytes:
        self._objects += 1
        if type(value).__name__ in ("ndarray", "bytes", "str") and id(value) not in self.met:
            self._bytes += getattr(value, "nbytes", None) or sys.getsizeof(value)
        if self._objects > MAX_OBJECTS or self._bytes > MAX_BYTES or depth >= MAX_DEPTH:
            raise OverflowError
        return super().digest(value, depth)

    def parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, FunctionType):
            return _of_function(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, type):
            return _of_class(value)
        if isinstance(value, Program):
            paths = Path(value.command[0]), *value._folder.named_paths()
            whole = value.fingerprint()
            own = program_without_roles(whole) if value is self._judged else whole
            return chain([own], *map(_stamps, paths))
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, staticmethod | classmethod) or hasattr(type(value), "cache_info"):
            return [value.__wrapped__]
        if type(value).__name__ == "cached_property":
            return [value.func]
        return [type(value), *super().parts(value)]

    def opaque(self, value: Any) -> Iterable[Any]:
        if isinstance(value, LOCKS):
            return []
        raise TypeError


def _of_function(function: FunctionType) -> list[Any]:
    code = function.__code__
    own = [code, function.__defaults__, function.__kwdefaults__, captured(function), vars(function)]
    if code.co_filename.startswith(LIBRARIES):
        return [function.__module__, function.__qualname__, *own]
    names = {name for inner in codes_in(code) for name in inner.co_names}
    imported = {name: sys.modules[name] for name in names if _is_users(sys.modules.get(name))}
    modules = {one.__name__: one for one in captured(function) if isinstance(one, ModuleType)}
    return [*own, _used(imported | function.__globals__, names, modules)]


def _used(scope: dict[str, Any], names: set[str], more: dict[str, Any]) -> list[Any]:
    """The values that these names may refer to, in a scope or in the user's modules within it."""
    found = [*more.items(), *((name, scope[name]) for name in sorted(names) if name in scope)]
    seen = set()
    for _, value in found:  # the list grows
        if isinstance(value, ModuleType) and _is_users(value) and value not in seen:
            seen.add(value)
            found += [(name, vars(value)[name]) for name in sorted(names) if name in vars(value)]
    return found


def _of_class(kind: type) -> list[Any]:
    module = sys.modules.get(kind.__module__)
    if module is not None and not _is_users(module):
        return [kind.__module__, kind.__qualname__]
    members = {
        name: member
        for name, member in vars(kind).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    }
    return [kind.__qualname__, kind.__bases__, members]


def _is_users(module: ModuleType | None) -> bool:
    if module is None:
        return False
    file = vars(module).get("__file__")
    if module.__name__ == "__main__":
        return True
    return (
        not file.startswith(LIBRARIES) if file else module.__name__ not in sys.stdlib_module_names
    )


def _stamps(path: Path) -> Iterator[tuple[int, int]]:
    """The size and modification time of a file, or of each file in a folder."""
    for file in chain([path], path.rglob("*")):
        if file.is_file() and file.suffix != ".pyc":
            yield file.stat().st_size, file.stat().st_mtime_ns
