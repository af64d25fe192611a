"""What each part of the default method is worth. Needs the 'peers' extra.

The default runs with and without a part on the same cases and seeds. A run's score is the area
under its ECDF: the percentage of targets reached, averaged over a logarithmic axis of evaluations
from n + 1 to the budget. The table gives the mean change in the score with its 95 % interval, so
a part that helps has a negative entry. To measure a change of your own, add it to `VARIANTS`.
"""

import argparse
import sys

import arena
import numpy as np
from arena import cases
from scipy import stats

import fepsa
from fepsa import strategies, tools


def with_changed(slot, operator=None, **keywords):
    toolbox = strategies.fepsa()
    toolbox.register(slot, operator or getattr(toolbox, slot), **keywords)
    return toolbox


def without(*arms):
    return strategies.fepsa(ways=dict.fromkeys(arms))


VARIANTS = {
    "Gaussian process": with_changed("search", tools.model_search),
    "covariance": without("covariance"),
    "fresh": without("fresh"),
    "hop": without("hop"),
    "reopen": without("reopen"),
    "hop and reopen": without("hop", "reopen"),
    "axes": without("axes"),
    "steps": without("steps"),
    "planes": without("planes"),
    "hop, reopen, axes and planes": without("hop", "reopen", "axes", "planes"),
    "separating hyperplanes": with_changed("search", fences=False),
    "sharing by gain": with_changed("restart", boost=0),
}
SIMULATORS = ["plant", "launcher"]


def bbob(suite, functions, sizes, instances):
    """Cases of instances that neither the benchmarks nor the tuning used."""
    return [
        f"{suite}/{f}/{n}/{500 + k}" for f in functions for n in sizes for k in range(instances)
    ]


HARDER = (3, 4, 6, 7, 13, 15, 16, 17, 18, 20, 21, 22)
RIPPLED = (3, 4, 7, 15, 16, 17, 18, 20)
LISTS = {  # the cases, the budget over n + 1, and the number of seeds
    "costly": (bbob("bbob", range(1, 25), (3, 5, 10), 2), 20, 1),
    "global": (bbob("bbob", HARDER, [3], 3) + bbob("mixint", HARDER, [5], 1), 500, 1),
    "constrained": (cases.chosen(cases.NAMES, "cec/,rough/kink,rough/yesno,rough/jumps"), 200, 1),
    "long": (bbob("bbob", RIPPLED, [5], 4) + cases.chosen(cases.LONG, "cec/2/,coco/"), 1000, 1),
    "simulators": (SIMULATORS, 40, 10),
}


def targets(name):
    """Five targets a decade above the optimum; for a simulator, even steps from 0 to its best f."""
    if name in SIMULATORS:
        return fepsa.benchmarks.get(name).best * np.linspace(0, 1, 26)
    return cases.load(name).target(np.logspace(0, 5, 26))


def area(run):
    counts = np.array([run.evaluations_to(target) for target in targets(run.problem)])
    shares = np.log(run.max_evals / counts.clip(max=run.max_evals)) / np.log(
        run.max_evals / (run.n + 1)
    )
    return 100 * shares.clip(max=1).mean()


def scores(method, listed, repeats, workers):
    names, budget, seeds = LISTS[listed]
    keywords = {"evals_per_dimension": budget, "seeds": repeats * seeds, "workers": workers}
    if names is SIMULATORS:
        study = fepsa.compare({"fepsa": method}, names, **keywords)
    else:
        study = arena.compare({"fepsa": method}, names=names, **keywords)
    return np.array([area(run) for run in sorted(study.runs, key=lambda r: (r.problem, r.seed))])


def interval(changes):
    margin = stats.t.ppf(0.975, len(changes) - 1) * stats.sem(changes)
    return f"{changes.mean():+.1f} ± {margin:.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(VARIANTS))
    parser.add_argument(
        "--lists", nargs="+", choices=LISTS, default=[k for k in LISTS if k != "long"]
    )
    parser.add_argument("--repeats", type=int, default=1, help="multiplies the number of seeds")
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(VARIANTS):
        parser.error(f"no such part: {', '.join(unknown)}; the parts are {', '.join(VARIANTS)}")

    effort = given.repeats, given.workers
    whole = {listed: scores(strategies.fepsa(), listed, *effort) for listed in given.lists}
    rows = [["nothing", *(f"{areas.mean():.1f}" for areas in whole.values())]]
    for part in given.parts:
        changes = (scores(VARIANTS[part], listed, *effort) - whole[listed] for listed in whole)
        rows.append([part, *map(interval, changes)])
        print(*rows[-1], sep=" | ", file=sys.stderr)  # all parts take half an hour
    print(fepsa.Table(["without", *given.lists], rows).to_markdown())
