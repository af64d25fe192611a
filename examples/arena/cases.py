"""The lists of cases. A case's name is its suite and that suite's arguments, as in 'cec/7/1'."""

import contextlib
from pathlib import Path

import numpy as np

import fepsa
from arena import cec2020, suites
from arena.case import EQUALITY_TOL, INEQUALITY_TOL, Case
from arena.rough import rough
from arena.stated import STATEMENTS, stated

SUITES = {"cec": suites.cec, "coco": suites.coco, "cutest": suites.cutest, "paper": suites.paper}
SUITES |= {"bbob": suites.bbob, "mixint": suites.mixint}
SUITES |= {"design": cec2020.design, "large": cec2020.design}


def _read(name: str) -> list[str]:
    return Path(__file__).with_name("lists").joinpath(f"{name}.txt").read_text().split()


NAMES, SMALL, DESIGN, LARGE = map(_read, ("constrained", "small", "design", "large"))
LONG = [
    *(name for name in NAMES if name.startswith("cec/") and name.endswith("/1")),
    *(name for name in NAMES if name.startswith(tuple(f"coco/{f}/" for f in range(43, 55)))),
    *(name for name in NAMES if name.startswith(("rough/kink", "rough/yesno"))),
]
ONE_MINIMUM = ["coco/1/5/1", "coco/3/3/1", "coco/8/3/1", "coco/21/3/1", "coco/39/3/1"]
ONE_MINIMUM += ["bbob/8/3/1", "bbob/2/2/1", "bbob/14/5/1"]
STATED = [f"stated/{how}/{name}" for how in STATEMENTS for name in ONE_MINIMUM]
GLOBAL = [
    f"{suite}/{function}/{n}/1"
    for suite, n in (("bbob", 5), ("bbob", 10), ("mixint", 10))
    for function in range(1, 25)
]
COSTLY = [f"bbob/{f}/{n}/{k}" for n, k in ((3, 4), (5, 3), (10, 5)) for f in range(1, 25)]


def load(name: str) -> Case:
    """'rough/FAULT/' or 'stated/HOW/' may come before the name of another case."""
    match name.split("/", 2):
        case "rough", fault, inner:
            return rough(fault, load(inner))
        case "stated", how, inner:
            return stated(how, load(inner), inner)
    suite, *words = name.split("/")
    return SUITES[suite](*map(_parsed, words))


def problem(name: str) -> fepsa.Problem:
    """A case with the referee's tolerances. Its `best` is the f at which it counts as solved."""
    case = load(name)
    return fepsa.Problem(
        case.outputs,
        case.x0,
        bounds=np.transpose([case.lower, case.upper]),
        integrality=case.whole,
        feasibility_tol=INEQUALITY_TOL,
        equality_tol=EQUALITY_TOL,
        name=name,
        best=case.target(),
    )


def chosen(names: list[str], only: str) -> list[str]:
    """Those that begin with any of the comma-separated `only`."""
    return [name for name in names if name.startswith(tuple(only.split(",")))]


def _parsed(word: str) -> int | float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(word)
    return word
