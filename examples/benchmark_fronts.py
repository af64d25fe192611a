"""The hypervolume of `fepsa.pareto` on pymoo's problems, relative to a long run of NSGA-II.

Needs the 'peers' extra. A problem is NAME, NAME:variables or NAME:variables:objectives.
"""

import argparse

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import fepsa

LISTS = {
    "usual": "bnh osy tnk welded_beam carside ctp1 mw2:6 mw7:6 c2dtlz2:7 zdt3:8",
    "hard": "ctp4 ctp5 mw1:4 mw3:9 mw5:4 mw6:8 mw9:4 mw10:7 mw11:8 mw12:4 mw14:8 dc3dtlz1:5 "
    "convex_dtlz2:6 wfg2:6:2 wfg6:6:2 wfg7:6:3 zdt3:15",
}
LONG = 100  # times the budget, for the run that the others are measured against


def load(label):
    name, *sizes = label.split(":")
    return get_problem(name, **dict(zip(("n_var", "n_obj"), map(int, sizes))))


def by_pymoo(problem, budget, seed):
    """The feasible front of NSGA-II's last population, which is sized for 25 generations."""
    algorithm = NSGA2(pop_size=int(np.clip(budget // 25, 12, 100)))
    found = minimize(problem, algorithm, ("n_eval", budget), seed=seed).F
    return np.reshape([] if found is None else found, (-1, problem.n_obj))


def by_fepsa(problem, budget, seed, method):
    front = fepsa.pareto(
        lambda x: problem.evaluate(x, return_values_of=["F", "G"]),
        objectives=problem.n_obj,
        bounds=np.transpose(problem.bounds()),
        method=method,
        max_evals=budget,
        seed=seed,
        progress=False,
    )
    return front.fun[: len(front.fun) * front.feasible]


def shares(label, methods, per_variable, seeds):
    """Mean relative hypervolumes of the methods, and of pymoo at 1 and 10 times the budget."""
    problem = load(label)
    budget = per_variable * (problem.n_var + 1)
    standard = by_pymoo(problem, LONG * budget, 1)
    reference = standard.max(axis=0) + np.ptp(standard, axis=0) / 10
    runs = [[by_fepsa(problem, budget, seed, method) for seed in seeds] for method in methods]
    runs += [[by_pymoo(problem, times * budget, seed) for seed in seeds] for times in (1, 10)]
    volumes = [[moocore.hypervolume(f, ref=reference) if len(f) else 0 for f in r] for r in runs]
    return np.mean(volumes, axis=1) / moocore.hypervolume(standard, ref=reference)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["usual"], help="or the lists usual, hard")
    parser.add_argument("--methods", nargs="+", default=["fepsa", "nsga2"])
    parser.add_argument("--budget", type=int, default=50, help="evaluations over n + 1")
    parser.add_argument("--seeds", type=int, default=1, help="how many, from 1 up")
    given = parser.parse_args()
    labels = [label for word in given.problems for label in LISTS.get(word, word).split()]
    seeds = range(1, given.seeds + 1)
    table = np.array([shares(label, given.methods, given.budget, seeds) for label in labels])
    rows = zip([*labels, "mean"], np.vstack((table, table.mean(axis=0))).round(3).tolist())
    columns = ["problem", *given.methods, "pymoo", "pymoo, 10 times"]
    print(fepsa.Table(columns, [[label, *row] for label, row in rows]))
