"""Plots of runs and comparisons. They require matplotlib, which ``fepsa[plot]`` installs."""

from fepsa.goals.front_plot import front
from fepsa.studies.plots.animation import animate
from fepsa.studies.plots.attainment import attainment
from fepsa.studies.plots.distributions import boxes, scaling
from fepsa.studies.plots.lineage import diversity, feasible_share, operators, step_size
from fepsa.studies.plots.network import trajectories
from fepsa.studies.plots.plane import region
from fepsa.studies.plots.profiles import data_profile, ecdf, performance_profile
from fepsa.studies.plots.progress import convergence
from fepsa.studies.plots.ranks import critical_difference
from fepsa.studies.plots.runs import filter_front, gains, output, steps

__all__ = [
    "animate",
    "attainment",
    "boxes",
    "convergence",
    "critical_difference",
    "data_profile",
    "diversity",
    "ecdf",
    "feasible_share",
    "filter_front",
    "front",
    "gains",
    "operators",
    "output",
    "performance_profile",
    "region",
    "scaling",
    "step_size",
    "steps",
    "trajectories",
]
