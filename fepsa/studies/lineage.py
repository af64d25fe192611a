"""Tables of a run's ancestry, by operator and by generation."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.gateway import NO_BOUND
from fepsa.evaluation.history import History
from fepsa.goals.front_result import Front
from fepsa.goals.result import Result
from fepsa.studies.table import Shown, Table


def by_operator(results: Result | Sequence[Result]) -> Table:
    """Tabulate what each operator contributed to a run, or to several runs together.

    Points are compared by violation and then by f, or by dominance for a `Front`.

    Parameters
    ----------
    results : Result or list of Result

    Returns
    -------
    Table
        A row per operator. ``evaluations`` counts its points. ``feasible %`` and ``beat parent %``
        are the percentages that were feasible and that were better than their main parent. ``new
        bests`` counts the points that were the best so far, and ``gain`` sums their decreases in
        the best feasible f, so early points dominate it. ``ancestors`` counts the operator's points
        on the answer's line of main parents. For a `Front`, ``on front`` replaces the last three
        columns.

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="gps-filter", max_evals=20)
    >>> sum(row["evaluations"] for row in fepsa.by_operator(result))
    20
    """
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    runs = listed(results)
    several = isinstance(runs[0], Front)
    for result in runs:
        history = result.history
        if isinstance(result, Front):
            merits = {"on front": result.in_history() & result.feasible}
        else:
            merits = _merits(history)
        for key, values in (_counts(history) | merits).items():
            for name in dict.fromkeys(history.operator):
                totals[name][key] += values[history.operator == name].sum().item()
    rows = [
        [
            name,
            own["evaluations"],
            Shown(100 * own["feasible"] / own["evaluations"]),
            Shown(100 * own["beat"] / own["children"] if own["children"] else np.nan),
            *[own["on front"]] * several,
            *[own["new bests"], Shown(own["gain"]), own["ancestors"]] * (not several),
        ]
        for name, own in totals.items()
    ]
    last = ["on front"] if several else ["new bests", "gain", "ancestors"]
    return Table(["operator", "evaluations", "feasible %", "beat parent %", *last], rows)


def by_generation(result: Result) -> Table:
    """Tabulate the progress of a run by generation.

    Each row describes the points that the generation evaluated, not its survivors. Distances are
    fractions of the diagonal of the bounds. An unbounded variable uses the range that the run
    explored.

    Parameters
    ----------
    result : Result

    Returns
    -------
    Table
        A row per generation, with the ``evaluations`` and the ``best f`` at its end (a `Front` has
        no best f). ``diversity`` is the root mean square distance of the points from their mean,
        and ``step size`` is their median distance from their main parents.

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="gps-filter", max_evals=20)
    >>> fepsa.by_generation(result).columns
    ['generation', 'evaluations', 'best f', 'feasible %', 'diversity', 'step size']
    """
    (history,) = histories([result])
    columns = generation_columns(history, widths([history]))
    rows = zip(*(column.tolist() for column in columns.values()))
    return Table(list(columns), [[*row[:-3], *map(Shown, row[-3:])] for row in rows])


def listed(results: Any) -> list[Result]:
    """One result, or several of one kind, as a list."""
    several = isinstance(results, Iterable) and not isinstance(results, Mapping)
    runs = list(results) if several else [results]
    if not runs or not all(isinstance(r, Result) and "history" in r for r in runs):
        raise TypeError(
            f"expected what minimize returns, or a list of such, got {type(results).__name__}"
        )
    if len({isinstance(result, Front) for result in runs}) > 1:
        raise TypeError("fronts and results of one objective cannot be taken together")
    return runs


def histories(results: Any) -> list[History]:
    """The histories of one result, or of a list of results."""
    return [result.history for result in listed(results)]


def need_one_objective(history: History, view: str) -> None:
    """Raise an error if a plot that needs one objective is given a run with several."""
    if history.f.ndim > 1:
        raise TypeError(f"{view} needs one objective; a front is drawn by fepsa.plots.front")


def labelled(runs: Any) -> dict[str, list[History]]:
    """The histories by label. A result or a list that is not in a dict gets the label ""."""
    is_dict = isinstance(runs, Mapping) and not isinstance(runs, Result) and len(runs) > 0
    return {str(k): histories(own) for k, own in (runs if is_dict else {"": runs}).items()}


def widths(runs: Sequence[History]) -> Array:
    """Each variable's range: its bounds, or if it has none, the extent of all the runs' points."""
    if len({history.x.shape[1] for history in runs}) > 1:
        raise ValueError("the runs must be of one problem, but their numbers of variables differ")
    points = np.vstack([history.x for history in runs])
    points = points[np.isfinite(points).all(axis=1)]
    explored = np.ptp(points, axis=0) if len(points) else np.zeros(points.shape[1])
    problems = [history.header["problem"] for history in runs if history.header]
    bounds = np.array([own[side] for own in problems for side in ("lower", "upper")], dtype=float)
    if not len(bounds):
        return explored
    bounded = (np.abs(bounds) < NO_BOUND).all(axis=0)
    return np.where(bounded, np.ptp(np.where(bounded, bounds, 0.0), axis=0), explored)


def scaled(history: History, width: Array) -> Array:
    """The points in units in which a box of these widths has a diagonal of 1."""
    return history.x[:, width > 0] / width[width > 0] / np.sqrt(max((width > 0).sum(), 1))


def ranks(history: History) -> Array:
    """Each point's rank, by violation and then by f."""
    pairs = np.column_stack((history.violation, np.where(history.failed, np.inf, history.f)))
    return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()


