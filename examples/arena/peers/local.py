"""Local solvers that know equalities."""

import contextlib

import numpy as np
from scipy import optimize

from arena.peers.common import objective, restarted, tame


def _in_scipys_terms(task, x0, minimize, **keywords):
    limits = {1: (-np.inf, 0), 2: (0, 0)}  # of g and of h, by their places among the outputs
    constraints = [
        optimize.NonlinearConstraint(lambda x, place=place: task(x)[place], *pair)
        for place, pair in limits.items()
        if task(task.x0)[place].size
    ]
    bounds = optimize.Bounds(task.lower, task.upper)
    with contextlib.suppress(ValueError, np.linalg.LinAlgError):  # NaN ends only this attempt
        minimize(lambda x: task(x)[0], x0, bounds=bounds, constraints=constraints, **keywords)


@restarted
def slsqp(task, x0, seed):
    _in_scipys_terms(task, x0, optimize.minimize, method="SLSQP", options={"ftol": 1e-9})


@restarted
def cobyqa(task, x0, seed):
    """Its own package, since the copy in SciPy 1.17 needs more evaluations."""
    from cobyqa import minimize

    _in_scipys_terms(task, x0, minimize, options={"scale": True})


@restarted
def cobyla(task, x0, seed):
    import nlopt

    solver = nlopt.opt(nlopt.LN_COBYLA, x0.size)
    solver.set_min_objective(lambda x, gradient: objective(task, x))
    solver.set_lower_bounds(task.lower)
    solver.set_upper_bounds(task.upper)
    solver.set_maxeval(500 * x0.size)
    solver.set_xtol_rel(1e-8)
    for place, add in enumerate(
        (solver.add_inequality_mconstraint, solver.add_equality_mconstraint), 1
    ):
        if rows := task(task.x0)[place].size:
            add(lambda out, x, _, place=place: np.copyto(out, tame(task(x)[place])), [0.0] * rows)
    with contextlib.suppress(nlopt.RoundoffLimited, RuntimeError):
        solver.optimize(x0)
