"""Evolutionary algorithms. They get equalities as bands."""

import itertools
import random
from functools import partial

import numpy as np
from scipy import optimize

from arena.peers.common import box, inequalities, objective, restarted, starts

ALMOST_HALF = 0.499  # of a step beyond an integer's bounds, which still rounds to within them


@restarted
def scipy_de(task, x0, seed):
    rows = optimize.NonlinearConstraint(partial(inequalities, task), -np.inf, 0)
    optimize.differential_evolution(
        partial(objective, task),
        optimize.Bounds(*box(task)),
        constraints=rows if inequalities(task, task.x0).size else (),
        integrality=task.granularity > 0,
        x0=None if seed == task.seed else x0,
        rng=seed,
        polish=False,
        tol=1e-7,
    )


def _cma_options(task, seed, margin=0.0):
    lower, upper = box(task, margin)
    options = {"bounds": [lower.tolist(), upper.tolist()], "CMA_stds": (upper - lower) / 5}
    whole = np.flatnonzero(task.granularity).tolist()
    return options | {"integer_variables": whole, "seed": seed, "verbose": -9}


@restarted
def cma_lagrangian(task, x0, seed):
    import cma

    def rows(x):
        return inequalities(task, x).tolist() or [-1.0]  # it insists on one

    merit = cma.ConstrainedFitnessAL(partial(objective, task), rows, logging=0)
    cma.fmin2(merit, x0, 1, _cma_options(task, seed) | {"tolstagnation": 0}, callback=merit.update)


def bipop_cma(task):
    """pycma's own restarts, which draw their starts from ours."""
    import cma

    next_start = partial(next, starts(task))
    for seed in itertools.count(task.seed, 1000):
        options = _cma_options(task, seed, ALMOST_HALF) | {"tolfun": 1e-7}
        cma.fmin2(partial(objective, task), next_start, 1, options, restarts=9, bipop=True)


@restarted
def minion(task, x0, seed, algorithm):
    """Minion's differential evolutions, which shrink their populations to suit the budget."""
    from minionpy import Minimizer

    def values(points):
        return [objective(task, x) for x in points]

    bounds = list(zip(*box(task, ALMOST_HALF)))
    Minimizer(values, bounds, algo=algorithm, maxevals=task.max_evals, seed=seed).optimize()


def isres(task):
    from pymoo.algorithms.soo.nonconvex.isres import ISRES
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out):
            out.update(F=objective(task, x), G=inequalities(task, x))

    (lower, upper), rows = box(task), inequalities(task, task.x0).size
    wrapped = Wrapped(n_var=lower.size, n_ieq_constr=rows, xl=lower, xu=upper)
    minimize(wrapped, ISRES(), ("n_eval", 2 * task.max_evals), seed=task.seed)  # repeats are free


def deap_ga(task, size=50):
    """`eaMuPlusLambda` with the usual real-coded operators. The lower violation wins, then f."""
    from deap import algorithms, base, tools

    class Fitness(base.Fitness):
        weights = (-1, -1)

    class Member(list):
        def __init__(self, genes):
            super().__init__(genes)
            self.fitness = Fitness()

    bounds, toolbox = dict(zip(("low", "up"), map(list, box(task)))), base.Toolbox()
    toolbox.register(
        "evaluate", lambda x: (inequalities(task, x).clip(0).sum(), objective(task, x))
    )
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=15, **bounds)
    toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, indpb=1 / task.x0.size, **bounds)
    members = list(map(Member, itertools.islice(starts(task), size)))
    random.seed(task.seed)
    rates = {"cxpb": 0.6, "mutpb": 0.4, "ngen": task.max_evals // 5}
    algorithms.eaMuPlusLambda(members, toolbox, size, size, verbose=False, **rates)
