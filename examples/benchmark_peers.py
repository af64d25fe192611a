"""fepsa beside its peers, on any list of docs/methods/benchmarks.md. Needs the 'peers' extra.

The lists 'design' and 'large' also need `pip install --no-deps bocode==1.0.1`. Without named
solvers, the default method and the list's usual peers run. NOMAD is slow: it takes an hour on
'small', and runs on no longer list unless it is named.
"""

import argparse
import itertools
from typing import NamedTuple

import arena
import loky
import numpy as np
from arena import cases, claims, niches, simulators
from arena.peers import PEERS
from arena.suites import BBOB_SLACK

import fepsa


class Listing(NamedTuple):
    names: list[str]
    budget: int | None
    peers: str


LISTS = {
    "constrained": Listing(cases.NAMES, 200, "cobyqa slsqp cobyla scipy-de cma-al isres deap-ga"),
    "small": Listing(cases.SMALL, 200, "nomad nomad-plain"),
    "long": Listing(cases.LONG, 5000, "slsqp cma-al scipy-de isres deap-ga"),
    "stated": Listing(cases.STATED, 200, "slsqp cobyqa"),
    "global": Listing(cases.GLOBAL, 1000, "bipop-cma arrde l-shade"),
    "costly": Listing(cases.COSTLY, 20, "bads cobyqa dycors"),
    "design": Listing(cases.DESIGN, 500, "slsqp cma-al scipy-de"),
    "large": Listing(cases.LARGE, 100, "slsqp"),
    "claims": Listing(cases.STATED, 200, ""),
    "niches": Listing(list(niches.PROBLEMS), None, "lbfgsb"),
    "simulators": Listing(simulators.NAMES, 1800, "nomad"),
}


def solved(solvers, names, budget, **keywords):
    """Per cent solved within a twentieth, a quarter and the whole of the budget."""
    methods = {solver: PEERS.get(solver, solver) for solver in solvers}
    study = arena.compare(methods, names=names, evals_per_dimension=budget, **keywords)
    shares = study.solved((budget // 20, budget // 4, budget))
    crashes = [f"{r.method} crashed on {r.problem}: {r.error}" for r in study.runs if r.error]
    rows = [[*row, milliseconds(study, row[0])] for row in shares.rows]
    return fepsa.Table([*shares.columns, "ms an evaluation"], rows, tuple(crashes))


def duels(solvers, names, budget, **keywords):
    """In how many runs the first solver's final error is a tenth below each other's, or above."""
    methods = {solver: PEERS.get(solver, solver) for solver in solvers}
    study = arena.compare(methods, names=names, evals_per_dimension=budget, **keywords)
    errors = {solver: [] for solver in solvers}
    for run in sorted(study.runs, key=lambda run: (run.problem, run.seed)):
        errors[run.method].append(max(run.fun - run.best, 0.0) + BBOB_SLACK)
    ours, *others = map(np.array, errors.values())
    rows = [
        [solver, int(sum(1.1 * ours < theirs)), int(sum(1.1 * theirs < ours))]
        for solver, theirs in zip(solvers[1:], others)
    ]
    return fepsa.Table([f"{solvers[0]} against", "ahead", "behind"], rows, study.table().notes)


def milliseconds(study, solver):
    """Processor time, with the function's own."""
    runs = [run for run in study.runs if run.method == solver]
    return round(1e3 * sum(r.seconds for r in runs) / max(sum(r.nfev for r in runs), 1), 2)


def starmap_on(workers):
    if workers == 1:
        return itertools.starmap
    pool = loky.get_reusable_executor(None if workers == -1 else workers)
    return lambda function, calls: pool.map(function, *zip(*calls))


def options():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("solvers", nargs="*", help=f"methods of fepsa, or {', '.join(PEERS)}; for niches, lbfgsb")
    add("--list", choices=LISTS, default="constrained")
    add("--only", default="", help="beginnings of names, such as cec/,rough/kink; or F8,F9")
    add("--budget", type=int, help="evaluations over n + 1; for simulators, evaluations")
    add("--share", type=float, default=0.1, help="for niches, of the competition's budget")
    add("--seeds", type=int, default=1, help="how many, from 1 up")
    add("--workers", type=int, default=-1)
    add("--timeout", type=float, help="seconds after which a run counts as unsolved")
    add("--journal", help="a file from which to resume")
    given = parser.parse_args()
    if given.list in ("claims", "niches") and (given.journal or given.timeout):
        parser.error(f"{given.list} takes neither --journal nor --timeout")
    names = LISTS[given.list].names
    if given.list == "niches" and given.only:  # or F1 would bring F10 with it
        given.names = [name for name in names if name in given.only.split(",")]
    else:
        given.names = cases.chosen(names, given.only)
    if not given.names:
        parser.error(f"no such case; the names in {given.list} are like {names[0]}")
    return given


if __name__ == "__main__":
    given = options()
    solvers = given.solvers or ["fepsa", *LISTS[given.list].peers.split()]
    budget, seeds = given.budget or LISTS[given.list].budget, range(1, given.seeds + 1)
    if given.list == "claims":
        print(claims.table(solvers, given.names, seeds, budget, starmap_on(given.workers)))
    elif given.list == "niches":
        print(niches.table(solvers, given.names, seeds, given.share, starmap_on(given.workers)))
    else:
        table = {"simulators": simulators.table, "costly": duels}.get(given.list, solved)
        study = {"workers": given.workers, "timeout": given.timeout, "journal": given.journal}
        print(table(solvers, given.names, budget, seeds=seeds, **study))
