"""The quadratic models and the Gaussian process, as the two arms of one local search."""

from dataclasses import dataclass, field

from fepsa.base.state import State
from fepsa.base.trials import Asking, Trials
from fepsa.engine.gains import poll_cost
from fepsa.engine.operators import ask
from fepsa.engine.portfolio import Portfolio
from fepsa.tools.modelled.process_search import gaussian_process_search
from fepsa.tools.modelled.search import model_search
from fepsa.tools.modelled.stopping import DescentLog
from fepsa.tools.trust_region.acquisition import roughness
from fepsa.tools.trust_region.step import trust_region

POOR = 0.35  # the relative error of the quadratic model of f beyond which the process competes
EVEN = 0.004  # the roughness at which both arms have the same share
LEAST, MOST = 0.1, 4.0  # the limits of the process's share, so that neither arm starves
BOOST = 1.0  # less than usual, since polishing a ripple gains steadily and is worth little


@dataclass
class _Slices:
    """The portfolio; and, during a slice of the quadratic models, how the run stood before it."""

    portfolio: Portfolio[str] = field(default_factory=lambda: Portfolio(BOOST))
    began: int = 0
    f: float | None = None


def model_portfolio(state: State, *, fences: bool = True) -> Asking:
    """`model_search`, which shares its evaluations with `gaussian_process_search` where f is rough.

    While the quadratic model predicts f well, this is `model_search` alone. Otherwise the two
    searches get slices of n + 1 evaluations, and the share of the Gaussian process grows with the
    variance of f that it finds to be ripples or jumps. A local search that is behind the best
    point of the run keeps to its own basin.

    Parameters
    ----------
    fences : bool
        As for `model_search`.

    Yields
    ------
    ndarray, shape (k, n)
        The points of either search.

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa()  # whose search this is
    >>> rippled = lambda x: (x**2 - 10 * np.cos(7 * x)).sum()
    >>> result = fepsa.minimize(rippled, [3, 4], method=toolbox, max_evals=25, seed=0)
    >>> {"model_search", "gaussian_process_search"} <= set(result.history.operator)
    True
    """
    slices, best, cost = state.memory(_Slices), state.incumbents[0], poll_cost(state)
    portfolio, spent = slices.portfolio, state.evaluations - slices.began
    if slices.f is not None and spent >= cost:
        portfolio.charge("quadratic", spent, slices.f - best.f)
        slices.f = None
    if slices.f is None and _quadratic_fails(state):
        while portfolio.choose(_shares(state), cost) == "process":
            began, state.operator = state.evaluations, gaussian_process_search.__name__
            batches = yield from ask(gaussian_process_search(state))
            gain = best.f - Trials.join([best, *batches]).best().f
            state.memory(DescentLog).lent += (spent := state.evaluations - began)
            portfolio.charge("process", max(spent, 1) if gain else cost, gain)
            if gain:
                return
        slices.began, slices.f = state.evaluations, best.f
    state.operator, state.lineage = model_search.__name__, None
    yield from model_search(state, fences=fences)


def _quadratic_fails(state: State) -> bool:
    """Whether this local search is trying to improve the best point, and predicts f poorly."""
    best, trust = state.feasible, trust_region(state)
    leading = best is not None and (state.best is None or best.rank <= state.best.rank)
    searching = leading and not state.memory(DescentLog).checking
    return searching and trust is not None and trust.f_error > POOR


def _shares(state: State) -> dict[str, float]:
    return {"process": min(max(roughness(state) / EVEN, LEAST), MOST), "quadratic": 1.0}
