"""The record of all evaluations, by column, and the best point among them."""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.ancestry import Ancestry, Origin
from fepsa.base.feasibility import Feasibility, Norm
from fepsa.base.trials import WORST, Array, Hinted, Rank, Trials
from fepsa.evaluation.estimates import Estimate, FreshDraws
from fepsa.evaluation.journal_format import KnownPoint
from fepsa.evaluation.output_table import OutputTable, as_columns, grown
from fepsa.problem.named import Named
from fepsa.problem.outputs import OutputError, Reading
from fepsa.problem.roles import Roles

_OUTPUTS = attrgetter("outputs")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every evaluation of a run, in order and in the user's units.

    Attributes
    ----------
    x : ndarray, shape (k, n)
    f : ndarray, shape (k,)
        With several objectives, a column for each.
    g, h : ndarray, shapes (k, m) and (k, p)
        NaN where a failed call gave no value.
    outputs : dict of ndarray
        Each named output, as the function returned it, with a row for each evaluation.
    failed : ndarray of bool, shape (k,)
    violation : ndarray, shape (k,)
        The method's measure of violation: 0 where feasible, infinite where failed.
    operator : ndarray of str, shape (k,)
        The operator that proposed each point.
    method : ndarray of str, shape (k,)
        The method that requested each point, such as one part of a hybrid. It is empty if the
        journal did not record it.
    notes : dict
        Why a point failed, by its index, where that is known.
    parents : ndarray of int, shape (k, r)
        The indices of each point's parents, the main one first. Rows are padded with -1, which
        also marks a parent that is not in the history, such as a known point.
    generation : ndarray of int, shape (k,)
        The generation that made each point, counted within its island or local search. It is 0
        for the starts, and -1 if the journal did not record it.
    params : list of dict, or None
        With ``variables=``, each point as `fun` received it.

    Examples
    --------
    >>> history = fepsa.minimize(lambda x: x @ x, [3, 4], max_evals=5).history
    >>> history.x.shape, history.f[0].item()
    ((5, 2), 25.0)
    """

    x: Array
    f: Array
    g: Array
    h: Array
    failed: Array
    violation: Array
    operator: Array
    notes: dict[int, str]
    parents: Array = field(default_factory=lambda: np.empty((0, 1), dtype=np.intc))
    generation: Array = field(default_factory=lambda: np.empty(0, dtype=np.intc))
    named: Named | None = None
    # For a later run's ``known=``: the problem's identity, and the points that this run began with.
    header: dict[str, Any] | None = None
    known: tuple[KnownPoint, ...] = ()
    outputs: dict[str, Array] = field(default_factory=dict)
    method: Array = field(default_factory=lambda: np.empty(0, dtype=object))

    def __post_init__(self) -> None:
        if len(vars(self).get("generation", ())) != len(self) or "parents" not in vars(self):
            unknown = np.full(len(self), -1, dtype=np.intc)
            vars(self).update(generation=unknown, parents=unknown[:, None].copy())
        if len(vars(self).get("method", ())) != len(self) or "method" not in vars(self):
            vars(self).update(method=np.full(len(self), "", dtype=object))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update({"outputs": {}} | fields)
        self.__post_init__()  # a result may have been pickled without its ancestry

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations, {self.failed.sum()} failed>"

    @property
    def params(self) -> list[dict[str, Any]] | None:
        return None if self.named is None else list(map(self.named.params, self.x))

    @property
    def roles(self) -> Roles:
        """Which named outputs were objectives or had limits in this run."""
        return Roles.restored(self.header and self.header["problem"].get("roles"))

    def best_so_far(self) -> Array:
        """The best feasible f after each evaluation; infinite before the first feasible point.

        Examples
        --------
        >>> starts = [[2, 2], [1, 1], [3, 3]]
        >>> fepsa.minimize(lambda x: x @ x, starts, max_evals=3).history.best_so_far()
        array([8., 2., 2.])
        """
        return np.minimum.accumulate(np.where(self.violation == 0, self.f.T, np.inf).T)

    def to_frame(self) -> Any:
        """A ``pandas.DataFrame`` with a row for each evaluation. It needs pandas.

        The variables come first, by their names. An array of several columns, such as g, gives
        ``g0``, ``g1`` and so on; ``parent`` is the main parent's row. The named outputs come last.

        Examples
        --------
        >>> history = fepsa.minimize(lambda x: x @ x, [3, 4], max_evals=5).history
        >>> history.to_frame().loc[0, ["x[0]", "x[1]", "f"]].to_dict()
        {'x[0]': 3.0, 'x[1]': 4.0, 'f': 25.0}
        """
        import pandas

        names = self.header["run"]["names"] if self.header else range(self.x.shape[1])
        columns: dict[str, Any] = {}
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray) and name not in ("x", "parents"):
                several = ((f"{name}{k}", column) for k, column in enumerate(values.T))
                columns.update(several if values.ndim > 1 else {name: values})
        variables = pandas.DataFrame(self.params or self.x, columns=names)
        rest = pandas.DataFrame(columns | {"parent": self.parents[:, 0]})
        frame = pandas.concat((variables, rest), axis=1)
        outputs = pandas.DataFrame(as_columns(self.outputs, dict(frame.items())))
        return pandas.concat((frame, outputs), axis=1)


def largest_violation(g: Array, h: Array) -> Array:
    """The largest violation of any one constraint, along the last axis: SciPy's ``maxcv``."""
    return np.maximum(g.max(axis=-1, initial=0.0), np.abs(h).max(axis=-1, initial=0.0))


