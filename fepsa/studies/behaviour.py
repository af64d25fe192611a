"""Measures of how the methods of a comparison searched, independent of what they found."""

import numpy as np
from scipy.spatial.distance import cdist

from fepsa.base.trials import Array
from fepsa.evaluation.history import History
from fepsa.studies.lineage import beats, ranks, scaled, widths
from fepsa.studies.run import Run, undominated
from fepsa.studies.table import Shown, Table

COLUMNS = ["diversity", "step length", "infeasible %", "successful %", "exploring %"]
WINDOW = 20  # consecutive points whose spread is the diversity, with or without a population
NEAR = 0.01  # of the diagonal; a point further than this from all earlier ones is exploring
SAMPLE = 200  # points per run that are tested for exploring; testing all would take quadratic time
NOTES = (
    "Each value is a mean over runs. Distances are fractions of the diagonal of the bounds. "
    f"Diversity is the spread of {WINDOW} consecutive points. Step length is the distance from a "
    "point to its main parent, and a point is successful if it is better than that parent. A "
    "point without a parent is compared with the best earlier point. A point is exploring if no "
    f"earlier point lies within {NEAR} of it.",
)


def behaviour_table(runs: list[Run]) -> Table:
    """A row for each method, from the runs' kept histories."""
    kept = [(run, run.history) for run in runs if run.history]
    if not kept:
        raise ValueError("behaviour needs the runs' points; give compare keep_history=True")
    problems = dict.fromkeys(run.problem for run, _ in kept)
    width = {name: widths([own for run, own in kept if run.problem == name]) for name in problems}
    figures: dict[str, list[list[float]]] = {run.method: [] for run in runs}
    for run, history in kept:
        if len(history) > 1:
            figures[run.method].append(_figures(history, width[run.problem]))
    rows = [
        [method, *map(Shown, np.mean(own or [[np.nan] * len(COLUMNS)], axis=0))]
        for method, own in figures.items()
    ]
    return Table(["method", *COLUMNS], rows, NOTES)


def _figures(history: History, width: Array) -> list[float]:
    x = np.nan_to_num(scaled(history, width))  # an outside solver may ask for NaN
    parents, new_bests = history.parents[:, 0], _new_bests(history)
    successful = np.where(parents >= 0, beats(history, parents), new_bests)
    leaders = np.maximum.accumulate(new_bests * np.arange(len(x)))
    parents = np.where(parents >= 0, parents, np.roll(leaders, 1))
    size = min(WINDOW, len(x))
    windows = x[: len(x) // size * size].reshape(len(x) // size, size, x.shape[1])
    return [
        np.sqrt(windows.var(axis=1).sum(axis=1)).mean(),
        np.linalg.norm(x - x[parents], axis=1)[1:].mean(),
        100 * np.mean(history.violation > 0),
        100 * successful[1:].mean(),
        100 * np.mean(_gaps(x) > NEAR),
    ]


def _new_bests(history: History) -> Array:
    """Which points beat all the earlier ones, or with several objectives join their front."""
    if history.f.ndim == 1:
        return np.diff(np.minimum.accumulate(ranks(history)), prepend=len(history)) < 0
    violation, rows = history.violation, np.flatnonzero(history.violation == 0)
    new = violation < np.minimum.accumulate(np.append(np.inf, violation[:-1]))
    new[undominated(np.column_stack((rows, history.f[rows])))[:, 0].astype(int)] = True
    return new


def _gaps(x: Array) -> Array:
    """The distances from a sample of the points to the nearest earlier ones."""
    rows = 1 + np.random.default_rng(0).permutation(len(x) - 1)[:SAMPLE]
    return np.array([cdist(x[row, None], x[:row]).min() for row in rows])
