"""Tables of significance tests between methods."""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepsa.base.errors import choose, positive
from fepsa.base.trials import Array
from fepsa.studies import statistics
from fepsa.studies.table import Shown, Table

Scores = Mapping[str, Mapping[str, Sequence[Any]]]
"""A value for each run, by problem and then by method. Lower values are better."""

FAMILIES = {"problem": "on each problem", "study": "on all the problems together"}
COLUMNS = ["problem", "method", "against", "p", "Holm p", "better", "A12", "family size"]


@dataclass(frozen=True, repr=False)
class Ranking(Table):
    """A `Table` of mean ranks, with Friedman's `statistic` and its `p`."""

    statistic: float = 0.0
    p: float = 1.0


@dataclass
class _Test:
    problem: str
    method: str
    against: str
    p: float
    effect: float
    lead: float


def pair_tests(
    scores: Scores, basis: str, alpha: float, control: str | None, family: str | None, across: bool
) -> Table:
    """What `Comparison.tests` gives, with or without the tests `across` the problems.

    `basis` is a sentence on how the runs were scored.
    """
    family = family or ("study" if control is None else "problem")
    alpha, scope = positive("alpha", alpha, 1), choose("family", family, FAMILIES)
    methods = next(iter(scores.values()))
    pairs = list(itertools.combinations(methods, 2))
    if control is not None:
        choose("control", control, methods)
        pairs = [(method, control) for method in methods if method != control]
    if not pairs:
        return Table(COLUMNS, [])
    families: dict[str, list[_Test]] = defaultdict(list)
    overall = []
    for pair in pairs:
        tests = [_on_one(problem, scores[problem], *pair) for problem in scores]
        for test in tests:
            families[test.problem if family == "problem" else ""].append(test)
        if across and len(tests) > 1:
            overall.append(_across(tests))
    size = len(pairs) * (1 if family == "problem" else len(scores))
    who = "every pair of methods" if control is None else f"each method against {control}"
    notes = [
        f"{basis} Two-sided Mann-Whitney tests of {who}, at level {alpha:g}, with Holm's "
        f"correction for a family of {_count(size, 'test')} {scope}."
    ]
    if overall:
        notes.append(_on_problems(len(scores), len(pairs), alpha))
    runs = [(len(own[a]), len(own[b])) for own in scores.values() for a, b in pairs]
    if shortage := _on_seeds(runs, size, alpha, control):
        warnings.warn(shortage, stacklevel=3)
        notes.append(shortage)
    rows = [row for tests in (*families.values(), overall) for row in _corrected(tests, alpha)]
    return Table(COLUMNS, rows, tuple(notes))


def mean_ranks(scores: Scores) -> Array:
    """For each problem, the methods' ranks by the mean rank of their runs."""
    pooled = (statistics.midranks(list(own.values())) for own in scores.values())
    return np.array([statistics.midranks([[r.mean() for r in own]])[0] for own in pooled])


def friedman_table(scores: Scores, basis: str) -> Ranking:
    """What `Comparison.friedman` gives."""
    ranks, methods = mean_ranks(scores), list(next(iter(scores.values())))
    if min(ranks.shape) < 2:
        raise ValueError(
            f"Friedman's test needs at least 2 methods and 2 problems, got {len(methods)} and "
            f"{len(ranks)}; on one problem, use tests()"
        )
    statistic, p = statistics.friedman(ranks)
    firsts = (ranks == ranks.min(axis=1, keepdims=True)).sum(axis=0).tolist()
    means = ranks.mean(axis=0)
    rows = [[methods[k], Shown(means[k]), firsts[k]] for k in np.argsort(means, kind="stable")]
    note = (
        f"{basis} Friedman's test of {len(methods)} methods on {len(ranks)} problems: "
        f"chi-square = {statistic:.3g}, p = {p:.3g}, "
        f"Kendall's W = {statistic / (len(ranks) * (len(methods) - 1)):.2f}."
    )
    return Ranking(["method", "mean rank", "first on"], rows, (note,), statistic, p)


def _on_one(problem: str, own: Mapping[str, Sequence[Any]], method: str, against: str) -> _Test:
    ranks = statistics.midranks([own[method], own[against]])
    effect = statistics.superiority(*ranks)
    lead = round(effect - 0.5, 12)  # rounded, so that equal magnitudes tie
    return _Test(problem, method, against, statistics.rank_sum_p(*ranks), effect, lead)


def _across(tests: list[_Test]) -> _Test:
    p, lead = statistics.signed_rank_p(np.array([test.lead for test in tests]))
    effect = float(np.mean([test.effect for test in tests]))
    return _Test("all", tests[0].method, tests[0].against, p, effect, lead)


def _corrected(family: list[_Test], alpha: float) -> list[list[Any]]:
    rows = []
    for test, holm in zip(family, statistics.holm([test.p for test in family])):
        better = "" if holm > alpha else test.method if test.lead > 0 else test.against
        figures = [Shown(test.p), Shown(holm), better, Shown(test.effect, 2), len(family)]
        rows.append([test.problem, test.method, test.against, *figures])
    return rows


def _on_problems(problems: int, size: int, alpha: float) -> str:
    note = f"The rows 'all' are Wilcoxon tests across the problems, a family of {size}."
    needed = next(count for count in itertools.count(1) if size * 2.0 ** (1 - count) <= alpha)
    return note + (f" Significance needs at least {needed} problems." * (problems < needed))


def _on_seeds(runs: list[tuple[int, int]], size: int, alpha: float, control: str | None) -> str:
    """A warning if there are too few seeds for any test to be significant; otherwise ""."""
    least = size * min(statistics.least_p(*counts) for counts in runs)
    if least <= alpha:
        return ""
    needed = next(n for n in itertools.count(1) if size * statistics.least_p(n, n) <= alpha)
    return (
        f"Too few seeds: with {max(map(max, runs))}, no Holm p in a family of {size} can be below "
        f"{min(least, 1):.2g}, whatever the runs show. Use at least {needed} seeds"
        + (", or test against one control method." if control is None and size > 1 else ".")
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
