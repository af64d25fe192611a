"""Evaluated points, as operators see them: in scaled variables, and never NaN."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import numpy as np

from fepsa.numerics import Array

WINDOWS = (200, 60), (1000, 6)  # the archive holds the lesser a + b n: enough for a dozen fits

Rank = tuple[float, float]
"""A point's violation and f: the lesser of two ranks is the better point."""
WORST: Rank = (np.inf, np.inf)

Residuals = Callable[[Array], Array]
"""From the ids of trials that have values, a row of residuals for each."""


class _Columns:
    """Named views of rows laid out as ``[f, violation, further objectives, g, h, id, x]``.

    One array holds it all, so that picking or joining trials is a single NumPy call.
    """

    __slots__ = ("data", "m", "n", "objectives")

    def __init__(self, data: Array, n: int, m: int, objectives: int = 1) -> None:
        self.data, self.n, self.m, self.objectives = data, n, m, objectives

    @property
    def x(self) -> Array:
        """The scaled coordinates."""
        return self.data[..., self.data.shape[-1] - self.n :]

    @property
    def fs(self) -> Array:
        """A copy of all the objectives side by side. `f` is the first."""
        return np.concatenate((self.data[..., :1], self.data[..., 2 : 1 + self.objectives]), -1)

    @property
    def g(self) -> Array:
        """The inequality constraints."""
        return self.data[..., 1 + self.objectives : 1 + self.objectives + self.m]

    @property
    def h(self) -> Array:
        """The equality constraints."""
        return self.data[..., 1 + self.objectives + self.m : -self.n - 1]

    @property
    def constraints(self) -> Array:
        """g and h side by side."""
        return self.data[..., 1 + self.objectives : -self.n - 1]

    @property
    def outputs(self) -> Array:
        """A copy of the objectives, g and h side by side."""
        return np.concatenate((self.data[..., :1], self.data[..., 2 : -self.n - 1]), axis=-1)


class Trial(_Columns):
    """One evaluated point: ``x``, ``f``, ``g``, ``h``, ``violation`` and ``id``. See `Trials`.

    Examples
    --------
    >>> show = lambda best: print(best.state.centre)
    >>> result = fepsa.minimize(sum, [0], method="gps-filter", max_generations=0, callback=show)
    Trial(x=[0.], f=0.0, violation=0.0)
    """

    __slots__ = ("f", "id", "violation")

    def __init__(self, data: Array, n: int, m: int, objectives: int = 1) -> None:
        self.data, self.n, self.m, self.objectives = data, n, m, objectives
        self.f: float = data.item(0)
        self.violation: float = data.item(1)
        self.id = int(data.item(-n - 1))

    @property
    def rank(self) -> Rank:
        """``(violation, f)``: the lesser of two ranks is the better point."""
        return self.violation, self.f

    def __repr__(self) -> str:
        return f"Trial(x={self.x}, f={self.f}, violation={self.violation})"


