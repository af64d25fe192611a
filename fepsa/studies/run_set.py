"""The runs of a comparison, and the tables and profiles that are computed from them."""

import itertools
import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fepsa.base.errors import choose, number
from fepsa.base.trials import Array
from fepsa.studies.behaviour import behaviour_table
from fepsa.studies.indicators import REFERENCE, Indicators
from fepsa.studies.run import Run
from fepsa.studies.significance import Ranking, Scores, friedman_table, pair_tests
from fepsa.studies.statistics import quartiles
from fepsa.studies.summary import MEASURES, summarise
from fepsa.studies.table import Shown, Table

Profile = dict[str, tuple[Array, Array]]

BASES = {
    "evaluations": "Runs are ranked by evaluations to the target, then by f, then by violation.",
    "f": "Runs are ranked by final f, then by violation; those that met the target tie.",
    "hypervolume": "Runs are ranked by the hypervolume of their fronts, then by IGD+.",
    "IGD+": "Runs are ranked by the IGD+ of their fronts.",
}
PRECISIONS = np.logspace(2, -8, 51)  # COCO's targets, as distances from the best f
FRONT_PRECISIONS = np.logspace(-0.1, -3, 30)  # for fronts, as fractions of the best hypervolume


def read_tolerances(tolerance: float | None, atol: float | None) -> tuple[float, float]:
    """The relative and the absolute tolerance. The default of 1e-4 applies if neither is given."""
    default = 1e-4 if atol is None else 0.0
    relative = number("tolerance", default if tolerance is None else tolerance, 0)
    return relative, 0.0 if atol is None else number("atol", atol, 0)


def target_for(best: float, tolerance: float, atol: float = 0.0) -> float:
    """The f at which a problem counts as solved."""
    return best + max(atol, tolerance * max(1.0, abs(best)))


