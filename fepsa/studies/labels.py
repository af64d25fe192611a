"""The labels of the methods and the problems that are compared."""

from collections.abc import Mapping
from typing import Any

from deap.base import Toolbox

from fepsa import strategies
from fepsa.benchmarks.adapters import as_problem, reader_of
from fepsa.engine.operators import name_of
from fepsa.plans.method import Composite
from fepsa.problem.statement import Problem


def by_label(kind: str, entries: Any) -> dict[str, Any]:
    """One entry, a list or a dict, as a dict by distinct labels. `kind` is used in messages."""
    single = isinstance(entries, str | Problem | Toolbox | Composite)
    if single or callable(entries) or reader_of(entries):
        entries = [entries]
    found = {}
    pairs = entries.items() if isinstance(entries, Mapping) else ((None, e) for e in entries)
    for place, (label, entry) in enumerate(pairs, 1):
        entry = as_problem(entry) if reader_of(entry) else entry  # before its suite moves on
        if label is None:
            label = _own_label(entry) or f"{kind} {place}"
        if str(label) in found:
            raise ValueError(f"two {kind}s are called {label!r}; give a dict with distinct labels")
        found[str(label)] = entry
    if not found:
        raise ValueError(f"a comparison needs at least one {kind}")
    return found


def _own_label(entry: Any) -> str:
    if isinstance(entry, str):
        return entry
    if name := getattr(entry, "name", ""):
        # A modified toolbox keeps its strategy's name, which would be a misleading label.
        inherited = name in (*strategies.METHODS, *strategies.FRONT_METHODS, "evolution")
        return "" if isinstance(entry, Toolbox) and inherited else name
    return name_of(entry) if callable(entry) and name_of(entry) != "<lambda>" else ""
