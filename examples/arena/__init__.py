"""228 problems from outside suites, and eight peers. They need fepsa's 'peers' extra."""

from functools import partial

import fepsa
from arena import cases


def compare(methods, only="", names=cases.NAMES, **keywords):
    """Run methods on the cases whose names begin with any of the comma-separated `only`."""
    names = [name for name in names if name.startswith(tuple(only.split(",")))]
    problems = {name: partial(cases.problem, name) for name in names}
    rules = {"feasibility_tol": 1e-6, "equality_tol": 1e-4, "stop_at_target": True}
    return fepsa.compare(methods, problems, **rules | keywords)
