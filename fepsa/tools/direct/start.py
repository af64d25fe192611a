"""Operators for the `start` slot: ``start(state)`` gives the first points."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.engine.operators import whole_batches
from fepsa.tools.direct.poll import spanning_steps


def given_start(state: State) -> Array:
    """Start from the user's points.

    Returns
    -------
    ndarray, shape (k, n)
        The rows of `x0`, or a Latin hypercube of n + 1 points if there is no `x0`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa_classic(literal=True)
    >>> toolbox.register("start", fepsa.tools.given_start)
    >>> fepsa.minimize(sum, [3, 4], method=toolbox, max_evals=3).history.generation.tolist()
    [0, 1, 1]
    """
    return state.starts if len(state.starts) else latin_hypercube_start(state)


def latin_hypercube_start(state: State, *, count: int | None = None) -> Array:
    """Start from the user's points and a Latin hypercube.

    Parameters
    ----------
    count : int, optional
        The size of the sample; by default n + 1, rounded up to whole batches.

    Returns
    -------
    ndarray, shape (k, n)
        The rows of `x0`, and then the sample.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("start", fepsa.tools.latin_hypercube_start, count=3)
    >>> fepsa.minimize(sum, [3, 4], method=toolbox, max_evals=5).history.generation.tolist()
    [0, 0, 0, 0, 1]
    """
    sample = state.space.sample(count or whole_batches(state, state.space.n + 1), state.rng)
    return np.concatenate((state.starts, sample))


def coordinate_start(state: State) -> Asking:
    """Start from the user's points, and take a step along each axis to estimate the gradients.

    Yields
    ------
    ndarray, shape (k, n)
        The points of `given_start`, and then n steps from the best of them.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("start", fepsa.tools.coordinate_start)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=3).history.x.tolist()
    [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
    """
    if len(state.starts) == 1 and state.batch_size > 1:
        yield np.concatenate((state.starts, slope_steps(state, state.starts[0], beside=1)))
    elif (best := (yield given_start(state)).best()).f < np.inf:
        yield slope_steps(state, best.x)


def slope_steps(state: State, x: Array, beside: int = 0) -> Array:
    """A step along each axis, and backward steps to fill a batch that has `beside` other points."""
    forward = spanning_steps(state.space, x, state.step)
    count = whole_batches(state, beside + len(forward)) - beside
    if count == len(forward):
        return forward
    return np.concatenate((forward, state.space.project(2 * x - forward)))[:count]
