"""Whether `success` is true of the right answers and of no others, where there is one minimum."""

import itertools
from collections import Counter

import numpy as np

import fepsa
from arena import cases

LOOSER = 10  # an answer is wrong only well beyond the slack within which a case is solved
VERDICTS = {
    (True, True): "right and claimed",
    (True, False): "right, not claimed",
    (False, False): "wrong, not claimed",
    (False, True): "wrong and claimed",
}


def verdict(method, budget, name, seed):
    case = cases.load(name)
    result = fepsa.minimize(
        case.outputs,
        case.x0,
        bounds=np.transpose([case.lower, case.upper]),
        method=method,
        max_evals=None if budget is None else budget * (case.x0.size + 1),
        seed=seed,
        progress=False,
    )
    return bool(result.feasible and result.fun <= case.target(LOOSER)), bool(result.success)


def table(methods, names, seeds, budget, starmap):
    """Each method once until it stops by itself, and once on the budget."""
    rows = []
    for method, limit in itertools.product(methods, (None, budget)):
        counts = Counter(starmap(verdict, itertools.product([method], [limit], names, seeds)))
        rows.append([method, f"{limit} (n+1)" if limit else "none", *(counts[v] for v in VERDICTS)])
    return fepsa.Table(["method", "budget", *VERDICTS.values()], rows)