def beats(history: History, others: Array) -> Array:
    """Which points are better than those in the rows `others`, where -1 stands for none."""
    f, violation = np.column_stack([history.f]), history.violation
    dominates = (f <= f[others]).all(axis=1) & (f < f[others]).any(axis=1) & ~history.failed
    level = (violation == 0) if history.f.ndim > 1 else (violation == violation[others])
    return (others >= 0) & ((dominates & level) | (violation < violation[others]))


def generation_columns(history: History, width: Array) -> dict[str, Array]:
    """The columns of `by_generation`, with distances in these widths."""
    if (history.generation < 0).all() and len(history):
        raise ValueError("this run was stored without its generations; run it again")
    x = scaled(history, width)
    parents, best = history.parents[:, 0], history.best_so_far()
    moves = np.linalg.norm(x - x[parents], axis=1)
    order = np.argsort(history.generation, kind="stable")
    order = order[history.generation[order] >= 0]
    generations, firsts = np.unique(history.generation[order], return_index=True)
    groups = np.split(order, firsts)[1:]
    last = np.array([rows[-1] for rows in groups], dtype=int)
    steps = (moves[rows[parents[rows] >= 0]] for rows in groups)
    return {
        "generation": generations,
        "evaluations": last + 1,
        **({"best f": best[last]} if best.ndim == 1 else {}),
        "feasible %": np.array([100 * np.mean(history.violation[rows] == 0) for rows in groups]),
        "diversity": np.array(
            [np.sqrt(x[rows].var(axis=0).sum()) if len(rows) > 1 else np.nan for rows in groups]
        ),
        "step size": np.array([np.median(own) if len(own) else np.nan for own in steps]),
    }


def _counts(history: History) -> dict[str, Array]:
    """Each point's contribution to the columns of `by_operator` that fronts also have."""
    return {
        "evaluations": np.ones(len(history), dtype=int),
        "feasible": history.violation == 0,
        "children": history.parents[:, 0] >= 0,
        "beat": beats(history, history.parents[:, 0]),
    }


def _merits(history: History) -> dict[str, Array]:
    rank, parents, best = ranks(history), history.parents[:, 0], history.best_so_far()
    leader = np.minimum.accumulate(rank)
    gain, known = np.zeros(len(history)), 1 + np.flatnonzero(best[:-1] < np.inf)
    gain[known] = best[known - 1] - best[known]
    ancestors = np.zeros(len(history), dtype=bool)
    row = -1 if history.failed.all() else rank.argmin()
    while row >= 0 and not ancestors[row]:
        ancestors[row], row = True, parents[row]
    return {
        "new bests": np.diff(leader, prepend=leader[:1]) < 0,
        "gain": gain,
        "ancestors": ancestors,
    }