class Unevaluated(NamedTuple):
    """A requested point that the user rounded or dropped, when the record had `rows` rows.

    The method received the value at `x` + `shift`, or a failure if the shift is infinite.
    """

    x: Array
    shift: Array
    rows: int


class Record:
    """The growing table behind a `History`. Its first `known` rows come from earlier runs.

    In a least-squares fit, `squared` names the output whose sum of squares is f.
    """

    def __init__(
        self,
        n: int,
        feasibility: Feasibility,
        norm: Norm,
        named: Named | None,
        noisy: bool,
        objectives: int = 1,
        squared: str = "",
    ) -> None:
        self.feasibility, self.norm, self.named = feasibility, norm, named
        self.noisy, self.fresh_draws = noisy, FreshDraws()
        self.size = self.known = 0
        self.header: dict[str, Any] | None = None
        self.carried: list[KnownPoint] = []  # all known points, including the unchecked ones
        self.shape: tuple[int, int] | None = None  # lengths of g and h, fixed by the first success
        self.unevaluated: list[Unevaluated] = []  # points that the user has rounded or dropped
        self.best = -1
        self.best_rank = WORST
        self.ends: dict[int, int] = {}  # by column, each further objective's best feasible row
        self.x = np.empty((0, n))
        self.objectives = objectives
        self.table = np.empty((0, 1 + objectives))  # f, violation, further objectives, g, h
        self.outputs, self.squared = OutputTable(), squared
        self._residual_shape: tuple[int, ...] | None = None
        self._ancestry = Ancestry()
        self.traits = self._ancestry.traits
        self._notes: dict[int, str] = {}
        self._all_finite = True
        self._hints: dict[int, float] = {}  # the violations of failed rows, where they are known

    @property
    def m(self) -> int:
        """The length of g."""
        return self.shape[0] if self.shape else 0

    @property
    def evaluations(self) -> int:
        """The number of rows that count against the budget."""
        return self.size - self.known

    def check(self, readings: list[Reading]) -> None:
        """Refuse readings whose g or h differs in length from those of the first success."""
        if self.squared:
            self._check_residuals(readings)
        shape = self.shape
        for reading in readings:
            lengths = reading.m, len(reading.values) - reading.objectives - reading.m
            if lengths == shape or reading.failed:
                continue
            if shape is not None:
                raise OutputError(
                    f"expected g and h of lengths {shape[0]} and {shape[1]}, as before, "
                    f"got {lengths[0]} and {lengths[1]}"
                )
            shape = lengths
            if max(self.feasibility.closed, default=-1) >= shape[0]:
                index = max(self.feasibility.closed)
                raise OutputError(f"closed names g[{index}], but g has length {shape[0]}")
        if shape is not None and self.shape is None:
            self.shape = shape
            self.table = np.pad(self.table, ((0, 0), (0, sum(shape))), constant_values=np.nan)

    def _check_residuals(self, readings: list[Reading]) -> None:
        given = (r.outputs[self.squared] for r in readings if r.outputs and not r.failed)
        usual = self._residual_shape
        for shape in map(np.shape, given):
            if shape != (usual := shape if usual is None else usual):
                raise OutputError(f"expected residuals of shape {usual}, as before, got {shape}")
        self._residual_shape = usual

    def residuals(self, rows: Array) -> Array:
        """The residuals of these successful evaluations, one row for each."""
        picked = self.outputs.columns[self.squared][rows.astype(int)]
        # A failed call may have given another shape, which makes a column of objects.
        return (np.stack(list(picked)) if picked.dtype == object else picked).reshape(len(rows), -1)

    def append(self, x: Array, readings: list[Reading], origins: list[Origin]) -> None:
        """Add checked readings, and keep track of the best."""
        first, self.size = self.size, self.size + len(x)
        if self.size > len(self.x):
            # A modest factor, because the old and the new table coexist for a moment.
            room = self.size * 5 // 4 + 64
            self.x, self.table = grown(self.x, first, room), grown(self.table, first, room)
        self.x[first : self.size] = x
        self._ancestry.extend(origins)
        if self.outputs.columns or any(map(_OUTPUTS, readings)):
            self.outputs.extend(first, readings)
        rows = self.table[first : self.size]
        m, width = self.m, rows.shape[1] - 1
        form = width, self.objectives
        lists = [
            r.values if (len(r.values), r.objectives) == form else [math.nan] * width
            for r in readings
        ]
        rows[:, 1:] = lists
        excess = self.feasibility.excess(rows[:, 1 + self.objectives :], m)
        rows[:, 0], rows[:, 1] = rows[:, 1], self.norm(excess)
        if not math.isfinite(sum(map(sum, lists))):
            self._all_finite = False
            for index, reading in enumerate(readings):
                if reading.failed:
                    rows[index, 1] = math.inf
                    self._keep_hint(first + index, reading)
                    if reading.note:
                        self._notes[first + index - self.known] = reading.note
        if self.noisy:
            self.fresh_draws.note(first, x, origins, readings)
        leader = 0 if len(rows) == 1 else int(np.lexsort((rows[:, 0], rows[:, 1]))[0])
        rank = rows.item(leader, 1), rows.item(leader, 0)
        if rank < self.best_rank and rank[0] < math.inf:
            self.best, self.best_rank = first + leader, rank
        for column in range(2, 1 + self.objectives):
            for row in (first + np.flatnonzero(rows[:, 1] == 0)).tolist():
                if self.table[row, column] < self.table[self.ends.setdefault(column, row), column]:
                    self.ends[column] = row

    def _keep_hint(self, row: int, reading: Reading) -> None:
        """Keep a failed point's violation. A partial one is used only before the first success."""
        constraints = np.array([reading.values[reading.objectives :]])
        whole = self.shape == (reading.m, constraints.size - reading.m)
        if whole or self.best < 0:
            violation = self.norm(self.feasibility.excess(constraints, reading.m))[0]
            if violation > 0 and (constraints < np.inf).all():
                self._hints[row] = violation

    @property
    def answer(self) -> list[int]:
        """The best row; in a noisy run, the rows of the latest estimate."""
        return next(iter(self.fresh_draws.latest()), [self.best])

    def estimate(self, rows: list[int] | None = None) -> Estimate:
        """The estimate from repeated evaluations at one point; by default at the `answer`."""
        outputs = np.delete(self.table[rows or self.answer], 1, axis=1)
        return Estimate.of(outputs, self.m, self.objectives)

    def summary(self, rows: list[int]) -> tuple[float, float]:
        """The f and the largest violation of the rows' mean; NaN for a failed row, or row -1."""
        if rows[0] < 0 or self.table.item(rows[0], 1) == math.inf:
            return math.nan, math.nan
        f, rest = self.table.item(rows[0], 0), self.table[rows[0], 1 + self.objectives :].tolist()
        if len(rows) > 1:
            means = self.estimate(rows).means.tolist()
            f, rest = means[0], means[self.objectives :]
        return f, max([0.0, *rest[: self.m], *map(abs, rest[self.m :])])

    def trials(self, rows: list[int], points: Array) -> Trials:
        """These rows as operators see them, at the scaled `points`. Row -1 is a failed point."""
        first = 1 + self.objectives
        # A journal reveals the shape early, but a replay must see exactly what the first run saw.
        width, m = (self.table.shape[1], self.m) if self.best >= 0 else (first, 0)
        data = np.empty((len(rows), width + 1 + points.shape[1]))
        data[:, :width] = self.table.take(rows, 0) if self.best >= 0 else math.inf
        data[:, width], data[:, width + 1 :] = rows, points
        if not self._all_finite or -1 in rows:
            data[(data[:, 1] == math.inf) | (data[:, width] < 0), :width] = math.inf
            np.maximum(data[:, 2:width], -1e150, out=data[:, 2:width])
        if self.feasibility.closed and m:
            data[self.feasibility.breaks_closed(data[:, first : first + m]), 1] = math.inf
        if not (self._hints and any(row in self._hints for row in rows)):
            return Trials(data, points.shape[1], m, self.objectives)
        hinted = Hinted(data, points.shape[1], m, self.objectives)
        hinted.hints = np.array([self._hints.get(row, math.inf) for row in rows])
        return hinted

    def unscaled(self, rows: list[int]) -> Trials:
        """These rows as trials whose x are in the user's units."""
        return self.trials(rows, self.x[rows])

    def rank_of(self, row: int) -> Rank:
        """A row's violation and f; the worst of ranks for a failed point."""
        f, violation = self.table[row, :2].tolist()
        return (violation, f) if violation < math.inf else WORST

    def best_of(self, rows: list[int]) -> list[int]:
        """A list with the best of these rows, or an empty list if all have failed."""
        leaders = [rows[k] for k in np.lexsort(self.table[rows, :2].T)[:1]]
        return [row for row in leaders if self.table.item(row, 1) < math.inf]

    def split(self, table: Array) -> tuple[Array, Array, Array]:
        """f, g and h of rows of the table. Several objectives are a column each."""
        first = 1 + self.objectives
        f = table[:, 0] if self.objectives == 1 else np.delete(table[:, :first], 1, axis=1)
        return f, table[:, first : first + self.m], table[:, first + self.m :]

    def history(self) -> History:
        """The rows that this run evaluated, as read-only views."""
        x, table = self.x[self.known : self.size], self.table[self.known : self.size]
        x.flags.writeable = table.flags.writeable = False
        f, g, h = self.split(table)
        return History(
            x=x,
            f=f,
            g=g,
            h=h,
            failed=table[:, 1] == math.inf,
            violation=table[:, 1],
            notes={index: note for index, note in self._notes.items() if index >= 0},
            **self._ancestry.columns(self.known),
            named=self.named,
            header=self.header,
            known=tuple(self.carried),
            outputs=self.outputs.part(slice(self.known, self.size)),
        )

    def learn(self, x: Array, readings: list[Reading]) -> None:
        """Begin the record with points that were evaluated before the run."""
        self.check(readings)
        self.known = len(x)
        self.append(x, readings, [Origin("known")] * len(x))
