"""Our figures beside the papers'. With --quick, Table 1 stops at n = 5."""

import sys

import numpy as np

import fepsa
from fepsa import benchmarks, strategies

TABLE_1 = {5: (-3.992, -3.766), 10: (-8.981, -8.896), 20: (-18.974, -18.68), 50: (-48.795, -45.902)}
FULL_POLL = {"offspring": 8, "mu_feasible": 1, "mu_infeasible": 1, "grow": 1}
COMPLETE = {"opportunistic": False, "grow": 1}


def run(problem, toolbox, x0=None, **keywords):
    """The papers know neither scaling nor tolerances."""
    problem = benchmarks.get(problem) if isinstance(problem, str) else problem
    plain = {"scale": 1, "feasibility_tol": 0, "seed": 0, "progress": False}
    return fepsa.minimize(problem, x0, method=toolbox, **plain | keywords)


def place(result):
    return "({:g}, {:g})".format(*result.x.round(3) + 0.0) + ", infeasible" * (not result.feasible)


def mean_of_five(problem, **options):
    toolbox, budget = strategies.mads_pb(**options), 600 * problem.n
    return f"{np.mean([run(problem, toolbox, max_evals=budget, seed=s).fun for s in range(5)]):.3f}"


def fepsa_rows():
    for pattern, claim in (("diagonal", "f = -8"), ("coordinate", "stalls")):
        result = run("fepsa-example-1", strategies.fepsa_classic(pattern=pattern, **FULL_POLL))
        yield f"F-EPSA, Example I, {pattern} pattern", claim, f"f = {result.fun:.3f}"
    angles = np.radians([45, 165, -75])
    pattern = np.column_stack((np.cos(angles), np.sin(angles)))
    result = run("fepsa-example-2", strategies.fepsa_classic(pattern=pattern, **FULL_POLL))
    yield "F-EPSA, Example II", "(1, 1), infeasible", place(result)


def gps_rows():
    for centre, claim in (("infeasible", "(1, 0)"), ("feasible", "(0, 0)")):
        toolbox = strategies.gps_filter(pattern="diagonal", centre=centre, **COMPLETE)
        yield f"GPS filter, 7.1, {centre} centre", claim, place(run("gps-example-1", toolbox))
    for norm, claim in (("l1", "(0, 0), infeasible"), ("squared", "an optimum, (0, 1)")):
        pattern = [[1, 1], [-1, 1], [0, -1]]
        toolbox = strategies.gps_filter(pattern=pattern, norm=norm, centre="infeasible", **COMPLETE)
        yield f"GPS filter, 7.2, {norm} norm", claim, place(run("gps-example-2", toolbox))


def mads_rows(sizes):
    for n in sizes:
        problem, (progressive, extreme) = benchmarks.crescent(n), TABLE_1[n]
        yield (
            f"MADS, Table 1, n = {n}, progressive barrier",
            f"{progressive:.3f}",
            mean_of_five(problem),
        )
        yield (
            f"MADS, Table 1, n = {n}, extreme barrier",
            f"{extreme:.3f}",
            mean_of_five(problem, h_max=0),
        )
    sphere = benchmarks.hypersphere(10)
    yield "MADS, hypersphere, n = 10, LTMADS", f"nears {sphere.best:.3f}", mean_of_five(sphere)
    for barrier, h_max in (("progressive", np.inf), ("extreme", 0)):
        ours = mean_of_five(sphere, pattern="coordinate", h_max=h_max)
        yield f"MADS, hypersphere, n = 10, GPS, {barrier} barrier", "stalls", ours


def other_rows():
    result = run("fepsa-example-1", "frame-filter")
    yield "Frames, on F-EPSA's Example I", "a KKT point, f = -8", f"f = {result.fun:.3f}"
    result = run("hs71", "augmented-lagrangian", scale=None, feasibility_tol=1e-8)
    yield "Augmented Lagrangian, HS 71", "a KKT point, f = 17.01402", f"f = {result.fun:.5f}"


sizes = [5] if "--quick" in sys.argv else list(TABLE_1)
rows = [*fepsa_rows(), *gps_rows(), *mads_rows(sizes), *other_rows()]
print(fepsa.Table(["case", "the paper's figure or claim", "ours"], rows).to_markdown())