class Trials(_Columns):
    """A table of k evaluated points, in scaled variables. Iterating gives a `Trial` for each.

    A failed point, or one outside the space, has infinite f, g, h and violation. A point that
    breaks a closed constraint keeps its outputs and has infinite violation.

    Examples
    --------
    >>> def try_three(state):
    ...     trials = yield np.array([[2.0], [-1.0], [3.0]])
    ...     print(trials.f, trials.order(), trials.best().x, len(trials.take(trials.f > 0)))
    >>> toolbox = fepsa.strategies.gps_filter(search=try_three)
    >>> result = fepsa.minimize(sum, [0], method=toolbox, max_generations=1)
    [ 2. -1.  3.] [1 0 2] [-1.] 2
    """

    __slots__ = ()

    @property
    def f(self) -> Array:
        """The objective, shape ``(k,)``."""
        return self.data[:, 0]

    @property
    def violation(self) -> Array:
        """The aggregate violation, shape ``(k,)``; zero where feasible."""
        return self.data[:, 1]

    @property
    def ids(self) -> Array:
        """Each point's row in the history; -1 for a point outside the space.

        In a run with ``known=`` points, those that are not evaluated again are counted first.
        """
        return self.data[:, -self.n - 1].astype(int)

    @property
    def failed(self) -> Array:
        """Which points have no values."""
        return self.f == np.inf

    def pairs(self) -> list[list[float]]:
        """``[f, violation]`` of each point, as Python floats."""
        return self.data[:, :2].tolist()

    def order(self) -> Array:
        """Indices from best to worst: by violation, then by f."""
        return np.lexsort((self.f, self.violation))

    def best(self) -> Trial:
        """The best feasible point, else the least infeasible."""
        return self[self.order()[0]]

    def take(self, which: Any) -> "Trials":
        """The points picked by a mask, a slice or indices."""
        return Trials(self.data[which], self.n, self.m, self.objectives)

    def at(self, points: Array) -> "Trials":
        """The same trials under other coordinates."""
        values = self.data[:, : self.data.shape[1] - self.n]
        return Trials(np.hstack((values, points)), points.shape[1], self.m, self.objectives)

    def __getitem__(self, index: int | np.integer[Any]) -> Trial:
        row = self.data[index].copy()  # a view would keep the whole batch in memory
        return Trial(row, self.n, self.m, self.objectives)

    def __iter__(self) -> Iterator[Trial]:
        return map(self.__getitem__, range(len(self.data)))

    def __len__(self) -> int:
        return len(self.data)

    def __add__(self, other: "Trials | Trial") -> "Trials":
        return other if type(other) is Trials and not len(self.data) else Trials.join([self, other])

    @staticmethod
    def empty(n: int) -> "Trials":
        """No points, in n variables."""
        return Trials(np.empty((0, n + 3)), n, 0)

    @staticmethod
    def join(parts: Sequence["Trials | Trial"]) -> "Trials":
        """One table of all the parts, of which there must be at least one."""
        rows: list[Array] = []
        width = 0
        for part in parts:
            data = part.data if part.data.ndim == 2 else part.data[None]
            # Narrower parts are empty, or failed before the number of constraints was known.
            if data.shape[1] > width:
                rows, width, widest = [data], data.shape[1], part
            elif data.shape[1] == width and len(data):
                rows.append(data)
        data = rows[0] if len(rows) == 1 else np.concatenate(rows)
        return Trials(data, widest.n, widest.m, widest.objectives)


class Hinted(Trials):
    """Trials from the gateway, of which some have failed but still have a known violation.

    `hints` holds that violation for each such trial, and is infinite for the others.
    """

    __slots__ = ("hints",)
    hints: Array


class Archive:
    """A window of the newest trials. Its size is bounded, so no operator scans a long history."""

    def __init__(self, n: int) -> None:
        self._capacity = min(base + each * n for base, each in WINDOWS)
        self._buffer = Trials.empty(n)
        self._end = 0

    def add(self, trials: Trials) -> None:
        """Append trials, and drop the oldest."""
        rows = trials.data[-self._capacity :]
        if rows.shape[1] != self._buffer.data.shape[1] or not len(self._buffer):
            room = np.empty((2 * self._capacity, rows.shape[1]))
            self._buffer, self._end = Trials(room, trials.n, trials.m, trials.objectives), 0
        data = self._buffer.data
        if self._end + len(rows) > len(data):
            data[: self._capacity] = data[self._end - self._capacity : self._end]
            self._end = self._capacity
        data[self._end : self._end + len(rows)] = rows
        self._end += len(rows)

    def recent(self) -> Trials:
        """The window, oldest first: a view, valid until the next evaluation."""
        return self._buffer.take(slice(max(0, self._end - self._capacity), self._end))


Asking = Generator[Array, Trials, Any]
"""An operator that evaluates as it goes: it yields ``(k, n)`` points and is sent their trials."""
