"""The default method: a trust-region search and global searches. See docs/methods/default.md."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import choose, whole
from fepsa.strategies.common import pattern_search, strategy
from fepsa.tools import Way

# Screening takes milliseconds a point, so this arm fades out in a long run.
SCREENED_STEPS = partial(tools.long_step_search, brood=100)

# The shares were set by ablation: see docs/methods/default.md.
WAYS: dict[str, Way | None] = {
    "fresh": Way(tools.fresh_start, smooth=1.5, edges=1.2, jumps=0.8),
    "hop": Way(tools.hop, smooth=1.0, edges=1.2, jumps=0.5),
    "reopen": Way(tools.reopen, smooth=0.0, edges=0.7, jumps=1.5),
    "covariance": Way(tools.follow_trend, smooth=0.6, edges=0.6, jumps=1.0, turn=15, growth=10),
    "axes": Way(tools.axis_search, smooth=0.5, edges=0.5, jumps=1.2, turn=10),
    "planes": Way(tools.plane_search, smooth=0.0, edges=2.5, jumps=0.7, turn=20),
    "steps": Way(SCREENED_STEPS, smooth=0.0, edges=0.0, jumps=3.0, turn=8, growth=-30),
    "magnitudes": Way(tools.other_magnitudes, smooth=0.0, edges=0.0, jumps=0.0, fits=10.0),
    # These do not pay, but a program may still name them.
    "population": None,
    "retrace": None,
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
    """Build the default method: a trust-region search, with restarts and global searches.

    Quadratic models lead the local search, and a Gaussian process joins them where f is rough.
    A portfolio of arms then shares the rest of the budget.

    Parameters
    ----------
    restarts : int, optional
        The most local searches after the first. With 0, the run makes no global search and stops
        at the first point where it converges. By default the restarts go on until the budget is
        spent or, without a budget, until they find nothing new.
    population : int, optional
        If given, differential evolution with so many members (at least 6) joins the arms, under
        the name "population".
    ways : dict, optional
        Changes to the arms, by name: "fresh", "hop", "reopen", "covariance", "axes", "planes",
        "steps" and "magnitudes". None removes an arm. A `fepsa.tools.Way` replaces an arm, or is
        added under a new name.
    pattern, norm, step, min_step
        As for `fepsa_classic`.

    Returns
    -------
    deap.base.Toolbox
        The method.

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa(restarts=0)
    >>> fepsa.minimize(lambda x: (x[0] - 2) ** 2, [0], method=toolbox, seed=0).x.round(3)
    array([2.])
    """
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    size = None if population is None else whole("population", population, 3)
    toolbox = pattern_search(pattern, norm=norm, step=step, min_step=min_step)
    toolbox.register("start", tools.learning_start)
    toolbox.register("search", tools.model_search if restarts == 0 else tools.model_portfolio)
    toolbox.register("mutate", tools.trusting_poll, distrust=math.inf)
    toolbox.register("select", tools.guided_selection)
    toolbox.register("survivors", tools.lineage_survivors, size=size)
    toolbox.register("adapt", tools.trust_step)
    toolbox.register("mesh", tools.fine_mesh)
    toolbox.register("done", tools.descent_is_over, patient=restarts == 0)
    arms = _changed(ways or {}, size)
    toolbox.register("restart", tools.share_budget, ways=arms, restarts=restarts)
    return toolbox


def _changed(changes: Mapping[str, Way | None], population: int | None) -> list[Way]:
    for name, way in changes.items():
        if way is None:
            choose("arm", name, WAYS)
        elif not isinstance(way, Way):
            raise TypeError(f"ways[{name!r}] must be a fepsa.tools.Way or None, got {way!r}")
    arms = dict(WAYS)
    if population:
        search = partial(tools.population_search, size=population)
        arms["population"] = Way(search, smooth=0.3, edges=0.7, jumps=3.0, turn=8, growth=2)
    return [way for way in {**arms, **changes}.values() if way is not None]
