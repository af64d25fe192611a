"""A cheap model of your own as the search step of the GPS filter."""

import numpy as np

import fepsa


def simulate(x):
    return ((x - [3, -2]) ** 2).sum() + 5 * (1 - np.cos(3 * (x - [3, -2]))).sum()


def coarse_model(points):
    """A rough model of the trend, without the ripples."""
    return ((points - [2.8, -2.1]) ** 2).sum(axis=1)


toolbox = fepsa.strategies.gps_filter(step=0.25, grow=1)
statement = {"x0": [-4, 4], "bounds": [(-5, 5)] * 2, "max_evals": 150, "seed": 0}
alone = fepsa.minimize(simulate, method=toolbox, **statement)
toolbox.register("search", fepsa.tools.surrogate_search, surrogate=coarse_model)
guided = fepsa.minimize(simulate, method=toolbox, **statement)

print(f"alone: f = {alone.fun:.3g}; with the surrogate: f = {guided.fun:.3g}")
assert guided.fun < alone.fun
