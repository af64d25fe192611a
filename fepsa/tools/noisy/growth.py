"""Noise that grows with f, found from repeated evaluations.

Its standard deviation is taken to be proportional to the height of f above a baseline, which lies
at some depth below the lowest draw. Constant noise is the limit of infinite depth.
"""

import math

import numpy as np

from fepsa.base.trials import Trials
from fepsa.numerics.surrogates.regression import scatter_of_repeats
from fepsa.tools.trust_region.regression import HUGE

SIGNIFICANT = 6.0  # a gain in log-likelihood that constant noise seldom gives, over many tests
DEPTHS = 40  # so many are tried, in a geometric series
DEEPEST = 1e3  # times the range of the repeated values: at this depth, the noise is constant


def baseline_depth(draws: Trials) -> float:
    """The depth of maximum likelihood, or infinity unless the growth is significant.

    The height of a point is taken from its lowest draw. Its mean would rise with its scatter if
    the noise has a long upper tail, and so show a growth that is not there.
    """
    draws = draws.take(np.abs(draws.f) < HUGE)
    draws = draws.take(draws.f.argsort())
    _, lowest, groups = np.unique(draws.x, axis=0, return_index=True, return_inverse=True)
    squares = np.bincount(groups, scatter_of_repeats(draws.x, draws.f[:, None])[0][:, 0] ** 2)
    noisy = squares > 0
    heights, freedom = (draws.f[lowest] - draws.f[:1])[noisy], np.bincount(groups)[noisy] - 1
    if not heights.any():
        return math.inf
    depths = np.geomspace(heights[heights > 0].min(), DEEPEST * heights.max(), DEPTHS)
    scales = heights + depths[:, None]
    total = (squares[noisy] / scales**2).sum(axis=1)
    likelihoods = -np.log(scales) @ freedom - freedom.sum() / 2 * np.log(total)
    grows = likelihoods.max() > likelihoods[-1] + SIGNIFICANT
    return float(depths[likelihoods.argmax()]) if grows else math.inf
