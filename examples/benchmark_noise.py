"""Noisy functions, by fepsa and by the noisy modes of Py-BOBYQA and pycma, from the 'peers' extra.

Each answer is judged by its gap: the function without its noise, less its minimum.
"""

import argparse
import statistics

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy import optimize

import fepsa

BUDGET, NOISE = 200, 0.1  # in n + 1 evaluations; the standard deviation
SUCCESSES = []  # whether each of fepsa's runs claimed success


def ranks(x):
    return np.arange(1, len(x) + 1)


def turned(x):
    return np.linalg.qr(np.random.default_rng(0).standard_normal((len(x), len(x))))[0] @ x


def branin(x):
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * pi**2) + 5 * x[0] / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x[0]) + 10


def powell(x):
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def wood(x):
    a, b, c, d = x
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2


def decay(x):
    t = np.linspace(0, 4, 12)
    return sum((x[0] * exp(-x[1] * t) + x[2] - 3 * exp(-1.2 * t) - 0.5) ** 2)


# the function, the start, and the bounds of every variable
SMOOTH = {
    "sphere": (lambda x: sum((x - 0.7) ** 2), [-2] * 3, (-5, 5)),
    "large sphere": (lambda x: sum((x - 0.7) ** 2), [-2] * 10, (-5, 5)),
    "ellipsoid": (lambda x: np.logspace(0, 2, 5) @ turned(x - 1) ** 2, [-2] * 5, (-5, 5)),
    "corner": (lambda x: sum((x - ranks(x)) ** 2), [0] * 4, (-2.5, 2.5)),
    "slope": (lambda x: ranks(x) @ x / 4, [0.5] * 5, (-1, 1)),
    "rosenbrock": (optimize.rosen, [-1.2, 1], (-2, 2)),
    "long rosenbrock": (optimize.rosen, [0] * 4, (-2, 2)),
    "beale": (
        lambda x: sum(([1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2),
        [1, 1],
        (-4.5, 4.5),
    ),
    "himmelblau": (
        lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2,
        [1, 1],
        (-5, 5),
    ),
    "branin": (branin, [5, 5], (0, 12)),
    "powell": (powell, [3, -1, 0, 1], (-4, 5)),
    "wood": (wood, [2, 2, 2, 2], (-3, 3)),
    "trid": (lambda x: sum((x - 1) ** 2) - x[1:] @ x[:-1], [0] * 6, (-36, 36)),
    "zakharov": (
        lambda x: x @ x + (ranks(x) @ x / 2) ** 2 + (ranks(x) @ x / 2) ** 4,
        [1] * 4,
        (-5, 10),
    ),
    "dixon-price": (
        lambda x: (x[0] - 1) ** 2 + ranks(x)[1:] @ (2 * x[1:] ** 2 - x[:-1]) ** 2,
        [2] * 3,
        (0, 5),
    ),
    "exponential": (lambda x: ranks(x) @ (exp(x) - x), [1] * 6, (-3, 3)),
    "hyperbola": (lambda x: 3 * sqrt(1 + sum(turned(x - 1) ** 2)), [-3] * 4, (-6, 6)),
    "well": (lambda x: -5 * exp(-sum((x - 0.5) ** 2) / 4), [-1] * 3, (-4, 4)),
    "mccormick": (
        lambda x: sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1,
        [0.5, 0.5],
        (-2, 2),
    ),
    "decay": (decay, [1, 0.5, 1], (0, 5)),
}


def by_fepsa(fun, x0, bounds, budget, seed):
    result = fepsa.minimize(
        fun, x0, bounds=[bounds] * len(x0), noise=True, max_evals=budget, seed=seed
    )
    SUCCESSES.append(result.success)
    return result.x


def by_bobyqa(fun, x0, bounds, budget, seed):
    import pybobyqa

    np.random.seed(seed)
    box = tuple(np.full(len(x0), float(bound)) for bound in bounds)
    keywords = {"objfun_has_noise": True, "scaling_within_bounds": True, "do_logging": False}
    return pybobyqa.solve(fun, x0, bounds=box, maxfun=budget, **keywords).x


def by_cma(fun, x0, bounds, budget, seed):
    import cma

    options = {"bounds": list(bounds), "maxfevals": budget, "seed": seed + 1, "verbose": -9}
    spread, handler = (bounds[1] - bounds[0]) / 5, cma.NoiseHandler(len(x0))
    return cma.fmin2(fun, x0, spread, options, noise_handler=handler)[1].result.xfavorite


def smooth_gap(solver, fun, x0, bounds, seed):
    rng, x0 = np.random.default_rng(seed), np.array(x0, dtype=float)
    starts = x0, *np.random.default_rng(0).uniform(*bounds, (5, len(x0)))
    best = min(optimize.minimize(fun, x, bounds=[bounds] * len(x), tol=1e-14).fun for x in starts)
    budget = BUDGET * (len(x0) + 1)
    return fun(solver(lambda x: fun(x) + rng.normal(0, NOISE), x0, bounds, budget, seed)) - best


def quadratic(seed):
    """A convex quadratic in 5 variables, whose lowest point a plane and a ball cut off."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.standard_normal((5, 5)))[0] * rng.uniform(0.7, 1.7, (5, 1))
    lowest, normal = rng.choice([-1, 1], 5) * rng.uniform(0.5, 1.5, 5), rng.standard_normal(5)
    normal = normal / np.linalg.norm(normal) + lowest / np.linalg.norm(lowest)
    return lambda x: (
        sum((axes @ (x - lowest)) ** 2),
        np.array([normal @ (x - 0.6 * lowest), x @ x / (lowest @ lowest) - 0.5]),
    )


def constrained_run(seed, noise):
    """The true gap and the error of f; whether x is feasible, said to be so, and a success."""
    fun, rng = quadratic(seed), np.random.default_rng([1, seed])
    limits = {"type": "ineq", "fun": lambda x: -fun(x)[1]}
    best = optimize.minimize(lambda x: fun(x)[0], np.zeros(5), constraints=limits, tol=1e-12).fun

    def simulate(x):
        f, g = fun(x)
        return f + rng.normal(0, 0.2), g + rng.normal(0, 0.02, 2)

    keywords = {"bounds": [(-3, 3)] * 5, "max_evals": 1000, "seed": seed, "noise": noise}
    result = fepsa.minimize(simulate, rng.uniform(-2, 2, 5), **keywords)
    f, g = fun(result.x)
    return abs(f - best), result.fun - f, g.max() <= 0, result.feasible, result.success


def long_tail(f, rng):
    return f * (1 + 100 * rng.random() * (rng.random() < 0.5))


# the function, a draw from its value, and the budget
HARD = {
    "sphere, long tail": ("sphere", long_tail, 1000),
    "rosenbrock, long tail": ("rosenbrock", long_tail, 1000),
    "rosenbrock, normal 0.6": ("rosenbrock", lambda f, rng: f + rng.normal(0, 0.6), 300),
}


def hard_run(name, draw, budget, seed):
    """The gap of a run without bounds, and whether it claimed success."""
    (fun, x0, _), rng = SMOOTH[name], np.random.default_rng(seed)
    result = fepsa.minimize(
        lambda x: draw(fun(x), rng), x0, noise=True, max_evals=budget, seed=seed
    )
    return fun(result.x), result.success


if __name__ == "__main__":
    solvers = {"fepsa": by_fepsa, "bobyqa": by_bobyqa, "cma": by_cma}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=list(solvers))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--constrained", type=int, default=0, help="so many quadratics instead")
    parser.add_argument("--hard", type=int, default=0, help="so many seeds of hard cases instead")
    arguments = parser.parse_args()

    for noise in (True, False) if arguments.constrained else ():
        runs = [constrained_run(seed, noise) for seed in range(arguments.constrained)]
        gaps, errors, feasible, claimed, success = np.transpose(runs)
        print(
            f"noise={noise}: median gap {np.median(gaps):.3f}, mean error {errors.mean():+.3f}, "
            f"mean absolute error {np.abs(errors).mean():.3f}, {feasible.mean():.0%} feasible, "
            f"{claimed.mean():.0%} said to be, {success.mean():.0%} successes"
        )
    for label, case in HARD.items() if arguments.hard else ():
        gaps, success = np.transpose([hard_run(*case, seed) for seed in range(arguments.hard)])
        print(
            f"{label:24}median gap {np.median(gaps):.1e}, {success.sum():.0f} successes, "
            f"of which the largest gap is {(gaps * success).max():.1e}"
        )
    for name, problem in () if arguments.constrained or arguments.hard else SMOOTH.items():
        cells = []
        for solver in arguments.solvers:
            gaps = [smooth_gap(solvers[solver], *problem, seed) for seed in range(arguments.seeds)]
            cells.append(f"{solver} {statistics.median(gaps):.4f}")
        print(f"{name:16}", *cells, sep="  ")
    if SUCCESSES:
        print(f"fepsa claimed success in {sum(SUCCESSES)} of {len(SUCCESSES)} runs")
