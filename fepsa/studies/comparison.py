"""The runs of a comparison, and what can be read from them."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.studies.table import Table
from fepsa.studies.task import Run

Profile = dict[str, tuple[Array, Array]]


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
            own = [run for method in self.methods for run in self._cells[problem, method]]
            stated = [run.best for run in own if run.best is not None]
            self.best[problem] = min(stated or [run.fun for run in own])
        self.targets = {name: target_for(best, tolerance) for name, best in self.best.items()}

    def evaluations(self, run: Run) -> float:
        """The evaluations that a run took to succeed; infinite if it did not."""
        return run.evaluations_to(self.targets[run.problem])

    def table(self) -> Table:
        """A row for each problem and method.

        It gives the per cent of runs that succeeded, the median and interquartile range of the
        final f, the median evaluations of the successful runs, and the number of crashes.
        """
        rows: list[list[Any]] = []
        for (problem, method), runs in self._cells.items():
            low, median, high = _quartiles([run.fun for run in runs])
            solved = [count for count in map(self.evaluations, runs) if count < math.inf]
            typical = float(np.median(solved)) if solved else math.inf
            crashed = sum(bool(run.error) for run in runs)
            rate = round(100 * len(solved) / len(runs), 1)
            rows.append([problem, method, rate, median, high - low, typical, crashed])
        columns = [
            "problem",
            "method",
            "success %",
            "median f",
            "IQR",
            "evals to target",
            "crashed",
        ]
        return Table(columns, rows)

    def solved(self, within: tuple[int, ...] = (10, 50, 200)) -> Table:
        """For each method, the per cent of runs that succeeded within k (n + 1) evaluations."""
        rows: list[list[Any]] = []
        for method, (costs, shares) in self.data_profile().items():
            reached = [shares[costs <= limit].max(initial=0.0) for limit in within]
            rows.append([method, *(round(100 * float(share), 1) for share in reached)])
        return Table(["method", *(f"{limit} (n+1)" for limit in within)], rows)

    def tests(self, alpha: float = 0.05) -> Table:
        """Rank tests of each pair of methods, with Holm's correction for multiple comparisons.

        Runs are ranked by evaluations to success, then by f, then by violation. On each problem
        the test is Mann and Whitney's. Over several problems ("all") it is Wilcoxon's, on the
        mean ranks; those rows are corrected as a family of their own.
        """
        from scipy import stats  # slow to import

        single, overall = [], []
        for first, second in itertools.combinations(self.methods, 2):
            leads = []
            for problem in self.problems:
                ours, theirs = self._ranks(problem, first, second)
                leads.append(np.mean(theirs) - np.mean(ours))
                p = stats.mannwhitneyu(ours, theirs).pvalue if leads[-1] else 1.0
                single.append((problem, first, second, leads[-1], float(p)))
            if len(leads) > 1:
                p = stats.wilcoxon(leads).pvalue if any(leads) else 1.0
                lead = np.sign(leads) @ stats.rankdata(np.abs(leads))
                overall.append(("all", first, second, lead, float(p)))
        rows = [
            [problem, first, second, p, holm, "" if holm > alpha else first if lead > 0 else second]
            for family in (single, overall)
            for (problem, first, second, lead, p), holm in zip(
                family, _holm([r[4] for r in family])
            )
        ]
        return Table(["problem", "method", "against", "p", "Holm p", "better"], rows)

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

    def _ranks(self, problem: str, *methods: str) -> list[list[float]]:
        """Each method's runs on a problem, as midranks among those of all these methods."""

        def score(run: Run) -> tuple[float, ...]:
            count = self.evaluations(run)
            return (count,) if count < math.inf else (count, run.fun, run.maxcv)

        scores = [[score(run) for run in self._cells[problem, method]] for method in methods]
        pooled = sorted(itertools.chain(*scores))
        return [[pooled.index(s) + (pooled.count(s) + 1) / 2 for s in own] for own in scores]


def _quartiles(values: list[float]) -> list[float]:
    """Interpolated where that is possible: NumPy would give NaN beside an infinite value."""
    ordered, quartiles = sorted(values), []
    for place in (len(values) - 1) * np.array([0.25, 0.5, 0.75]):
        low, high = ordered[math.floor(place)], ordered[math.ceil(place)]
        quartiles.append(float(low + place % 1 * (high - low)) if high < math.inf else math.inf)
    return quartiles


def _holm(values: list[float]) -> list[float]:
    order = np.argsort(values)
    adjusted = np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(np.sort(values) * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()
