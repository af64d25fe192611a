"""Each solver behind one call. Peers run near their defaults and restart until the budget ends."""

import random
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import optimize

from fepsa import Task

EQUALITY_TOLERANCE = 1e-4
HUGE = 1e20


def finite_box(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """Bounds for solvers that need finite ones, and the region restarts are drawn from."""
    reach = 10 * np.maximum(1, abs(task.x0))
    return (
        np.where(np.isfinite(task.lower), task.lower, task.x0 - reach),
        np.where(np.isfinite(task.upper), task.upper, task.x0 + reach),
    )


def starts(task: Task) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(task.seed)
    yield task.x0
    for _ in range(task.max_evals):
        yield rng.uniform(*finite_box(task))


def banded(task: Task, x: np.ndarray) -> tuple[float, np.ndarray]:
    """Outputs for solvers that know inequalities only and cannot take NaN."""
    f, g, h = task(x)
    g = np.r_[g, h - EQUALITY_TOLERANCE, -h - EQUALITY_TOLERANCE]
    return float(np.nan_to_num(f, nan=HUGE)), np.nan_to_num(g, nan=HUGE)


def restarted(task: Task, minimize: Callable, **keywords: object) -> None:
    """A local solver with SciPy's calling convention, from one start after another."""
    _, g, h = task(task.x0)
    rows = [optimize.NonlinearConstraint(lambda x: task(x)[1], -np.inf, 0)] if len(g) else []
    rows += [optimize.NonlinearConstraint(lambda x: task(x)[2], 0, 0)] if len(h) else []
    for x0 in starts(task):
        try:
            minimize(
                lambda x: task(x)[0],
                x0,
                constraints=rows,
                bounds=optimize.Bounds(task.lower, task.upper),
                **keywords,
            )
        except (ValueError, np.linalg.LinAlgError):
            continue


def cobyqa_scaled(task: Task) -> None:
    """The stand-alone package: SciPy 1.17's copy spends extra constraint calls."""
    import cobyqa

    restarted(task, cobyqa.minimize, options={"scale": True})


def nlopt_cobyla(task: Task) -> None:
    import nlopt

    _, g, h = task(task.x0)

    def fill(index: int, result: np.ndarray, x: np.ndarray, _: np.ndarray) -> None:
        result[:] = np.nan_to_num(task(x)[index], nan=HUGE)

    for x0 in starts(task):
        solver = nlopt.opt(nlopt.LN_COBYLA, len(x0))
        solver.set_min_objective(lambda x, _: banded(task, x)[0])
        if len(g):
            solver.add_inequality_mconstraint(partial(fill, 1), np.zeros(len(g)))
        if len(h):
            solver.add_equality_mconstraint(partial(fill, 2), np.zeros(len(h)))
        solver.set_lower_bounds(task.lower)
        solver.set_upper_bounds(task.upper)
        solver.set_xtol_rel(1e-8)
        solver.set_maxeval(500 * len(x0))
        try:
            solver.optimize(x0)
        except (nlopt.RoundoffLimited, RuntimeError):
            continue


def nomad(task: Task) -> None:
    import PyNomad

    def blackbox(point) -> int:
        f, g = banded(task, np.array([point.get_coord(i) for i in range(point.size())]))
        point.setBBO(" ".join(repr(float(v)) for v in (f, *g)).encode())
        return int(f < HUGE)

    def row(values: np.ndarray) -> str:
        return "( " + " ".join(repr(float(v)) if np.isfinite(v) else "-" for v in values) + " )"

    options = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * len(banded(task, task.x0)[1])}",
        "DISPLAY_DEGREE 0",
        f"MAX_BB_EVAL {task.max_evals}",
        f"SEED {task.seed}",
    ]
    options += [
        f"{side}_BOUND {row(values)}"
        for side, values in (("LOWER", task.lower), ("UPPER", task.upper))
        if np.isfinite(values).any()
    ]
    for x0 in starts(task):
        if task.done:  # it swallows the exception that ends the others
            return
        PyNomad.optimize(blackbox, list(x0), [], [], options)


def scipy_de(task: Task) -> None:
    rows = optimize.NonlinearConstraint(lambda x: banded(task, x)[1], -np.inf, 0)
    for restart, x0 in enumerate(starts(task)):
        optimize.differential_evolution(
            lambda x: banded(task, x)[0],
            list(zip(*finite_box(task))),
            constraints=rows,
            x0=x0 if restart else None,
            tol=1e-7,
            polish=False,
            rng=task.seed + 1000 * restart,
        )


def cma_lagrangian(task: Task) -> None:
    import cma

    lower, upper = finite_box(task)
    for restart, x0 in enumerate(starts(task)):
        fitness = cma.ConstrainedFitnessAL(
            lambda x: banded(task, x)[0], lambda x: list(banded(task, x)[1]), logging=0
        )
        options = {
            "bounds": [list(lower), list(upper)],
            "CMA_stds": (upper - lower) / 5,
            "seed": task.seed + 1000 * restart,
            "verbose": -9,
            "tolstagnation": 0,
        }
        cma.fmin2(fitness, x0, 1.0, options, callback=fitness.update)


def pymoo_isres(task: Task) -> None:
    from pymoo.algorithms.soo.nonconvex.isres import ISRES
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Problem(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict) -> None:
            out["F"], out["G"] = banded(task, x)

    lower, upper = finite_box(task)
    problem = Problem(
        n_var=len(lower), n_ieq_constr=len(banded(task, task.x0)[1]), xl=lower, xu=upper
    )
    minimize(problem, ISRES(), ("n_eval", 2 * task.max_evals), seed=task.seed)


def deap_ga(task: Task) -> None:
    """DEAP's own (mu + lambda) loop, ranking by violation first and objective second."""
    from deap import algorithms, base, creator, tools

    def evaluate(individual: list[float]) -> tuple[float, float]:
        f, g = banded(task, np.array(individual))
        return np.maximum(g, 0).sum(), f

    random.seed(task.seed)
    if not hasattr(creator, "Individual"):
        creator.create("Fitness", base.Fitness, weights=(-1.0, -1.0))
        creator.create("Individual", list, fitness=creator.Fitness)
    low, up = map(list, finite_box(task))
    toolbox = base.Toolbox()
    toolbox.register("evaluate", evaluate)
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=15, low=low, up=up)
    toolbox.register(
        "mutate", tools.mutPolynomialBounded, eta=20, low=low, up=up, indpb=1 / len(low)
    )
    toolbox.register("select", tools.selTournament, tournsize=3)
    population = [creator.Individual(x) for x, _ in zip(starts(task), range(50))]
    algorithms.eaMuPlusLambda(
        population, toolbox, 50, 50, 0.6, 0.4, task.max_evals // 5, verbose=False
    )


PEERS: dict[str, Callable[[Task], None]] = {
    "nomad": nomad,
    "cobyqa": cobyqa_scaled,
    "slsqp": partial(restarted, minimize=optimize.minimize, method="SLSQP", options={"ftol": 1e-9}),
    "cobyla": nlopt_cobyla,
    "scipy-de": scipy_de,
    "cma-al": cma_lagrangian,
    "isres": pymoo_isres,
    "deap-ga": deap_ga,
}
