"""Guessing at combinations of labels from others. Two labels are the same or not, no more."""

import numpy as np
from scipy import linalg, special

from fepsa.numerics import Array
from fepsa.numerics.threads import single_threaded

UNLIKE = 1.5  # two combinations that share no label are correlated by e to the minus this
DOUBT = 0.1  # the variance of a known score, since most are rough


@single_threaded
def hopes(known: Array, candidates: Array) -> Array:
    """How good each candidate may be, the lower the better, from `known` rows sorted best first.

    It is the mean less one standard deviation of a Gaussian process in the Hamming distance, on
    the normal scores of the ranks.
    """
    scores = normal_scores(len(known))
    across = _likeness(known, candidates)
    weights = linalg.solve(_likeness(known, known) + DOUBT * np.eye(len(known)), across)
    return scores @ weights - np.sqrt(np.maximum(1 - np.vecdot(weights.T, across.T), 0.0))


def normal_scores(count: int) -> Array:
    """Ranks as the values that so many normal draws would have."""
    return special.ndtri((np.arange(count) + 0.5) / count)


def _likeness(rows: Array, columns: Array) -> Array:
    return np.exp(-UNLIKE * (rows[:, None] != columns).mean(axis=2))
