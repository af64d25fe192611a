"""The default method for several objectives. See docs/how-to/pareto.md."""

from collections.abc import Mapping
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import choose, number
from fepsa.strategies.common import pattern_search, strategy
from fepsa.tools.fronts.sharing import RETIRED, SHARES


@strategy
def fepsa_pareto(
    *, shares: Mapping[str, float] | None = None, norm: Any = "squared", step: float = 1.0
) -> Toolbox:
    """The default method for Pareto fronts: trust-region steps into gaps, and global searches.

    Each evaluation goes to one of five arms, whose name appears in ``history.operator``. An arm's
    share rises with the hypervolume that its recent points added.

    - "models" steps into the largest gap of the front, on quadratic models.
    - "restoration" steps to feasibility from an infeasible point that is ahead of the front.
    - "population" runs differential evolution on Gaussian processes of all the outputs.
    - "axes" searches each variable's whole range. Its share falls quickly, unless it finds
      several local minima.
    - "graft" copies the values that "axes" found to other points of the front.

    The objectives may have any units. A value that is 100 times larger than most others, with no
    value in between, is treated as a failure. The nearest published method is Bigeon, Le Digabel
    and Salomon's DMulti-MADS, but unlike that method, this one has no convergence proof.

    Parameters
    ----------
    shares : dict, optional
        Changes to the arms' base shares, which are 3.5, 2.5, 3, 4.5 and 0.7 in the order above.
        A share of 0 removes an arm. A share for "blend" is accepted and ignored.
    norm, step
        As for `fepsa_classic`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> method = fepsa.strategies.fepsa_pareto(shares={"population": 0})
    >>> front = fepsa.pareto(lambda x: [x[0], -x[0]], bounds=[(0, 1)], method=method, max_evals=9)
    >>> "population" in front.history.operator
    False
    """
    toolbox = pattern_search(norm=norm, step=step)
    toolbox.register("start", tools.front_start)
    toolbox.register("search", tools.front_search, shares=_changed(shares or {}))
    toolbox.register("parents", tools.all_members)
    toolbox.register("mutate", lambda state, parents: None)  # the search makes its own polls
    toolbox.register("select", tools.front_selection)
    toolbox.register("survivors", tools.front_survivors)
    toolbox.register("adapt", lambda state, outcome: None)  # each point has its own radius
    toolbox.register("done", tools.nothing_new)
    toolbox.register("restart", tools.latin_hypercube_start, count=1)
    toolbox.register("mesh", tools.no_mesh)
    toolbox.several_objectives = True
    return toolbox


def _changed(changes: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(changes, Mapping):
        raise TypeError(f"shares must be a dict by the arms' names, got {changes!r}")
    shares = dict(SHARES)
    for name, share in changes.items():
        if name == RETIRED:
            continue
        choose("arm", name, SHARES)
        shares[name] = number(f"shares[{name!r}]", share, 0)
    if not 0 < sum(shares.values()) < float("inf"):
        raise ValueError(f"shares must be finite, and not all 0, got {shares}")
    return shares
