"""The default method: F-EPSA with search operators that learn. See docs/methods/default.md."""

from collections.abc import Mapping
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import choose, whole
from fepsa.strategies.common import pattern_search, strategy
from fepsa.tools import Way

# The shares were set by ablation: see docs/methods/default.md.
WAYS: dict[str, Way | None] = {
    "hop": Way(tools.hop, smooth=1.0, edges=1.2, jumps=0.5),
    "fresh": Way(tools.fresh_start, smooth=1.0, edges=1.0, jumps=0.5),
    "retrace": Way(tools.retrace, smooth=0.25, edges=0.5, jumps=0.1),
    "reopen": Way(tools.reopen, smooth=0.0, edges=0.7, jumps=1.5),
    "population": Way(tools.population_search, smooth=0.3, edges=0.7, jumps=3.0, turn=8, growth=2),
    "covariance": Way(tools.follow_trend, smooth=0.6, edges=0.6, jumps=1.0, turn=15, growth=10),
    "axes": Way(tools.axis_search, smooth=0.5, edges=0.5, jumps=1.2, turn=10),
    "planes": Way(tools.plane_search, smooth=0.0, edges=2.5, jumps=0.7, turn=20),
    "magnitudes": Way(tools.other_magnitudes, smooth=0.0, edges=0.0, jumps=0.0, fits=10.0),
    # These do not pay, but a program may still name them.
    "member": None,
    "shaping": None,
}


@strategy
def fepsa(
    *,
    restarts: int | None = None,
    population: int | None = None,
    ways: Mapping[str, Way | None] | None = None,
    pattern: Any = "orthogonal",
    norm: Any = "squared",
    step: float = 1.0,
    min_step: float = 1e-7,
) -> Toolbox:
    """Descents led by quadratic models, then restarts and global searches by measured gain.

    Parameters
    ----------
    restarts : int, optional
        The most descents after the first; 0 stops at the first converged point. By default they
        go on until the budget is spent, or without one until they bring nothing new.
    population : int, optional
        The size of the steady-state population, raised to 6 if less; by default 2n + 4.
    ways : dict, optional
        Changes to the arms that follow a descent. None removes one of "hop", "fresh", "retrace",
        "reopen", "population", "covariance", "axes", "planes" and "magnitudes"; a
        `fepsa.tools.Way` replaces it, or joins them under a new name.
    pattern, norm, step, min_step
        As for `fepsa_classic`.
    """
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    size = None if population is None else whole("population", population, 3)
    toolbox = pattern_search(pattern, norm=norm, step=step, min_step=min_step)
    toolbox.register("start", tools.learning_start)
    toolbox.register("search", tools.model_search)
    toolbox.register("mutate", tools.trusting_poll)
    toolbox.register("select", tools.guided_selection)
    toolbox.register("survivors", tools.lineage_survivors, size=size)
    toolbox.register("adapt", tools.trust_step)
    toolbox.register("mesh", tools.fine_mesh)
    toolbox.register("done", tools.descent_is_over, patient=restarts == 0)
    toolbox.register("restart", tools.share_budget, ways=_changed(ways or {}), restarts=restarts)
    return toolbox


def _changed(changes: Mapping[str, Way | None]) -> list[Way]:
    for name, way in changes.items():
        if way is None:
            choose("arm", name, WAYS)
        elif not isinstance(way, Way):
            raise TypeError(f"ways[{name!r}] must be a fepsa.tools.Way or None, got {way!r}")
    return [way for way in {**WAYS, **changes}.values() if way is not None]
