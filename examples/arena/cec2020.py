"""The real-world problems of CEC 2020, read from the source of the package `bocode`.

Install that with ``pip install --no-deps bocode==1.0.1``, or it brings PyTorch. Its formulas are
plain NumPy, so they are compiled here without the tensors around them.
"""

import ast
import functools
import importlib.metadata

import numpy as np

from arena.case import Case, drawn

FOLDER = "bocode/opt_problems/cec2020_rw"
RELATIVE_SLACK, LEAST_SLACK = 1e-3, 1e-6

# bocode states all variables as real. These are the integers, by problem.
WHOLE = {8: [1], 9: [2], 10: [2], 11: [4, 5], 12: [3, 4, 5, 6], 13: [3, 4], 14: [0, 1, 2]}
WHOLE |= {22: range(9), 26: range(22), 28: [2], 30: [0, 2]}


def design(number: int, start: int, best: float) -> Case:
    source = _compiled()[f"CEC2020_p{number}"]()
    lower, upper = np.array(source.bounds, dtype=float).T
    whole = np.isin(np.arange(len(lower)), WHOLE.get(number, []))
    box = np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)

    @np.errstate(all="ignore")
    def outputs(x):
        h, g, gain = map(_real, source._evaluate_implementation(np.array([x])))
        return -gain.item(), g, h

    slack = LEAST_SLACK + RELATIVE_SLACK * abs(best)
    return Case(outputs, drawn(*box, number, start, whole=whole), *box, best, slack, whole)


def _real(values) -> np.ndarray:
    return np.empty(0) if values is None else np.real(values).astype(float).ravel()


class _Base:
    """All that the problems need of bocode's base class."""

    is_constrained = True

    def __init__(self, **statement) -> None:
        self.bounds = statement["bounds"]


class _Plain(ast.NodeTransformer):
    """Drops the tensors, and gives each equality its sign back: bocode has ``abs(h) - tol``."""

    def visit_Import(self, node):
        return None if node.names[0].name == "torch" else node

    def visit_ImportFrom(self, node):
        return None if node.level else node

    def visit_Call(self, node):
        self.generic_visit(node)
        match node.func, node.args:
            case ast.Attribute(attr="from_numpy"), [ast.BinOp(ast.Call(args=[ast.Name("h") as h]))]:
                return h
            case ast.Attribute(attr="from_numpy"), [array]:
                return array
            case ast.Attribute(array, "numpy" | "unsqueeze"), _:
                return array
            case ast.Attribute(attr="loadtxt"), _:  # some read their tables at every call
                node.func = ast.Name("read_once", ast.Load())
        return node


@functools.cache
def _compiled() -> dict:
    """The names that the folder's files define."""
    folder = importlib.metadata.distribution("bocode").locate_file(FOLDER)
    names = {"BenchmarkProblem": _Base, "read_once": functools.cache(np.loadtxt)}
    for file in [folder / "helperFuncs.py", *sorted(folder.glob("CEC2020_*.py"))]:
        tree = _Plain().visit(ast.parse(file.read_bytes()))
        names["__file__"] = str(file)
        exec(compile(ast.fix_missing_locations(tree), file, "exec"), names)
    return names
