"""The result of a run with several objectives."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.display.text import as_csv, printable
from fepsa.evaluation.cache import keys_of
from fepsa.goals.result import Result, listing, spreadsheet
from fepsa.numerics.geometry.fronts import hypervolume

MARGIN = 0.1  # of an objective's range, beyond its worst value, so that the ends count too


class Front(Result):
    """The Pareto front that a run has found, in the user's units.

    It holds the feasible evaluated points that no other dominates, sorted by the first objective.
    Points with equal objectives appear once. Better points may exist, so there is no ``success``.

    Attributes
    ----------
    x : ndarray, shape (k, n)
        If no point is feasible, the least infeasible one. Empty if every evaluation failed.
    fun : ndarray, shape (k, objectives)
        The objectives as they were minimized: a maximized objective is negated.
    g, h : ndarray, shapes (k, m) and (k, p)
    outputs : dict of ndarray
        The named outputs, if any, in their own units and signs.
    params : list of dict
        With ``variables=``, the same points as your function received them.
    feasible : bool
    maxcv : float
        The largest constraint violation of any row of `x`.
    names, objective_names : list of str
        The labels of the variables and the objectives in tables and plots. You may set them.
    maximize : list of bool
        Which objectives are negated in `fun`. Tables and plots give them their own signs back.
    fun_stderr, g_stderr, h_stderr, draws
        With ``noise=True``, a row for each point. The outputs are then means of `draws` new
        evaluations, and dominance is judged by those means.
    status, message, nfev, nit, seed, batch_size, history, population, logbook
        As in a `Result`. ``history.f`` has a column for each objective.

    Examples
    --------
    >>> front = fepsa.pareto(lambda x: [x[0], 1 - x[0]], bounds=[(0, 1)], integrality=True)
    >>> front.fun.tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """

    def hypervolume(self, reference: Any = None) -> float:
        """The volume that the front dominates, up to a reference point; 0 if none is feasible.

        With more than five objectives the volume is a deterministic estimate.

        Parameters
        ----------
        reference : array_like, shape (objectives,), optional
            In the signs of `fun`. By default each objective's worst value on the front plus a
            tenth of its range there, or plus 1 if the range is 0. To compare fronts, give them
            the same reference.

        Returns
        -------
        float

        Examples
        --------
        >>> front = fepsa.pareto(lambda x: [x[0], 1 - x[0]], bounds=[(0, 1)], integrality=True)
        >>> front.hypervolume([2, 2])
        3.0
        """
        point = None if reference is None else _checked(reference, self.fun.shape[1])
        if not self.feasible:
            return 0.0
        if point is not None:
            return hypervolume(self.fun, point)
        values = self.fun - self.fun.min(axis=0)  # beside a large offset the margin would be lost
        ranges = values.max(axis=0)
        return hypervolume(values, np.where(ranges > 0, (1 + MARGIN) * ranges, 1.0))

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The front as CSV: each point's variables, objectives, g, h, named outputs and state.

        Floats are exact. Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or path-like, optional
            A file to which the text is also written.

        Returns
        -------
        str

        Examples
        --------
        >>> front = fepsa.pareto(lambda x: [x[0], 1 - x[0]], bounds=[(0, 1)], integrality=True)
        >>> front.to_csv().count("feasible")
        2
        """
        header, rows = spreadsheet(self, self, self.fun)
        state = "feasible" if self.feasible else "infeasible"
        text = as_csv([[*header, "state"], *([*row, state] for row in rows)])
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the front with `fepsa.plots.front`, and return the axes."""
        from fepsa.goals.front_plot import front  # only now is matplotlib needed

        return front(self, ax=ax)

    def in_history(self) -> Array:
        """A mask of the `history` that marks one evaluation for each point of the front."""
        history, exact = self.history, "draws" not in self
        rows = keys_of(np.hstack((history.x, history.f)) if exact else history.x)
        first = dict(zip(reversed(rows), reversed(range(len(rows)))))
        own = keys_of(np.hstack((self.x, self.fun)) if exact else self.x)
        return np.isin(np.arange(len(rows)), [first[key] for key in own if key in first])

    def __repr__(self) -> str:
        shown = {key: self.get(key) for key in ("message", "status", "feasible")}
        if len(self.x):
            shown |= {"points": len(self.x), "fun": _ranges(self), "x": self.x, "maxcv": self.maxcv}
        if self.get("params"):
            del shown["x"]
            shown["params"] = printable(f"a dict for each point, of {', '.join(self.names)}")
        return listing(shown | {key: self.get(key) for key in ("nfev", "nit", "seed", "history")})

    __str__ = __repr__


def _ranges(front: Front) -> str:
    """A line for each objective."""
    lines = []
    for name, negated, values in zip(front.objective_names, front.maximize, front.fun.T):
        low, high = values.min(), values.max()
        span = f"from {low:.6g} to {high:.6g}" if low < high else f"= {low:.6g}"
        lines.append(printable(f"{'-' * negated}{name} {span}"))
    return "\n".join(lines)


def _checked(reference: Any, objectives: int) -> Array:
    try:
        point = np.array(reference, dtype=float)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape != (objectives,) or not np.isfinite(point).all():
        raise ValueError(f"reference must be {objectives} finite numbers, got {reference!r}")
    return point
