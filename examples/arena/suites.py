"""Cases from the packages that publish them. Each package is imported when it is needed."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize

import fepsa
from arena.case import Case, drawn

NO_ROWS = np.empty(0)
BBOB_SLACK = 1e-3


def cec(number: int, start: int) -> Case:
    """CEC 2006, through pygmo."""
    import pygmo

    source = pygmo.cec2006(number)
    problem = pygmo.problem(source)

    def outputs(x):
        f, h, g = np.split(problem.fitness(x), [1, 1 + problem.get_nec()])
        return f[0], g, h

    box, listed = problem.get_bounds(), source.best_known()
    best = max(outputs(listed)[0], _on_the_equalities(outputs, listed, box))
    return Case(outputs, drawn(*box, number, start), *box, best)


def _on_the_equalities(outputs, x, box) -> float:
    """The nearby minimum with h = 0. CEC's own are lower, since they let h be 1e-4."""
    _, g, h = outputs(x)
    if not h.size:
        return -np.inf
    equal = {"type": "eq", "fun": lambda x: outputs(x)[2]}
    below = {"type": "ineq", "fun": lambda x: -outputs(x)[1]}
    keywords = {"bounds": np.transpose(box), "constraints": [equal, below][: 2 if g.size else 1]}
    polished = optimize.minimize(lambda x: outputs(x)[0], x, method="SLSQP", tol=1e-12, **keywords)
    return polished.fun if abs(outputs(polished.x)[2]).max() < 1e-7 else -np.inf


class _Coco:
    """One of COCO's problems, with its suite: the problem is freed when the suite is."""

    def __init__(self, suite: str, function: int, n: int, instance: int) -> None:
        import cocoex

        chosen = f"instances:{instance}", f"function_indices:{function} dimensions:{n}"
        self.suite = cocoex.Suite(suite, *chosen)
        self.problem = self.suite[0]
        self.box = self.problem.lower_bounds, self.problem.upper_bounds

    def __call__(self, x):
        problem = self.problem
        return (
            problem(x),
            problem.constraint(x) if problem.number_of_constraints else NO_ROWS,
            NO_ROWS,
        )

    def best(self) -> float:
        """COCO gives its optimum away only as a file in the current folder."""
        with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
            self.problem._best_parameter("print")
            [file] = Path().iterdir()
            return self.problem(np.loadtxt(file))


def coco(function: int, n: int, instance: int) -> Case:
    """COCO's bbob-constrained, which comes with feasible starts."""
    source = _Coco("bbob-constrained", function, n, instance)
    return Case(source, source.problem.initial_solution, *source.box, source.best())


def bbob(function: int, n: int, instance: int, suite: str = "bbob") -> Case:
    """COCO's functions within bounds."""
    source = _Coco(suite, function, n, instance)
    whole = np.arange(n) < source.problem.number_of_integer_variables
    x0 = drawn(*source.box, function, instance, whole=whole)
    return Case(source, x0, *source.box, source.best(), BBOB_SLACK, whole)


def mixint(function: int, n: int, instance: int) -> Case:
    """COCO's bbob-mixint, in which four variables of five are integers."""
    return bbob(function, n, instance, "bbob-mixint")


def cutest(name: str, best: float) -> Case:
    """CUTEst, through S2MPJ. A solver is not told which constraints are linear."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    source = s2mpj_load(name)

    def outputs(x):
        g = np.append(source.aub @ x - source.bub, source.cub(x))
        h = np.append(source.aeq @ x - source.beq, source.ceq(x))
        return source.fun(x), g, h

    return Case(outputs, source.x0.clip(source.xl, source.xu), source.xl, source.xu, best)


def paper(shape: str, n: int, start: str) -> Case:
    """The hypersphere and the crescent of Audet and Dennis, without bounds."""
    make = {"sphere": fepsa.benchmarks.hypersphere, "crescent": fepsa.benchmarks.crescent}[shape]
    source, far = make(n, feasible_start=start == "feasible"), np.full(n, np.inf)
    return Case(source.fun, source.starts[0], -far, far, source.best)
