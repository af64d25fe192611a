"""Print our results beside the papers'. With --quick, Table 1 has n = 5 alone, and one seed."""

import sys
from functools import partial

import numpy as np

import fepsa
from fepsa import benchmarks, strategies

QUICK = "--quick" in sys.argv
SEEDS = range(1 if QUICK else 20)
# By n, the paper's means under the extreme and under the progressive barrier.
TABLE_1 = {5: (-3.766, -3.992), 10: (-8.896, -8.981), 20: (-18.68, -18.974), 50: (-45.902, -48.795)}
PLAIN = {"scale": 1, "feasibility_tol": 0}  # the papers know neither scaling nor tolerances

f_epsa = partial(
    strategies.fepsa_classic,
    literal=True,
    sample=0,  # the examples give their starts
    offspring=8,
    mu_feasible=1,
    mu_infeasible=1,
    grow=1,
)
gps = partial(strategies.gps_filter, literal=True, opportunistic=False, grow=1)
mads = partial(strategies.mads_pb, literal=True)


def run(name, toolbox, **keywords):
    keywords = PLAIN | keywords
    return fepsa.minimize(benchmarks.get(name), method=toolbox, seed=0, progress=False, **keywords)


def place(result):
    return "({:g}, {:g})".format(*result.x.round(3) + 0.0) + ", infeasible" * (not result.feasible)


def fepsa_rows():
    for pattern, claim in (("diagonal", "f = -8"), ("coordinate", "stalls")):
        result = run("fepsa-example-1", f_epsa(pattern=pattern))
        yield f"F-EPSA, Example I, {pattern} pattern", claim, f"f = {result.fun:.3f}"
    angles = np.radians([45, 165, -75])
    pattern = np.column_stack((np.cos(angles), np.sin(angles)))
    result = run("fepsa-example-2", f_epsa(pattern=pattern))
    yield "F-EPSA, Example II", "(1, 1), infeasible", place(result)


def gps_rows():
    for centre, claim in (("infeasible", "(1, 0)"), ("feasible", "(0, 0)")):
        toolbox = gps(pattern="diagonal", centre=centre)
        yield f"GPS filter, 7.1, {centre} centre", claim, place(run("gps-example-1", toolbox))
    for norm, claim in (("l1", "(0, 0), infeasible"), ("squared", "an optimum, (0, 1)")):
        toolbox = gps(pattern=[[1, 1], [-1, 1], [0, -1]], norm=norm, centre="infeasible")
        yield f"GPS filter, 7.2, {norm} norm", claim, place(run("gps-example-2", toolbox))


def other_rows():
    result = run("fepsa-example-1", strategies.frame_filter(literal=True))
    yield "Frames, on F-EPSA's Example I", "a KKT point, f = -8", f"f = {result.fun:.3f}"
    result = run("circle", strategies.augmented_lagrangian(literal=True, min_step=1e-6))
    ours = f"f = {result.fun:.3f}, λ = {result.multipliers[0]:.3f}"
    yield "Augmented Lagrangian, x + y on a circle", "a KKT point, f = -2, λ = 0.5", ours


def mean_on_the_crescent(n, toolbox, **keywords):
    """The start and the optimum are integers, so each seed shifts the problem off the mesh."""
    crescent, values = benchmarks.crescent(n), []
    for seed in SEEDS:
        shift = np.random.default_rng([n, seed]).uniform(-0.25, 0.25, n)
        problem = fepsa.Problem(lambda x, by: crescent.fun(x + by), crescent.x0, (shift,))
        result = fepsa.minimize(
            problem, method=toolbox, max_evals=600 * n, seed=seed, progress=False, **keywords
        )
        values.append(result.fun if result.feasible else np.inf)
    return np.mean(values)


def table_1_rows():
    for n in [5] if QUICK else TABLE_1:
        extreme, progressive = TABLE_1[n]
        means = [extreme, mean_on_the_crescent(n, mads(h_max=0), **PLAIN)]
        means += [progressive, mean_on_the_crescent(n, mads(), **PLAIN)]
        means += [mean_on_the_crescent(n, "mads-pb")]
        yield n, 1 - n, *(f"{mean:.3f}" for mean in means)


examples = [*fepsa_rows(), *gps_rows(), *other_rows()]
print(fepsa.Table(["case", "the paper's figure or claim", "ours"], examples).to_markdown())
heads = ["extreme, paper", "extreme, literal", "progressive, paper", "progressive, literal"]
print(fepsa.Table(["n", "optimum", *heads, "default"], list(table_1_rows())).to_markdown())
