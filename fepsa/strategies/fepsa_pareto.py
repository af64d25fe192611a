"""The default method for several objectives. See docs/how-to/pareto.md."""

from collections.abc import Mapping
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import choose, number
from fepsa.strategies.common import pattern_search, strategy
from fepsa.tools.fronts.sharing import SHARES


@strategy
def fepsa_pareto(
    *, shares: Mapping[str, float] | None = None, norm: Any = "squared", step: float = 1.0
) -> Toolbox:
    """Model steps into the largest gaps of the front, and global searches by measured gain.

    Parameters
    ----------
    shares : dict, optional
        Changes to the shares of "models", "blend", "restoration", "population", "axes" and
        "graft", which are 3.5, 1, 1.3, 3, 2 and 1. A share of 0 removes an arm.
    norm, step
        As for `fepsa_classic`.
    """
    toolbox = pattern_search(norm=norm, step=step)
    toolbox.register("start", tools.front_start)
    toolbox.register("search", tools.front_search, shares=_changed(shares or {}))
    toolbox.register("parents", tools.all_members)
    toolbox.register("mutate", lambda state, parents: None)  # the search polls where it must
    toolbox.register("select", tools.front_selection)
    toolbox.register("survivors", tools.front_survivors)
    toolbox.register("adapt", lambda state, outcome: None)  # each point has a radius of its own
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
        choose("arm", name, SHARES)
        shares[name] = number(f"shares[{name!r}]", share, 0)
    if not 0 < sum(shares.values()) < float("inf"):
        raise ValueError(f"shares must be finite, and not all 0, got {shares}")
    return shares
