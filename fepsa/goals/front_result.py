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
    """The best trade-offs that a run has found, in the user's units.

    They are the feasible points evaluated that no other dominates, each trade-off once, sorted by
    the first objective. Nothing confirms that no better ones exist, so there is no ``success``.

    Attributes
    ----------
    x : ndarray, shape (k, n)
        Without a feasible point, the one that violates least; no row if every call failed.
    fun : ndarray, shape (k, objectives)
        As they were minimised: a maximised objective is negated.
    g, h : ndarray, shapes (k, m) and (k, p)
    outputs : dict of ndarray
        The named outputs, if any, in their own units and signs.
    params : list of dict
        With ``variables=``, the same points as `fun` got them.
    feasible : bool
    maxcv : float
        The most by which a row of `x` breaks a constraint.
    names, objective_names : list of str
        What tables and plots call the variables and the objectives.
    maximize : list of bool
        Which objectives are negated in `fun`. Tables and plots give them their own signs back.
    fun_stderr, g_stderr, h_stderr, draws
        With ``noise=True``, a row for each point. Its outputs are then the means of so many fresh
        draws, and the front is that of the means.
    status, message, nfev, nit, seed, batch_size, history, population, logbook
        As in a `Result`. ``history.f`` has a column for each objective.
    """

    def hypervolume(self, reference: Any = None) -> float:
        """The volume that the front dominates, up to a reference point; 0 if none is feasible.

        Above five objectives it is an estimate, which is the same each time.

        Parameters
        ----------
        reference : array_like, shape (objectives,), optional
            In the signs of `fun`. By default each objective's worst value on the front plus a
            tenth of its range there, or plus 1 if it has none. To compare fronts, give one.
        """
        point = None if reference is None else _checked(reference, self.fun.shape[1])
        if not self.feasible:
            return 0.0
        values = self.fun - self.fun.max(axis=0)  # or a margin could be lost beside a large offset
        if point is None:
            ranges = np.ptp(values, axis=0)
            point = np.where(ranges > 0, MARGIN * ranges, 1.0)
        else:
            point = point - self.fun.max(axis=0)
        return hypervolume(values, point)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """A row for each point: the variables, the objectives, g, h, named outputs and its state.

        The text is returned, and written to `path` if there is one. Floats are exact, and text
        that a spreadsheet would run gets a leading apostrophe.
        """
        header, rows = spreadsheet(self, self, self.fun)
        state = "feasible" if self.feasible else "infeasible"
        text = as_csv([[*header, "state"], *([*row, state] for row in rows)])
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def plot(self, *, ax: Any = None) -> Any:
        """Draw it by `fepsa.plots.front`, and return the axes."""
        from fepsa.goals.front_plot import front  # only now is matplotlib needed

        return front(self, ax=ax)

    def in_history(self) -> Array:
        """Which evaluations of the `history` are the points, as a mask; one draw of each."""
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