class RunSet:
    """Runs by method, problem and seed, with their tables and tests. See `Comparison`."""

    def __init__(
        self,
        runs: list[Run],
        tolerance: float = 1e-4,
        atol: float = 0.0,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.settings = {**(settings or {}), "tolerance": tolerance, "atol": atol}
        self.methods = list(dict.fromkeys(run.method for run in runs))
        self.problems = list(dict.fromkeys(run.problem for run in runs))
        self._indicators = {
            problem: Indicators([run for run in runs if run.problem == problem])
            for problem in dict.fromkeys(run.problem for run in runs if run.objectives > 1)
        }
        self.fronts = {problem: own.front for problem, own in self._indicators.items()}
        self.runs = [
            replace(run, gains=self._indicators[run.problem].gains(run)) if run.archive else run
            for run in runs
        ]
        self._cells: dict[tuple[str, str], list[Run]] = defaultdict(list)
        for run in self.runs:
            self._cells[run.problem, run.method].append(run)
        self.best: dict[str, float] = {}
        for problem in self.problems:
            own = [run for method in self.methods for run in self._cells.get((problem, method), ())]
            stated = [run.best for run in own if run.best is not None]
            found = [0.0] if problem in self.fronts else [run.fun for run in own]
            self.best[problem] = min(stated or found)
        self.targets = {name: target_for(best, tolerance, atol) for name, best in self.best.items()}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update({"settings": {}, "fronts": {}, "_indicators": {}} | fields)

    def evaluations(self, run: Run) -> float:
        """The evaluations that a run took to succeed; infinite if it did not."""
        return run.evaluations_to(self.targets[run.problem])

    def table(self) -> Table:
        """Tabulate the results, with a row for each problem and method.

        ``median f`` and ``IQR`` describe the final f. ``evals to target`` is the median over the
        successful runs. ``ERT``, the expected running time, is the evaluations of all runs up to
        their success, divided by the number of successes; a crash is charged the whole budget.
        ``ran out`` counts the runs that spent their budget, and ``stopped`` those that ended
        earlier by themselves. Fronts add their median ``hypervolume`` and ``IGD+``.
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
        """Test the differences between methods, by two-sided rank tests with Holm's correction.

        Each problem gets a Mann-Whitney test, which is exact for up to 51 seeds, even with ties.
        The rows "all" are Wilcoxon signed-rank tests on A12 across the problems, and are corrected
        as a separate family. A warning is given if there are too few seeds for any test to be
        significant: at level 0.05, 5 seeds allow a family of 6 tests, and 7 seeds one of 85.

        Parameters
        ----------
        alpha : float
            The significance level for each family of tests.
        control : str, optional
            Test each other method against this method, instead of testing every pair.
        family : {"problem", "study"}, optional
            Correct for the tests on each problem (the default with a control), or on all problems.
        by : {"evaluations", "f", "hypervolume", "IGD+"}
            Successful runs are ranked by their evaluations, or tie with ``by="f"``. The other runs
            follow by f and then by violation. Fronts can also be ranked by either indicator.

        Returns
        -------
        Table
            ``better`` names the winner of a significant test. ``A12`` is Vargha and Delaney's
            effect size: the probability that a run of ``method`` beats a run of ``against``.

        Examples
        --------
        >>> study = fepsa.compare(["mads-pb", "de"], "g08", seeds=4, max_evals=5)
        >>> [(row["method"], row["against"]) for row in study.tests(control="de")]
        [('mads-pb', 'de')]
        """
        table = pair_tests(self._scores(by), BASES[by], alpha, control, family, across=True)
        return replace(table, notes=table.notes + self._caveats())

    def friedman(self, *, by: str = "evaluations") -> Ranking:
        """Rank the methods across the problems, and apply Friedman's test.

        The table has the test's ``statistic`` and ``p`` as attributes. `by` is as for `tests`. The
        p value uses the chi-square approximation, which is rough with fewer than ten problems. For
        two methods it is that of the sign test.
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
        """Make a table for a paper, with a row per problem, a column per method, and mean ranks.

        Parameters
        ----------
        measure : str
            "error", which is the median f minus the best known f, or a column of `table`: "median
            f", "success %", "feasible %", "ERT", "hypervolume" or "IGD+".
        control : str, optional
            Mark each value as better (+), worse (-) or not significantly different (=) from this
            method. Runs are ranked by evaluations for ERT, by the indicator for fronts' indicators,
            and otherwise by f.
        alpha, family
            As for `tests`.

        Returns
        -------
        Table

        Examples
        --------
        >>> study = fepsa.compare(["mads-pb", "de"], "g08", seeds=1, max_evals=10)
        >>> [row["problem"] for row in study.summary("ERT")]
        ['g08', 'mean rank']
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
        """Tabulate the percentage of runs solved in k (n + 1) evaluations, for k in `within`."""
        rows: list[list[Any]] = []
        for method, (costs, shares) in self.data_profile().items():
            reached = [shares[costs <= limit].max(initial=0.0) for limit in within]
            rows.append([method, *(round(100 * float(share), 1) for share in reached)])
        return Table(["method", *(f"{limit} (n+1)" for limit in within)], rows)

    def data_profile(self) -> Profile:
        """Moré and Wild's data profile: by method, budgets over n + 1 and the fraction solved."""
        return self._profile([self.evaluations(run) / (run.n + 1) for run in self.runs])

    def performance_profile(self) -> Profile:
        """Dolan and Moré's profile: by method, ratios to the least cost and the fraction solved."""
        fastest: dict[tuple[str, int], float] = defaultdict(lambda: 1e300)
        for run in self.runs:
            fastest[run.problem, run.seed] = min(
                fastest[run.problem, run.seed], self.evaluations(run)
            )
        return self._profile([self.evaluations(r) / fastest[r.problem, r.seed] for r in self.runs])

    def ecdf(
        self,
        precisions: Iterable[float] | None = None,
        *,
        problems: str | Iterable[str] | None = None,
        per_dimension: bool = True,
    ) -> Profile:
        """Compute COCO's empirical distribution of running times.

        Parameters
        ----------
        precisions : sequence of float, optional
            The targets, as distances above each problem's best f. The default is 51 values from 1e2
            to 1e-8, or for fronts 30 values from 0.8 to 0.001 of the best hypervolume.
        problems : str or list of str, optional
            The problems to include; by default all.
        per_dimension : bool
            Whether the budgets are divided by n + 1.

        Returns
        -------
        dict
            For each method, an array of budgets and an array of the fraction of targets reached.
        """
        given = None if precisions is None else [number("a precision", p, 0) for p in precisions]
        costs: dict[str, list[float]] = {method: [] for method in self.methods}
        for run in self._runs_on(problems):
            usual = FRONT_PRECISIONS if run.problem in self.fronts else PRECISIONS
            best, unit = self.best[run.problem], run.n + 1 if per_dimension else 1
            gaps = usual if given is None else given
            costs[run.method] += [run.evaluations_to(best + gap) / unit for gap in gaps]
        return {method: _distribution(own) for method, own in costs.items()}

    def behaviour(self, problems: str | Iterable[str] | None = None) -> Table:
        """Tabulate how each method searched on some or all problems. Needs ``keep_history=True``.

        The columns are ``diversity``, ``step length``, and the percentages of points that were
        ``infeasible``, ``successful`` and ``exploring``. The table's notes define them.
        """
        return behaviour_table(self._runs_on(problems))

    def __repr__(self) -> str:
        return repr(self.table())

    def _runs_on(self, problems: str | Iterable[str] | None) -> list[Run]:
        names = [problems] if isinstance(problems, str) else list(problems or self.problems)
        for name in names:
            choose("problem", name, self.best)
        return [run for run in self.runs if run.problem in names]

    def _profile(self, costs: list[float]) -> Profile:
        return {
            method: _distribution([c for c, run in zip(costs, self.runs) if run.method == method])
            for method in self.methods
        }

    def _row(self, problem: str, method: str) -> dict[str, Any]:
        runs = self._cells[problem, method]
        low, median, high = quartiles([run.fun for run in runs]).tolist()
        counts = [self.evaluations(run) for run in runs]
        solved = [count for count in counts if count < math.inf]
        # A crash costs the whole budget. A run whose worker died has no record of its budget.
        budget = max(r.max_evals for m in self.methods for r in self._cells.get((problem, m), ()))
        spent = sum(min(count, budget if r.error else r.nfev) for count, r in zip(counts, runs))
        row = {
            "problem": problem,
            "method": method,
            "success %": round(100 * len(solved) / len(runs), 1),
            "median f": median,
            "IQR": Shown(high - low),
            "evals to target": float(np.median(solved)) if solved else math.inf,
            "crashed": sum(bool(run.error) for run in runs),
            "feasible %": round(100 * sum(bool(run.gains) for run in runs) / len(runs), 1),
            "ERT": Shown(spent / len(solved) if solved else math.inf),
            "ran out": sum(self._ending(run) == "ran out" for run in runs),
            "stopped": sum(self._ending(run) == "stopped" for run in runs),
        }
        if self.fronts:
            quality = [self._quality(run) for run in runs]
            row["hypervolume"], row["IGD+"] = map(Shown, np.median(quality, axis=0), (4, 3))
        return row

    def _quality(self, run: Run) -> tuple[float, float]:
        """The hypervolume and IGD+ of a run's front; NaN with one objective."""
        if (indicators := self._indicators.get(run.problem)) is None:
            return math.nan, math.nan
        front = run.front
        return indicators.hypervolume(front), indicators.igd_plus(front)

    def _ending(self, run: Run) -> str:
        if run.error:
            return "crashed"
        within, atol = self.settings.get("stop_within"), self.settings.get("stop_atol") or 0.0
        if (
            within is not None
            and run.best is not None
            and run.fun <= target_for(run.best, within, atol)
        ):
            return "ended at the target"
        return "ran out" if run.nfev >= run.max_evals else "stopped"

    def _caveats(self) -> tuple[str, ...]:
        """Notes for every table, so that a crash is not mistaken for a poor result."""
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
        stated.update(self.fronts)
        if open_ended := [p for p in self.problems if p not in stated and self.best[p] < math.inf]:
            names = ", ".join(open_ended)
            notes.append(f"No best f is stated for {names}, so the lowest f found is used.")
        return (*notes, *self._remarks())

    def _remarks(self) -> Iterator[str]:
        """Notes on runs that stopped early, and on how noisy runs and fronts were scored."""
        unsolved = (run for run in self.runs if self.evaluations(run) == math.inf)
        if early := Counter(run.method for run in unsolved if self._ending(run) == "stopped"):
            counts = ", ".join(f"{method} {count}" for method, count in early.items())
            advice = "" if self.settings.get("restart") else " Consider the restart option."
            yield f"Runs that stopped short of the target with evaluations left: {counts}.{advice}"
        if counts_of_draws := sorted({run.draws for run in self.runs} - {0}):
            fresh = "by {} fresh draws, which must show feasibility and success at 95 % confidence"
            ways = (fresh.format(k) if k > 1 else "without the noise" for k in counts_of_draws)
            yield f"Under noise a run is judged at its answer: {', or else '.join(ways)}."
        if self.fronts:
            yield (
                "For a front, f is the fraction of the best known hypervolume that it lacks. The "
                "best known front is stated by the problem, or else formed from all runs. It is "
                f"scaled to the unit box, and the reference point is {REFERENCE} in each objective."
            )

    def _scores(self, by: str) -> Scores:
        choose("ranking", by, BASES)
        if by in ("hypervolume", "IGD+") and len(self.fronts) < len(self.problems):
            raise ValueError(f"{by} needs problems that all have several objectives")

        def score(run: Run) -> tuple[float, ...]:
            count = self.evaluations(run)
            volume, distance = self._quality(run) if run.problem in self.fronts else (0.0, 0.0)
            if by in ("hypervolume", "IGD+"):
                return -volume if by == "hypervolume" else 0.0, distance, run.maxcv
            if count == math.inf:
                return count, run.fun, distance, run.maxcv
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


def _distribution(costs: list[float]) -> tuple[Array, Array]:
    """The empirical distribution function, at the finite costs in increasing order."""
    own = np.sort(costs)
    shares = np.arange(1, len(own) + 1) / max(len(own), 1)
    return own[own < np.inf], shares[own < np.inf]
