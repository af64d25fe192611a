"""What a solver may need that a task lacks: a finite box, more starts, tame outputs."""

import numpy as np

FAILED = 1e20  # stands for NaN, which few solvers survive
REACH = 10  # a missing bound is put this many times the start's size from it


def box(task, margin=0.0):
    """Finite bounds. A margin widens those of integers, so that rounding favours no value."""
    reach, margin = REACH * np.maximum(abs(task.x0), 1), margin * task.granularity
    lower = np.where(np.isinf(task.lower), task.x0 - reach, task.lower)
    upper = np.where(np.isinf(task.upper), task.x0 + reach, task.upper)
    return lower - margin, upper + margin


def starts(task):
    """The task's start, and then random ones."""
    x, rng = task.x0, np.random.default_rng(task.seed)
    for _ in range(1 + task.max_evals):
        yield x
        x = rng.uniform(*box(task))


def restarted(attempt):
    """Repeat ``attempt(task, x0, seed)`` with new starts and seeds until the task is done."""

    def solver(task, **keywords):
        for count, x0 in enumerate(starts(task)):
            if task.done:
                return
            attempt(task, x0, task.seed + 1000 * count, **keywords)

    return solver


def tame(values):
    return np.nan_to_num(values, nan=FAILED)


def objective(task, x):
    return float(tame(task(x)[0]))


def inequalities(task, x):
    """g, and both edges of a band around each equality."""
    _, g, h = task(x)
    return tame(np.concatenate([g, h - task.equality_tol, -h - task.equality_tol]))
