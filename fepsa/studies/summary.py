"""The summary table for a paper, with a row per problem and a column per method."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from fepsa.studies.significance import Scores, mean_ranks
from fepsa.studies.table import Shown, Table, printed


class Measure(NamedTuple):
    """A measure's description, the ranking for its tests, and its sign: -1 if more is better."""

    meaning: str
    by: str = "f"
    sign: int = 1
    digits: int = 3


MEASURES = {
    "error": Measure("Median f above the best known: 0 within the target, infinite if infeasible."),
    "median f": Measure("Median f: infinite if infeasible.", digits=6),
    "success %": Measure("Per cent of runs that met the target.", sign=-1),
    "feasible %": Measure("Per cent of runs that found a feasible point.", sign=-1),
    "ERT": Measure("Expected evaluations to the target: infinite if no run met it.", "evaluations"),
    "hypervolume": Measure("Median hypervolume of the fronts.", "hypervolume", -1, 4),
    "IGD+": Measure("Median IGD+ of the fronts: infinite if infeasible.", "IGD+"),
}


def summarise(
    measure: str,
    values: Mapping[tuple[str, str], float],
    scores: Scores,
    tests: Table | None,
    basis: str,
    caveats: tuple[str, ...],
) -> Table:
    """Tabulate `values` by problem and method, followed by counts of the marks and mean ranks."""
    meaning, _, sign, digits = MEASURES[measure]
    methods = list(next(iter(scores.values())))
    marks = {
        (test["problem"], test["method"]): {test["method"]: "+", "": "="}.get(test["better"], "-")
        for test in tests or ()
    }
    rows: list[list[Any]] = []
    for problem in scores:
        cells = [Shown(values[problem, m], digits, marks.get((problem, m), "")) for m in methods]
        best = printed(min(cells, key=lambda cell: sign * cell))
        leaders = [cell for cell in cells if printed(cell) == best]
        for cell in leaders:
            cell.bold = len(leaders) < len(cells)
        rows.append([problem, *cells])
    notes = [meaning, basis]
    if tests:
        counts = (Counter(marks.get((problem, m)) for problem in scores) for m in methods)
        tallies = ("" if c[None] else f"{c['+']} : {c['=']} : {c['-']}" for c in counts)
        rows.append(["better : equal : worse", *tallies])
        legend = "A + is significantly better than the control, a - is worse, and = is neither."
        notes = [f"{meaning} {legend}", *tests.notes]
    rows.append(["mean rank", *map(Shown, mean_ranks(scores).mean(axis=0))])
    return Table(["problem", *methods], rows, (*notes, *caveats))
