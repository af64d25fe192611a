"""Karush, Kuhn and Tucker's conditions, on one-sided changes so that they hold at kinks too."""

import numpy as np

from fepsa.base.trials import Array, Trial
from fepsa.numerics.multipliers import best_multipliers
from fepsa.tools.evidence.lines import Line, binding
from fepsa.tools.evidence.output_scale import OutputScale
from fepsa.tools.evidence.rays import Probe, Ray

JUMP = 1e6  # in aims: a larger rise says no more, and would swamp the linear program
ROUNDING = 1e-6  # in aims: that program's own error
DEPENDENT = 1e-4  # slopes this nearly dependent leave the multipliers undetermined
FARTHER = 3, 300  # times a probe's length: where another shows the curvature along its ray


def slope_is_left(centre: Trial, probed: list[tuple[Ray, Probe]], scale: OutputScale) -> bool:
    """Whether no multipliers make the centre the lowest of these probes, by the Lagrangian."""
    if not probed:
        return False
    aim, share = scale.aims[0], scale.imbalance

    def columns(outputs: Array) -> Array:
        """The constraints, with each equality as two inequalities."""
        return np.concatenate((outputs[..., 1:], -outputs[..., 1 + centre.m :]), axis=-1)

    changes, values = np.array([end.changes for _, end in probed]), columns(centre.outputs)
    f = changes[:, 0] + share * (aim + np.abs(changes[:, 0])) + 2 * scale.resolution[0]
    f, g = np.minimum(f / aim, JUMP), columns(changes)
    multipliers = best_multipliers(f, g, np.maximum(-values, 0.0), scale.tolerance / aim)
    blur = share * np.abs(g) + 2 * np.abs(columns(scale.resolution))
    falling = np.flatnonzero(f + (g + blur) @ multipliers < -ROUNDING)

    # A point that uses the feasibility tolerance can be the best while that far from the minimum.
    shallow = 1 + 2 * multipliers @ np.maximum(values, 0.0)
    for ray, near in (probed[index] for index in falling):
        least, most = near.length * np.array(FARTHER)
        farther = [far for far in ray.probes if least < far.length < most and not far.failed]
        rises = [p.changes[0] / aim + columns(p.changes) @ multipliers for p in (near, *farther)]
        ratios = [far.length / near.length for far in farther]
        if not any(_depth(rises[0], *far) <= shallow for far in zip(rises[1:], ratios)):
            return True
    return False


def multipliers_from(centre: Trial, lines: list[Line]) -> Array | None:
    """By central differences along the free lines; None at a kink, or if they are ambiguous."""
    pairs = [[probe for _, probe in line.open_sides] for line in lines]
    pairs = [pair for pair in pairs if len(pair) == 2 and not (pair[0].failed or pair[1].failed)]
    if not pairs or any(line.kink for line in lines):
        return None
    # So weighted, the bends of the two sides cancel even if their lengths differ.
    changes = np.array([a.changes * (r := b.length / a.length) - b.changes / r for a, b in pairs])
    reach = np.abs([probe.changes for pair in pairs for probe in pair]).max(axis=0)
    active, multipliers = binding(centre, reach)[1:], np.zeros(len(reach) - 1)
    if not (np.isfinite(changes).all() and (sizes := reach[1:][active]).all()):
        return None
    found, _, rank, _ = np.linalg.lstsq(
        changes[:, 1:][:, active] / sizes, -changes[:, 0], DEPENDENT
    )
    multipliers[active] = found / sizes
    return multipliers if rank == len(sizes) and (multipliers[: centre.m] >= 0).all() else None


def _depth(near: float, far: float, ratio: float) -> float:
    """How deep the parabola dips that changes by `near` at 1 and by `far` at `ratio`."""
    bend = (far / ratio - near) / (ratio - 1)
    return (near - bend) ** 2 / (4 * bend) if bend > 0 else np.inf
