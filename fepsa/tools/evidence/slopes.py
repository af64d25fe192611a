"""The Karush-Kuhn-Tucker conditions, on one-sided differences so that they hold at kinks too."""

import numpy as np

from fepsa.base.trials import Array, Trial
from fepsa.numerics.subproblems.multipliers import best_multipliers, fit_multipliers
from fepsa.tools.evidence.lines import WINDOW, Line, binding
from fepsa.tools.evidence.output_scale import OutputScale
from fepsa.tools.evidence.rays import Probe, Ray

JUMP = 1e6  # in aims: larger rises are clipped, since they would swamp the linear program
ROUNDING = 1e-6  # in aims: the error of the linear program
FARTHER = 3, 300  # times a probe's length: the range in which a second probe shows the curvature


def violates_kkt(centre: Trial, probed: list[tuple[Ray, Probe]], scale: OutputScale) -> bool:
    """Whether, for all multipliers, the Lagrangian is lower at some probe than at the centre."""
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

    # A point that exploits the feasibility tolerance can be the best, yet this far from a minimum.
    shallow = 1 + 2 * multipliers @ np.maximum(values, 0.0)
    for ray, near in (probed[index] for index in falling):
        least, most = near.length * np.array(FARTHER)
        farther = [far for far in ray.probes if least < far.length < most and not far.failed]
        rises = [p.changes[0] / aim + columns(p.changes) @ multipliers for p in (near, *farther)]
        ratios = [far.length / near.length for far in farther]
        if not any(_depth(rises[0], *far) <= shallow for far in zip(rises[1:], ratios)):
            return True
    return False


def multipliers_from(centre: Trial, lines: list[Line], scale: OutputScale) -> Array | None:
    """The best multipliers for the slopes along all lines; None at a kink.

    The Lagrangian's slope must vanish along a line that is free both ways, and must not be
    negative along one that leads away from a face. Dependent constraints get one of many answers.
    """
    multipliers = np.zeros(len(centre.constraints))
    sides = [ends for line in lines if (ends := [probe for _, probe in line.open_sides])]
    reach = np.abs([scale.aims, *(probe.changes for ends in sides for probe in ends)]).max(axis=0)
    if not (active := binding(centre, reach)[1:]).any():
        return multipliers
    if not sides or not np.isfinite(reach).all() or any(line.kink for line in lines):
        return None
    changes = np.array([central_change(ends) for ends in sides])
    # Where f bends more than it slopes, its slope is known only to be small beside the bend.
    sizes = np.array([max(abs(probe.changes[0]) for probe in ends) for ends in sides])
    sizes = np.maximum(sizes, scale.aims[0] / WINDOW)
    slopes, one_sided = changes / sizes[:, None], np.array([len(ends) == 1 for ends in sides])
    signed = np.arange(len(active)) < centre.m
    slacks = np.where(signed, np.maximum(-centre.constraints, 0.0), 0.0) / scale.tolerance
    multipliers[active] = fit_multipliers(
        slopes[:, 0], slopes[:, 1:][:, active], one_sided, signed[active], slacks[active]
    )
    return multipliers


def central_change(ends: list[Probe]) -> Array:
    """The outputs' slopes times the probes' mean length, from a probe each way or from one."""
    if len(ends) == 1:
        return ends[0].changes
    ahead, behind = ends
    ratio = behind.length / ahead.length  # so weighted, the curvature cancels at unequal lengths
    return (ahead.changes * ratio - behind.changes / ratio) / 2


def _depth(near: float, far: float, ratio: float) -> float:
    """How deep the parabola dips that changes by `near` at 1 and by `far` at `ratio`."""
    bend = (far / ratio - near) / (ratio - 1)
    return (near - bend) ** 2 / (4 * bend) if bend > 0 else np.inf
