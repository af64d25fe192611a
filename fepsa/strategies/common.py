"""What the strategies share: a toolbox with every slot filled, and the reading of options."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import choose, number, positive, unknown
from fepsa.base.signatures import signature
from fepsa.tools.direct.violation import NORMS

P = ParamSpec("P")

PATTERNS: dict[str, Callable[..., Any]] = {
    "coordinate": tools.coordinate_pattern,
    "diagonal": tools.diagonal_pattern,
    "minimal": tools.minimal_pattern,
    "changing": tools.changing_pattern,
    "ltmads": tools.ltmads_pattern,
    "ltmads-minimal": functools.partial(tools.ltmads_pattern, minimal=True),
    "orthogonal": tools.orthogonal_pattern,
    "orthogonal-minimal": functools.partial(tools.orthogonal_pattern, minimal=True),
}
SEARCHES: dict[str, Callable[..., Any]] = {
    "none": tools.no_search,
    "speculative": tools.speculative_search,
    "latin-hypercube": tools.latin_hypercube_search,
    "filter-neighbour": tools.filter_neighbour_search,
    "nelder-mead": tools.nelder_mead_search,
    "quadratic": tools.model_search,
    "gaussian-process": tools.gaussian_process_search,
}
SHORT_NAMES = {"differential-evolution": "de", "fepsa-pareto": "fepsa"}  # as ``method=`` has them


def strategy(fill: Callable[P, Toolbox]) -> Callable[P, Toolbox]:
    """Decorate a strategy, so that it checks the names of its options and names its toolbox."""
    valid, own = signature(fill).parameters, fill.__name__.replace("_", "-")

    @functools.wraps(fill)
    def checked(*args: P.args, **options: P.kwargs) -> Toolbox:
        for name in options:
            if name not in valid:
                raise unknown(f"option of {fill.__name__}", name, valid)
        toolbox = fill(*args, **options)
        toolbox.name = SHORT_NAMES.get(own, own)
        return toolbox

    return checked


def literal_form(
    baseline: str | None = None, **paper: Any
) -> Callable[[Callable[P, Toolbox]], Callable[P, Toolbox]]:
    """Give a strategy the defaults that hold with ``literal=True``.

    Choosing the paper's `baseline` as the pattern implies ``literal=True``, since a baseline with
    our improvements would no longer be the paper's.
    """

    def decorate(fill: Callable[P, Toolbox]) -> Callable[P, Toolbox]:
        @functools.wraps(fill)
        def with_defaults(*args: P.args, **options: P.kwargs) -> Toolbox:
            named = isinstance(pattern := options.get("pattern"), str)
            literal = options.setdefault("literal", named and pattern == baseline)
            if literal not in (True, False):
                raise TypeError(f"literal must be True or False, got {literal!r}")
            chosen: Any = paper | options if literal else options
            return fill(*args, **chosen)

        return with_defaults

    return decorate


def pattern_search(
    pattern: Any = "coordinate", search: Any = "none", norm: Any = "squared", **limits: Any
) -> Toolbox:
    """A plain pattern search with a filter, for a strategy to modify. `limits` go to `setup`."""
    if not (isinstance(pattern, str) or callable(pattern)):
        pattern = functools.partial(tools.given_pattern, directions=pattern)
    toolbox = Toolbox()
    toolbox.register("setup", tools.set_limits, **limits)
    toolbox.register("start", tools.given_start)
    toolbox.register("search", _search(search or "none"))
    toolbox.register("accepts", tools.accepts)
    toolbox.register("parents", tools.lead_incumbent)
    toolbox.register("pattern", operator_for("pattern", pattern, PATTERNS))
    toolbox.register("mutate", tools.poll)
    toolbox.register("select", tools.filter_selection)
    toolbox.register("survivors", tools.incumbents_only)
    toolbox.register("adapt", tools.adapt_step)
    toolbox.register("done", tools.step_is_small)
    toolbox.register("restart", tools.no_restart)
    toolbox.register("mesh", tools.pattern_mesh)
    toolbox.register("violation", operator_for("norm", norm, NORMS))
    return toolbox


def _search(choice: Any) -> Callable[..., Any]:
    if isinstance(choice, list | tuple):
        return tools.in_turn(*map(_search, choice))
    return operator_for("search", choice, SEARCHES)


def operator_for(kind: str, choice: Any, named: dict[str, Any]) -> Callable[..., Any]:
    """The operator for an option, which is either an operator or the name of one."""
    return choice if callable(choice) else choose(kind, choice, named)


def step_factors(grow: float, shrink: float) -> dict[str, float]:
    """The checked keywords of a step rule."""
    return {"grow": number("grow", grow, 1), "shrink": positive("shrink", shrink, below=1)}
