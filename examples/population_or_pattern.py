"""Population methods against pattern searches: the study that ends docs/tutorials/comparison.md.

With --quick it makes only a few evaluations, as a test.
"""

import sys

import numpy as np
from matplotlib import pyplot

import fepsa
from fepsa import strategies

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
WEIGHTS = np.logspace(0, 1, 4)


def on_a_ball(shape):
    """A rotated function plus a slope, so that its minimum of 0 lies on a spherical constraint."""

    def fun(x):
        z = ROTATION @ (x - 1.234)
        return shape(z) - 3 * z[0], [z[0] + z @ z / 10]

    return fepsa.Problem(fun, bounds=[(-5, 5)] * 4, best=0.0)


kinds = {
    "smooth": {"g04": "g04", "g09": "g09", "ellipsoid": on_a_ball(lambda z: WEIGHTS**4 @ z**2)},
    "kinked": {
        "sum norm": on_a_ball(lambda z: WEIGHTS @ abs(z)),
        "max norm": on_a_ball(lambda z: max(WEIGHTS * abs(z))),
        "ridge": on_a_ball(lambda z: z[3] ** 2 + 10 * np.linalg.norm(z[:3])),
    },
    "multimodal": {
        "g08": "g08",
        "rastrigin": on_a_ball(lambda z: z @ z + 20 * sum(np.sin(np.pi * z) ** 2)),
        "ripples": on_a_ball(lambda z: z @ z + 2 * sum(np.sin(3 * np.pi * z) ** 2)),
    },
}
names = ["fepsa-classic", "gps-filter", "mads-pb", "frame-filter", "augmented-lagrangian"]
methods = {name: name for name in [*names, "de", "cma-es"]}
methods["de, then mads-pb"] = strategies.chain("de", "mads-pb", shares=[0.7, 0.3])
methods["memetic de"] = strategies.memetic("de", local="mads-pb")

seeds, budget = (1, 4) if "--quick" in sys.argv else (7, 500)
journal = f"population_or_pattern_{budget}.jsonl"
rules = {"seeds": seeds, "evals_per_dimension": budget, "restart": True, "stop_at_target": True}
figure, panels = pyplot.subplots(1, 3, figsize=(13, 4), layout="constrained")
for (kind, problems), ax in zip(kinds.items(), panels):
    study = fepsa.compare(methods, problems, journal=journal, **rules)
    print(kind, study.solved((100, 500)), sep="\n", end="\n\n")
    fepsa.plots.data_profile(study, legend=ax is panels[-1], ax=ax)
    ax.set(title=kind, xlim=(budget / 25, budget))
figure.savefig("population_or_pattern.png")
for measure in ("ERT", "error"):
    print(fepsa.load_study(journal).summary(measure, control="mads-pb"), end="\n\n")
