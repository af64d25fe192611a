"""Where outputs have kinks, f may rise both ways along every axis and yet fall along a ridge."""

import math
from collections.abc import Generator, Sequence

import numpy as np
from scipy.optimize import nnls

from fepsa.base.trials import Array, Trial, Trials
from fepsa.tools.evidence.rays import Probe, Probing, Ray
from fepsa.tools.evidence.yardstick import Yardstick

WIDER, LEAST_WIDER = 100, 10  # than the fine probes: enough to cross a kink that x lies beside
SHARP = 0.05  # of a change: a bend this large over so short a length may be a kink
SQUARE = 5  # a smooth bend grows as the square of the length, within this factor
DIFFERENCE, BLUR = 1e-3, 0.03  # of the wide probes: the steps for a gradient, and off the kink


def across_kinks(
    pair: tuple[Ray, Ray], fine: Sequence[Probe | None], yardstick: Yardstick
) -> Probing[list[Probe] | None]:
    """Wider probes both ways, if they show a kink in f or in a constraint that they reach."""
    wider = min(WIDER, math.sqrt(yardstick.tolerance / yardstick.aims[0]))
    probes = [probe for probe in fine if probe is not None]
    length = wider * min((probe.length for probe in probes), default=0.0)
    if (
        len(probes) < 2
        or wider < LEAST_WIDER
        or not all(r.spacing == 0 and length < r.most for r in pair)
    ):
        return None
    wide = []
    for ray in pair:
        wide.append((yield from ray.probe(length)))
    if any(probe.failed for probe in wide):
        return None
    reach, bend = np.abs([probe.changes for probe in wide]).max(axis=0), _bend(wide)
    sharp = (bend * length > SHARP * reach + 10 * yardstick.resolution) & _binding(
        pair[0].centre, reach
    )
    smooth = _bend(probes) * 2 * length / sum(probe.length for probe in probes)
    return wide if (sharp & ((smooth > SQUARE * bend) | (SQUARE * smooth < bend))).any() else None


def descends_along_ridge(
    centre: Trial, kinked: list[list[Probe]], yardstick: Yardstick, rng: np.random.Generator
) -> Generator[Array, Trials, bool]:
    """Whether gradients from around the centre fail to balance, in the span of the kinked lines.

    This is Wolfe's test: each gradient is taken where those before it promise a descent.
    """
    if (k := len(kinked)) < 2:
        return False
    axes = np.array([forward.trial.x - centre.x for forward, _ in kinked]) / k
    reach = np.abs([probe.changes for line in kinked for probe in line]).max(axis=0) + 1e-300
    binding = np.flatnonzero(_binding(centre, reach))
    signed = np.append(binding, binding[binding > centre.m])  # an equality is two inequalities
    sizes = np.where(np.arange(len(signed)) < len(binding), 1, -1) * reach[signed] / k
    enough = yardstick.imbalance + (yardstick.resolution / reach)[binding].max() * k / DIFFERENCE
    columns, downhill = np.empty((k + 1, 0)), np.zeros(k)
    for _ in range(3 * k + 3):
        point = centre.x + (downhill + BLUR * rng.standard_normal(k)) @ axes
        trials = yield np.vstack((point, point + DIFFERENCE * axes))
        outputs = trials.outputs[:, signed]
        slopes = (
            (outputs[1:] - outputs[0]) / sizes / DIFFERENCE if not trials.failed.any() else None
        )
        if slopes is None or not np.abs(slopes).any(axis=0).all():  # a cliff or a jump has none
            return False
        columns = np.hstack((columns, np.vstack((slopes, signed == 0))))
        left = columns[:k] @ nnls(columns, np.eye(k + 1)[k], maxiter=30 * columns.shape[1])[0]
        if (size := np.linalg.norm(left)) < enough:
            return False
        if slopes[:, 0] @ left > size**2 / 2 and -downhill @ left > 0.99 * size:
            break  # the promise held
        downhill = -left / size
    return True


def _bend(probes: Sequence[Probe]) -> Array:
    """By how much the slope changes from one side to the other."""
    return np.abs(sum(probe.changes / probe.length for probe in probes))


def _binding(centre: Trial, reach: Array) -> Array:
    """f, the equalities, and the inequalities that a change of this reach could break."""
    return np.concatenate(([True], centre.g + reach[1 : 1 + centre.m] > 0, centre.h * 0 == 0))
