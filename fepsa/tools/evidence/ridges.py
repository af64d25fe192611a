"""Where outputs have kinks, f may rise both ways along every axis and yet fall along a ridge."""

from collections.abc import Generator

import numpy as np

from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.subproblems.least_distance import nonnegative_least_squares
from fepsa.tools.evidence.lines import Line, binding
from fepsa.tools.evidence.output_scale import OutputScale

BLUR = 0.1  # of the wide probes' length: how far from the kink a gradient is sampled
DIFFERENCES = 1e-4, 1e-2  # of that length: the range of the finite-difference step
STRADDLED = 0.02  # a gradient that mispredicts a further point by this much straddles the kink
GRADIENTS = 3  # times k + 1 gradients; k + 1 well placed ones suffice in k directions
ALIGNED = 0.99  # the cosine above which the descent direction counts as unchanged


def descends_along_ridge(
    centre: Trial, lines: list[Line], scale: OutputScale, rng: np.random.Generator
) -> Generator[Array, Trials, bool]:
    """Whether gradients sampled around the centre have no convex combination near zero.

    The test runs in the span of the lines that have kinks. As in Wolfe's conjugate subgradient
    method, each gradient is sampled where the earlier ones predict a descent. A ridge may also lead
    away from a face, so lines that are free on only one side are included.
    """
    kinked = [(probe, 1.0) for line in lines for probe in line.kink]
    one_sided = [(probe, line.wider) for line in lines if (probe := line.one_sided)]
    if not kinked or (k := len(kinked) // 2 + len(one_sided)) < 2:
        return False
    axes = np.array([times * (p.trial.x - centre.x) / k for p, times in kinked[::2] + one_sided])
    reach = np.abs([times * p.changes for p, times in kinked + one_sided]).max(axis=0) + 1e-300
    bounded, counted = np.arange(k) >= k - len(one_sided), np.flatnonzero(binding(centre, reach))
    signed = np.append(counted, counted[counted > centre.m])  # an equality is two inequalities
    sizes = np.where(np.arange(len(signed)) < len(counted), 1, -1) * reach[signed] / k
    rounding = k * (scale.resolution / reach)[counted].max()
    difference = float(np.clip(2 * rounding / scale.precision, *DIFFERENCES))
    error, steps = rounding / difference, np.vstack((np.zeros(k), np.eye(k), -np.ones(k) / k))

    # A column for each face and gradient; the last row makes the weights of f's gradients sum to 1.
    columns, downhill = -np.eye(k + 1, k)[:, bounded], np.zeros(k)
    for _ in range(GRADIENTS * (k + 1)):
        move = downhill + BLUR * rng.standard_normal(k)
        point = centre.x + np.where(bounded, np.abs(move) + difference, move) @ axes
        if (trials := (yield point + difference * steps @ axes)).failed.any():
            return False
        outputs = trials.outputs[:, signed]
        slopes, (back,) = np.split((outputs[1:] - outputs[0]) / sizes / difference, [k])
        if not slopes.any(axis=0).all():  # a jump, which gradients cannot describe
            return False
        if np.abs(slopes.mean(axis=0) + back).max() > STRADDLED / k + error:
            continue
        columns = np.hstack((columns, np.vstack((slopes, signed == 0))))
        if (balance := nonnegative_least_squares(columns, np.eye(k + 1)[k])) is None:
            break  # nothing shows that the gradients balance
        left = columns[:k] @ balance[0]
        if (size := np.linalg.norm(left)) < scale.precision + error:
            return bool(error > scale.imbalance)  # with too few digits, the balance is unreliable
        if slopes[:, 0] @ left > size**2 / 2 and -downhill @ left > ALIGNED * size:
            break
        downhill = -left / size
    return True
