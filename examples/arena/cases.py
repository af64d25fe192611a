"""Test problems from outside suites, all as: minimise f, with g <= 0, h = 0 and bounds."""

import contextlib
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import fepsa

NAMES = Path(__file__).with_name("cases.txt").read_text().split()
Outputs = tuple[float, np.ndarray, np.ndarray]
NONE = np.empty(0)


@dataclass(frozen=True)
class Case:
    evaluate: Callable[[np.ndarray], Outputs]
    lower: np.ndarray
    upper: np.ndarray
    x0: np.ndarray
    best: float


def problem(name: str) -> fepsa.Problem:
    """A case as `fepsa.compare` takes it."""
    case = load(name)
    bounds = list(zip(case.lower, case.upper))
    return fepsa.Problem(case.evaluate, case.x0, bounds=bounds, name=name, best=case.best)


def cec(number: str, start: str) -> Case:
    """A CEC 2006 problem as pygmo ships it, from a seeded random start."""
    import pygmo
    from scipy.optimize import minimize

    source = pygmo.cec2006(int(number))
    problem = pygmo.problem(source)
    lower, upper = problem.get_bounds()
    split = 1 + problem.get_nec()

    def evaluate(x: np.ndarray) -> Outputs:
        values = problem.fitness(x)
        return values[0], values[split:], values[1:split]

    best = evaluate(source.best_known())[0]
    if split > 1:
        # The published optimum spends the 1e-4 slack on equalities; aim at the exact one.
        rows = [{"type": "eq", "fun": lambda x: evaluate(x)[2]}]
        if problem.get_nic():
            rows.append({"type": "ineq", "fun": lambda x: -evaluate(x)[1]})
        exact = minimize(
            lambda x: evaluate(x)[0],
            source.best_known(),
            method="SLSQP",
            bounds=list(zip(lower, upper)),
            constraints=rows,
            tol=1e-12,
        )
        if np.abs(evaluate(exact.x)[2]).max() < 1e-7:
            best = max(best, exact.fun)
    x0 = np.random.default_rng([int(number), int(start)]).uniform(lower, upper)
    return Case(evaluate, lower, upper, x0, best)


def from_coco(suite_name: str, function: str, dimension: str, instance: str):
    """A problem of COCO's, its best f, and the suite, which must outlive it."""
    import cocoex

    options = f"dimensions:{dimension} function_indices:{function}"
    suite = cocoex.Suite(suite_name, f"instances:{instance}", options)
    problem = suite[0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        return problem, problem(np.loadtxt("._bbob_problem_best_parameter.txt")), suite


def coco(*numbers: str) -> Case:
    """A problem of COCO's bbob-constrained suite, from its own feasible start."""
    problem, best, suite = from_coco("bbob-constrained", *numbers)

    def evaluate(x: np.ndarray, _keep_alive: object = suite) -> Outputs:
        return problem(x), problem.constraint(x), NONE

    return Case(
        evaluate, problem.lower_bounds, problem.upper_bounds, problem.initial_solution, best
    )


def bbob(*numbers: str) -> Case:
    """A problem of BBOB's, shifted so that its best f is 0, from a seeded random start."""
    problem, best, suite = from_coco("bbob", *numbers)

    def evaluate(x: np.ndarray, _keep_alive: object = suite) -> Outputs:
        return problem(x) - best, NONE, NONE

    bounds = problem.lower_bounds, problem.upper_bounds
    return Case(evaluate, *bounds, np.random.default_rng([*map(int, numbers)]).uniform(*bounds), 0)


def cutest(name: str, best: str) -> Case:
    """A CUTEst problem (S2MPJ's translation). Linear constraints stay inside the black box."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    p = s2mpj_load(name)

    def evaluate(x: np.ndarray) -> Outputs:
        return (p.fun(x), np.r_[p.aub @ x - p.bub, p.cub(x)], np.r_[p.aeq @ x - p.beq, p.ceq(x)])

    return Case(evaluate, p.xl, p.xu, np.clip(p.x0, p.xl, p.xu), float(best))


def paper(name: str, dimension: str, start: str) -> Case:
    """The two scalable problems of Audet and Dennis's progressive barrier paper."""
    make = fepsa.benchmarks.hypersphere if name == "sphere" else fepsa.benchmarks.crescent
    source = make(int(dimension), feasible_start=start == "feasible")
    free = np.full(source.n, np.inf)
    return Case(source.fun, -free, free, source.x0, source.best)


def rough(kind: str, *inner: str) -> Case:
    """Another case, made to behave as real simulators do. The same x gives the same outputs."""
    case = load("/".join(inner))

    def evaluate(x: np.ndarray) -> Outputs:
        f, g, h = case.evaluate(x)
        rng = np.random.default_rng(zlib.crc32(x.tobytes()))
        if kind == "fail" and rng.random() < 0.25 and not np.array_equal(x, case.x0):
            return np.nan, g * np.nan, h * np.nan
        if kind == "noise":
            wobble = 1e-5 * rng.uniform(-1, 1, 1 + len(g))
            return f + wobble[0] * max(1, abs(f)), g + wobble[1:] * np.maximum(1, abs(g)), h
        if kind == "jumps":
            cell = np.floor(40 * (x - case.lower) / (case.upper - case.lower)).astype(np.int64)
            f = case.best + (f - case.best) * (1 + zlib.crc32(cell.tobytes()) / 2**32)
        if kind == "cliff" and (g > 0).any():
            return np.nan, g * np.nan, h * np.nan
        if kind in ("jumps", "cliff"):  # printed with six digits, as a C++ program would
            return float(f"{f:.6g}"), np.array([float(f"{value:.6g}") for value in g]), h
        if kind == "kink":
            return f, g.max(keepdims=True), h
        if kind == "yesno":
            return f, (g > 0).astype(float), h
        return f, g, h

    return replace(case, evaluate=evaluate)


def load(name: str) -> Case:
    """Build a case from its name, such as 'cec/7/1' or 'rough/fail/cec/7/1'."""
    family, *arguments = name.split("/")
    families = {make.__name__: make for make in (cec, coco, bbob, cutest, paper, rough)}
    return families[family](*arguments)
