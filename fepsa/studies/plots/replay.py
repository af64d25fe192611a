"""Snapshots of runs, projected on a plane, for the animation and the report's replay."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fepsa.base.filter import undominated
from fepsa.base.trials import Array
from fepsa.evaluation.history import History
from fepsa.studies.lineage import widths

OUTLIERS = 0.01  # the share of points that a view may leave out on each side
DECADES = 10  # of violation in a view; the squares of rounding errors would crowd out the rest


@dataclass(frozen=True)
class Projection:
    """A linear map of points to a plane, and what its two axes are called."""

    origin: Array
    matrix: Array
    labels: tuple[str, ...]

    @classmethod
    def of(cls, runs: Sequence[History]) -> "Projection":
        """The identity for two variables; otherwise the first two principal axes of all points."""
        points, width = np.vstack([history.x for history in runs]), widths(runs)
        points = points[np.isfinite(points).all(axis=1)]  # an outside solver may ask for NaN
        if (n := len(width)) <= 2:
            names = header["run"]["names"] if (header := runs[0].header) else ["x[0]", "x[1]"][:n]
            return cls(np.zeros(n), np.eye(n, 2), (*names, "")[:2])
        origin, width = points.mean(axis=0), np.where(width > 0, width, np.inf)
        scaled = (points - origin) / width
        variances, directions = np.linalg.eigh(scaled.T @ scaled)
        shares = 100 * np.abs(variances[:-3:-1]) / (variances.sum() or 1)
        labels = (f"principal axis {k} ({share:.0f} %)" for k, share in enumerate(shares, 1))
        return cls(origin, directions[:, :-3:-1] / width[:, None], tuple(labels))

    def __call__(self, x: Array) -> Array:
        """The ``(k, 2)`` places of points."""
        return (np.reshape(x, (-1, len(self.origin))) - self.origin) @ self.matrix


class Scene(NamedTuple):
    """A run after some evaluations.

    `latest` are the rows since the previous frame, and `best` the best row, if any has values.
    `best_f` holds its f if it is feasible. `filter` has the undominated ``(violation, f)`` of the
    infeasible points.
    """

    latest: Array
    best: Array
    best_f: Array
    filter: Array

    @classmethod
    def of(cls, history: History, previous: int, count: int) -> "Scene":
        """The run after `count` evaluations. The previous frame showed `previous` evaluations."""
        rows = np.flatnonzero(~history.failed[:count])
        f, violation = history.f[rows], history.violation[rows]
        best, broken = np.lexsort((f, violation))[:1], violation > 0
        front = np.column_stack((violation, f))[broken][undominated(f[broken], violation[broken])]
        latest = np.arange(previous, min(count, len(history)))
        return cls(latest, rows[best], f[best[~broken[best]]], front)


def status(history: History, scene: Scene, count: int) -> str:
    """The caption of a run after `count` evaluations."""
    words = f"f = {scene.best_f[0]:.6g}" if len(scene.best_f) else "no feasible point"
    return words + f", ended at {len(history)}" * (count > len(history))


def equal_counts(longest: int, frames: int) -> list[int]:
    """The evaluations at each frame, evenly spaced."""
    return np.unique(np.ceil(np.arange(1, frames + 1) * longest / frames)).astype(int).tolist()


def extent(values: Array, margin: float = 0.08) -> tuple[Array, Array]:
    """The limits of a view along the first axis, ignoring outliers that would shrink the rest."""
    low, high = np.nanquantile(values, (OUTLIERS, 1 - OUTLIERS), axis=0, method="nearest")
    room = np.where(high > low, margin * (high - low), np.maximum(margin * np.abs(high), 1e-9))
    return low - room, high + room


def filter_limits(scenes: Sequence[Scene]) -> tuple[Array, Array] | None:
    """The corners of a view of these filters, in violation and f; None if all are empty."""
    violation, f = np.vstack([scene.filter for scene in scenes]).T
    if not len(f):
        return None
    low, high = extent(np.concatenate([f, *(scene.best_f for scene in scenes)]), 0.15)
    most = 3 * violation.max()
    least = max(min(violation.min() / 3, most / 1e3), most / 10**DECADES)
    return np.array([least, low]), np.array([most, high])
