"""Six designs with unordered choices, by fepsa and by Optuna's TPE. Needs the 'peers' extra.

Each run has 80 evaluations a variable, and its own order of every unordered choice.
"""

import argparse
import itertools
import math
import random
import statistics

import numpy as np
from designs import DESIGNS
from scipy import optimize

import fepsa

BUDGET, TOLERANCE = 80, 1e-3


def by_fepsa(fun, variables, seed):
    result = fepsa.minimize(fun, variables=variables, max_evals=BUDGET * len(variables), seed=seed)
    return result.fun if result.feasible else math.inf


def by_tpe(fun, variables, seed):
    import optuna

    def suggest(trial, name, kind):
        if isinstance(kind, fepsa.Real):
            return trial.suggest_float(name, kind.lower, kind.upper, log=kind.log)
        if isinstance(kind, fepsa.Integer):
            return trial.suggest_int(name, kind.lower, kind.upper)
        if kind.ordered:
            return kind.values[trial.suggest_int(name, 0, len(kind.values) - 1)]
        return trial.suggest_categorical(name, kind.values)

    def objective(trial):
        f, g = fun({name: suggest(trial, name, kind) for name, kind in variables.items()})
        for index, value in enumerate(g):
            trial.set_constraint(str(index), value)
        return f

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=BUDGET * len(variables))
    feasible = [trial for trial in study.trials if max(trial.constraints.values()) <= 0]
    return min((trial.value for trial in feasible), default=math.inf)


def by_enumeration(fun, variables):
    """The best f and its point, by SLSQP from three starts at each value of the discrete ones."""
    reals = {name: kind for name, kind in variables.items() if isinstance(kind, fepsa.Real)}
    discrete = {
        name: kind.values if isinstance(kind, fepsa.Choice) else range(kind.lower, kind.upper + 1)
        for name, kind in variables.items()
        if name not in reals
    }
    bounds = np.log([(kind.lower, kind.upper) for kind in reals.values()])
    ends = []
    for values, share in itertools.product(itertools.product(*discrete.values()), (0.2, 0.5, 0.8)):

        def point(logs, values=values):
            return dict(zip(discrete, values)) | dict(zip(reals, np.exp(logs).tolist()))

        end = optimize.minimize(
            lambda logs: math.log(fun(point(logs))[0]),
            bounds @ (1 - share, share),
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": lambda logs: -np.array(fun(point(logs))[1])},
            tol=1e-11,
        )
        f, g = fun(point(end.x))
        if max(g) <= 1e-8:
            ends.append((f, point(end.x)))
    return min(ends, key=lambda end: end[0])


def shuffled(variables, seed):
    rng = random.Random(seed)
    return {
        name: fepsa.Choice(rng.sample(kind.values, len(kind.values)))
        if isinstance(kind, fepsa.Choice) and not kind.ordered
        else kind
        for name, kind in variables.items()
    }


if __name__ == "__main__":
    solvers = {"fepsa": by_fepsa, "tpe": by_tpe}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=list(solvers))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--enumerate", action="store_true", help="find the optima instead")
    arguments = parser.parse_args()

    for fun, best, variables in DESIGNS:
        if arguments.enumerate:
            print(fun.__name__, *by_enumeration(fun, variables))
            continue
        for name in arguments.solvers:
            gaps = [
                solvers[name](fun, shuffled(variables, seed), seed) / best - 1
                for seed in range(arguments.seeds)
            ]
            solved, median = sum(gap <= TOLERANCE for gap in gaps), statistics.median(gaps)
            print(f"{fun.__name__:8} {name:6} solved {solved:2}, median gap {median:.1e}")
