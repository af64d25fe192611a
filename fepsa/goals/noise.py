"""Noise in a goal: ranking single draws with slack in the constraints, and reporting means."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fepsa.base.confidence import CONFIDENCE
from fepsa.base.evidence import Evidence
from fepsa.base.trials import Array
from fepsa.evaluation.history import Record
from fepsa.goals.scatter import looks_noisy

SLACK = 2  # times its noise: a draw that violates a constraint by less still counts as feasible
UNSHOWN = f"x is not shown to be feasible with {CONFIDENCE:.0%} confidence."
# A run without noise=True never repeats a call, so it cannot tell noise from a rough function.
SCATTERED = (
    "The outputs scatter between nearly equal points, so x may be the best only by chance. "
    "Try noise=True if a second call at x gives other values."
)


def nearly_feasible(record: Record, noise: Array) -> Array:
    """The rows that are feasible within the noise, or else least infeasible, by rising f."""
    table, count = record.table[: record.size], record.objectives
    rows = np.flatnonzero(table[:, 1] < np.inf)
    excess = record.feasibility.excess(table[rows, 1 + count :], record.m) - SLACK * noise[count:]
    violations = record.norm(np.maximum(excess, 0.0))
    rows = rows[violations <= violations.min()]
    return rows[table[rows, 0].argsort(kind="stable")]


def estimated_fields(record: Record, rows: list[int]) -> dict[str, Any]:
    """The result fields of a point, estimated from its draws in these rows."""
    estimate, count = record.estimate(rows), record.objectives
    g, h = slice(count, count + record.m), slice(count + record.m, None)
    f, maxcv = (0 if count == 1 else slice(count)), record.summary(rows)[1]
    return {
        "fun": estimate.means[f].tolist(),
        "g": estimate.means[g],
        "h": estimate.means[h],
        "outputs": record.outputs.at(rows),
        "maxcv": maxcv,
        "feasible": estimate.is_feasible(record.feasibility),
        "fun_stderr": estimate.errors[f].tolist(),
        "g_stderr": estimate.errors[g],
        "h_stderr": estimate.errors[h],
        "noise": estimate.noise,
        "draws": estimate.draws,
        "confidence": CONFIDENCE,
    }


def remark_on_noise(result: Mapping[str, Any], evidence: Evidence | None) -> str:
    """For the message: how a noisy run's outputs were estimated, or advice to try noise=True."""
    if "draws" not in result:
        probed = evidence.scattered if evidence else None
        return SCATTERED * (looks_noisy(result["history"]) if probed is None else probed)
    if result["draws"] == 1:
        return "The outputs are a single draw, so they may be too low by chance."
    constrained = result["feasible"] and len(result["noise"]) > 1
    claim = f", and show it feasible with {CONFIDENCE:.0%} confidence" * constrained
    return f"The outputs are means of {result['draws']} fresh draws at x{claim}."
