"""The runs of a comparison, and what can be read from them."""

import itertools
import math
import textwrap
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.base.trials import Array
from fepsa.studies.significance import Ranking, Scores, friedman_table, pair_tests
from fepsa.studies.statistics import quartiles
from fepsa.studies.summary import MEASURES, summarise
from fepsa.studies.table import Shown, Table
from fepsa.studies.task import Run

Profile = dict[str, tuple[Array, Array]]

BASES = {
    "evaluations": "Runs are ranked by evaluations to the target, then by f, then by violation.",
    "f": "Runs are ranked by final f, then by violation; those that met the target tie.",
}


def target_for(best: float, tolerance: float) -> float:
    """The f at which a problem counts as solved."""
    return best + tolerance * max(1.0, abs(best))


class Comparison:
    """What `fepsa.compare` returns. Printing it shows `table`.

    Attributes
    ----------
    runs : list of Run
    methods, problems : list of str
    best, targets : dict
        For each problem the best known f, and the f that counts as success.
    """

    def __init__(self, runs: list[Run], tolerance: float = 1e-4) -> None:
        self.runs = runs
        self.methods = list(dict.fromkeys(run.method for run in runs))
        self.problems = list(dict.fromkeys(run.problem for run in runs))
        self._cells: dict[tuple[str, str], list[Run]] = defaultdict(list)
        for run in runs:
            self._cells[run.problem, run.method].append(run)
        self.best: dict[str, float] = {}
        for problem in self.problems:
            own = [run for method in self.methods for run in self._cells.get((problem, method), ())]
            stated = [run.best for run in own if run.best is not None]
            self.best[problem] = min(stated or [run.fun for run in own])
        self.targets = {name: target_for(best, tolerance) for name, best in self.best.items()}

    def evaluations(self, run: Run) -> float:
        """The evaluations that a run took to succeed; infinite if it did not."""
        return run.evaluations_to(self.targets[run.problem])

    def table(self) -> Table:
        """A row for each problem and method.

        It gives the per cent of runs that succeeded, the median and interquartile range of the
        final f, the median evaluations of the successful runs, the number of crashes, the per cent
        of runs that found a feasible point, and the expected running time: the evaluations of all
        runs, up to their successes, over the number of successes.
        """
        rows = [self._row(problem, method) for problem, method in self._cells]
        return Table(list(rows[0]), [list(row.values()) for row in rows], self._caveats())

    def tests(
        self,
        alpha: float = 0.05,
        *,
        control: str | None = None,
        family: str | None = None,
        by: str = "evaluations",
    ) -> Table:
        """Two-sided rank tests with Holm's correction, and effect sizes.

        On each problem the test is Mann and Whitney's. ``A12`` is the chance that a run of
        ``method`` beats one of ``against``. Across problems ("all") the test is Wilcoxon's, on
        A12; those rows are a family of their own. Warns if the seeds are too few for any test.

        Parameters
        ----------
        alpha : float
            The chance of any false ``better`` in a family.
        control : str, optional
            Test each other method against this one, and not every pair.
        family : {"problem", "study"}, optional
            Correct for the tests on each problem, the default with a control, or on all.
        by : {"evaluations", "f"}
            Rank the runs that succeeded by their evaluations, or let them tie. The others follow
            by f, and then by violation.
        """
        table = pair_tests(self._scores(by), BASES[by], alpha, control, family, across=True)
        return replace(table, notes=table.notes + self._caveats())

    def friedman(self, *, by: str = "evaluations") -> Ranking:
        """The methods by mean rank across the problems, and Friedman's test that they differ.

        The table has the test's ``statistic`` and ``p`` as attributes. `by` is as for `tests`.
        """
        table = friedman_table(self._scores(by), BASES[by])
        return replace(table, notes=table.notes + self._caveats())

    def summary(
        self,
        measure: str = "error",
        *,
        control: str | None = None,
        alpha: float = 0.05,
        family: str | None = None,
    ) -> Table:
        """A paper's table: a row for each problem, a column for each method, and the mean ranks.

        The `measure` is ``"error"``, the median f above the best known, or a column of `table`:
        ``"median f"``, ``"success %"``, ``"feasible %"`` or ``"ERT"``. With a `control`, each
        figure is marked by the outcome of `tests`, by evaluations for ERT and else by f.
        """
        by, values = choose("measure", measure, MEASURES).by, {}
        scores, tests = self._scores(by), None
        for row in self.table():
            problem, f = row["problem"], row["median f"]
            error = f - self.best[problem] if f > self.targets[problem] else 0.0
            row["error"] = error if f < math.inf else f
            values[problem, row["method"]] = row[measure]
        if control is not None:
            tests = pair_tests(scores, BASES[by], alpha, control, family, across=False)
        return summarise(measure, values, scores, tests, BASES[by], self._caveats())

    def solved(self, within: tuple[int, ...] = (10, 50, 200)) -> Table:
        """For each method, the per cent of runs that succeeded within k (n + 1) evaluations."""
        rows: list[list[Any]] = []
        for method, (costs, shares) in self.data_profile().items():
            reached = [shares[costs <= limit].max(initial=0.0) for limit in within]
            rows.append([method, *(round(100 * float(share), 1) for share in reached)])
        return Table(["method", *(f"{limit} (n+1)" for limit in within)], rows)

    def data_profile(self) -> Profile:
        """Moré and Wild's profile: for each method, budgets over n + 1 and the share solved."""
        return self._profile([self.evaluations(run) / (run.n + 1) for run in self.runs])

    def performance_profile(self) -> Profile:
        """Dolan and Moré's profile: ratios to the fastest method's cost, and the share solved."""
        fastest: dict[tuple[str, int], float] = defaultdict(lambda: 1e300)
        for run in self.runs:
            fastest[run.problem, run.seed] = min(
                fastest[run.problem, run.seed], self.evaluations(run)
            )
        return self._profile([self.evaluations(r) / fastest[r.problem, r.seed] for r in self.runs])

    def to_csv(self) -> str:
        """`table` as CSV."""
        return self.table().to_csv()

    def to_markdown(self) -> str:
        """`table` as Markdown."""
        return self.table().to_markdown()

    def to_latex(self) -> str:
        """`table` as LaTeX."""
        return self.table().to_latex()

    def __repr__(self) -> str:
        return repr(self.table())

    def _profile(self, costs: list[float]) -> Profile:
        profile = {}
        for method in self.methods:
            own = np.sort([cost for cost, run in zip(costs, self.runs) if run.method == method])
            shares = np.arange(1, len(own) + 1) / len(own)
            profile[method] = own[own < np.inf], shares[own < np.inf]
        return profile

    def _row(self, problem: str, method: str) -> dict[str, Any]:
        runs = self._cells[problem, method]
        low, median, high = quartiles([run.fun for run in runs]).tolist()
        counts = [self.evaluations(run) for run in runs]
        solved = [count for count in counts if count < math.inf]
        # A crash costs the whole budget. A run whose worker was lost does not know its own.
        budget = max(r.max_evals for m in self.methods for r in self._cells.get((problem, m), ()))
        spent = sum(min(count, budget if r.error else r.nfev) for count, r in zip(counts, runs))
        return {
            "problem": problem,
            "method": method,
            "success %": round(100 * len(solved) / len(runs), 1),
            "median f": median,
            "IQR": Shown(high - low),
            "evals to target": float(np.median(solved)) if solved else math.inf,
            "crashed": sum(bool(run.error) for run in runs),
            "feasible %": round(100 * sum(bool(run.gains) for run in runs) / len(runs), 1),
            "ERT": Shown(spent / len(solved) if solved else math.inf),
        }

    def _caveats(self) -> tuple[str, ...]:
        """What the reader of any table must know, or a crash would pass for a poor result."""
        outside: Counter[str] = Counter()
        for run in self.runs:
            outside[run.method] += run.outside
        notes = []
        for method in self.methods:
            if crashed := [run for run in self.runs if run.error and run.method == method]:
                first = f"on {crashed[0].problem} with {textwrap.shorten(crashed[0].error, 200)}"
                notes.append(f"{method} crashed in {len(crashed)} of its runs, first {first}")
        if strayed := ", ".join(f"{method} {count}" for method, count in (+outside).items()):
            notes.append(f"Evaluations beyond the bounds: {strayed}.")
        stated = {run.problem for run in self.runs if run.best is not None}
        if open_ended := [p for p in self.problems if p not in stated and self.best[p] < math.inf]:
            names = ", ".join(open_ended)
            notes.append(f"No best f is stated for {names}, so the lowest that a run found serves.")
        return tuple(notes)

    def _scores(self, by: str) -> Scores:
        choose("ranking", by, BASES)

        def score(run: Run) -> tuple[float, ...]:
            count = self.evaluations(run)
            if count == math.inf:
                return count, run.fun, run.maxcv
            return (count if by == "evaluations" else 0,)

        for problem, method in itertools.product(self.problems, self.methods):
            if (problem, method) not in self._cells:
                raise ValueError(
                    f"ranks need all methods on all problems: {problem} lacks {method}"
                )
        return {
            problem: {m: list(map(score, self._cells[problem, m])) for m in self.methods}
            for problem in self.problems
        }
