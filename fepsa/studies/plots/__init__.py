"""Plots, which need ``fepsa[plot]``. Each takes ``ax=`` and returns it."""

from fepsa.goals.front_plot import front
from fepsa.studies.plots.animation import animate
from fepsa.studies.plots.lineage import diversity, feasible_share, operators, step_size
from fepsa.studies.plots.plane import region
from fepsa.studies.plots.profiles import data_profile, performance_profile
from fepsa.studies.plots.progress import convergence
from fepsa.studies.plots.runs import filter_front, gains, steps

__all__ = [
    "animate",
    "convergence",
    "data_profile",
    "diversity",
    "feasible_share",
    "filter_front",
    "front",
    "gains",
    "operators",
    "performance_profile",
    "region",
    "step_size",
    "steps",
]
