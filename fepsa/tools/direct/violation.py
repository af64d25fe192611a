"""Operators for the `violation` slot, which add up each point's constraint violations."""

import numpy as np

from fepsa.base.trials import Array


def squared_violation(excess: Array) -> Array:
    """Measure the violation by a sum of squares, which is as smooth as the constraints.

    Parameters
    ----------
    excess : ndarray, shape (k, m + p)
        By how much each of k points violates each constraint; 0 within the tolerance.

    Returns
    -------
    ndarray, shape (k,)
        Each point's violation.

    Examples
    --------
    >>> toolbox = fepsa.strategies.frame_filter()
    >>> toolbox.register("violation", fepsa.tools.squared_violation)
    >>> toolbox.violation(np.array([[3.0, 4.0]]))
    array([25.])
    """
    return np.vecdot(excess, excess)


def euclidean_violation(excess: Array) -> Array:
    """Measure the violation by the 2-norm.

    Parameters
    ----------
    excess : ndarray, shape (k, m + p)
        As for `squared_violation`.

    Returns
    -------
    ndarray, shape (k,)
        Each point's violation.

    Examples
    --------
    >>> fepsa.strategies.mads_pb(norm=fepsa.tools.euclidean_violation).violation(np.array([[3, 4]]))
    array([5.])
    """
    return np.sqrt(squared_violation(excess))


def absolute_violation(excess: Array) -> Array:
    """Measure the violation by the 1-norm. A fixed pattern can stall at its kinks.

    Parameters
    ----------
    excess : ndarray, shape (k, m + p)
        As for `squared_violation`.

    Returns
    -------
    ndarray, shape (k,)
        Each point's violation.

    Examples
    --------
    >>> fepsa.strategies.mads_pb(norm=fepsa.tools.absolute_violation).violation(np.array([[3, 4]]))
    array([7])
    """
    return excess.sum(axis=1)


def maximum_violation(excess: Array) -> Array:
    """Measure the violation by that of the most violated constraint.

    Parameters
    ----------
    excess : ndarray, shape (k, m + p)
        As for `squared_violation`.

    Returns
    -------
    ndarray, shape (k,)
        Each point's violation.

    Examples
    --------
    >>> fepsa.strategies.mads_pb(norm=fepsa.tools.maximum_violation).violation(np.array([[3, 4]]))
    array([4])
    """
    return excess.max(axis=1, initial=0.0)


NORMS = {
    "squared": squared_violation,
    "l2": euclidean_violation,
    "l1": absolute_violation,
    "max": maximum_violation,
}
