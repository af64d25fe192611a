"""A case in awkward variables. Its bounds must be idle at the optimum, since they may be dropped.

Each statement gives the map from the new variables to the old, and the new start and bounds.
"""

import zlib

import numpy as np

from arena.case import Case

FREE = -np.inf, np.inf
LARGE, SMALL, SLOW, VAST = 1e8, 1e-9, 1e4, 1e10


def stated(how: str, case: Case, name: str) -> Case:
    """`units` changes all variables, by factors that the name seeds; the rest every second one."""
    n = len(case.x0)
    if how == "units":
        powers = np.random.default_rng(zlib.crc32(name.encode())).integers(-7, 8, n)
        changed, (to_old, *new) = np.full(n, True), units(case, 10.0**powers)
    else:
        changed, (to_old, *new) = np.arange(n) % 2 == 0, STATEMENTS[how](case)
    old = (case.x0, *(FREE if np.isinf(new[1]).all() else (case.lower, case.upper)))
    x0, lower, upper = (np.where(changed, *pair) for pair in zip(new, old))

    @np.errstate(all="ignore")
    def outputs(x):
        return case.outputs(np.where(changed, to_old(x), x))

    return case._replace(outputs=outputs, x0=x0, lower=lower, upper=upper)


def units(case, factors):
    return lambda x: x / factors, case.x0 * factors, *FREE


def wide(case):
    return lambda x: x, case.x0, -LARGE, LARGE


def offset(case):
    return lambda x: x - LARGE, case.x0 + LARGE, *FREE


def tiny(case):
    return lambda x: case.x0 + x, SMALL, *FREE


def far(case):
    return lambda x: case.x0 + (x - 1) / SLOW, 1.0, *FREE


def vast(case):
    return lambda x: case.lower + x / VAST, 0.0, 0.0, VAST * (case.upper - case.lower)


def decades(case):
    return np.log10, 10.0**case.x0, 10.0**case.lower, 10.0**case.upper


STATEMENTS = {how.__name__: how for how in (units, wide, offset, tiny, far, vast, decades)}
