"""The share of all global optima that a solver reports, on CEC 2013's niching problems.

The problems and the rules are those of Li, Engelbrecht and Epitropakis, through `ioh`.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import fepsa


class Niches(NamedTuple):
    n: int
    optima: int
    budget: int
    radius: float = 0.01  # reported points that are no further apart count once


PROBLEMS = {
    "F1": Niches(1, 2, 50_000),
    "F2": Niches(1, 5, 50_000),
    "F3": Niches(1, 1, 50_000),
    "F4": Niches(2, 4, 50_000),
    "F5": Niches(2, 2, 50_000, 0.5),
    "F6": Niches(2, 18, 200_000, 0.5),
    "F7": Niches(2, 36, 200_000, 0.2),
    "F8": Niches(3, 81, 400_000, 0.5),
    "F9": Niches(3, 216, 400_000, 0.2),
    "F10": Niches(2, 12, 200_000),
    "F11": Niches(2, 6, 200_000),
    "F12": Niches(2, 8, 200_000),
    "F13": Niches(2, 6, 200_000),
    "F14": Niches(3, 6, 400_000),
    "F15": Niches(3, 8, 400_000),
    "F16": Niches(5, 6, 400_000),
    "F17": Niches(5, 8, 400_000),
    "F18": Niches(10, 6, 400_000),
    "F19": Niches(10, 8, 400_000),
    "F20": Niches(20, 8, 400_000),
}
ACCURACIES = 10.0 ** -np.arange(1, 6)
FIRST_ID = 1101  # of F1 in ioh


def ours(method, fun, bounds, budget, seed):
    keywords = {"method": method, "max_evals": budget, "seed": seed, "progress": False}
    return [optimum.x for optimum in fepsa.multistart(fun, bounds=bounds, **keywords).optima]


def lbfgsb(fun, bounds, budget, seed):
    """The ends of SciPy's descents from Sobol points, as many as fit into the budget."""
    lower, upper = bounds.T
    for share in stats.qmc.Sobol(len(bounds), seed=seed).random_base2(15):
        x0 = lower + share * (upper - lower)
        end = optimize.minimize(fun, x0, method="L-BFGS-B", bounds=bounds)
        if (budget := budget - end.nfev) < 0:
            return
        yield end.x


def peak_ratio(solver, share, name, seed):
    """The mean, over the accuracies, of the share of optima that were reported so accurately."""
    import ioh

    facts = PROBLEMS[name]
    height = ioh.get_problem(FIRST_ID + list(PROBLEMS).index(name), 1, facts.n)
    bounds = np.transpose([height.bounds.lb, height.bounds.ub])
    search = lbfgsb if solver == "lbfgsb" else partial(ours, solver)
    reported = list(search(lambda x: -height(x), bounds, int(share * facts.budget), seed))
    left = np.reshape(sorted(reported, key=lambda x: -height(x)), (-1, facts.n))
    errors = []
    while len(left) and len(errors) < facts.optima:
        errors.append(height.optimum.y - height(left[0]))
        left = left[np.linalg.norm(left - left[0], axis=1) > facts.radius]
    return np.less_equal.outer(errors, ACCURACIES).sum(axis=0).mean() / facts.optima


def table(solvers, names, seeds, share, starmap):
    ratios = list(starmap(peak_ratio, itertools.product(solvers, [share], names, seeds)))
    means = np.reshape(ratios, (len(solvers), len(names), -1)).mean(axis=2).T
    rows = zip([*names, "mean"], np.vstack([means, means.mean(axis=0)]).round(3).tolist())
    return fepsa.Table(["problem", *solvers], [[name, *row] for name, row in rows])
