"""Islands: populations that evolve apart and exchange members."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from deap.base import Toolbox
from deap.tools import migRing, selBest

from fepsa.algorithms.late import remeasured
from fepsa.base.errors import whole
from fepsa.base.individual import Individual
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trial, Trials
from fepsa.evaluation.gateway import Requests
from fepsa.optimize.driver import drive
from fepsa.optimize.result import Result, point_at
from fepsa.optimize.session import Session
from fepsa.optimize.settings import read_arguments
from fepsa.problem.statement import Problem
from fepsa.strategies import toolbox_for
from fepsa.studies.together import AnyRunner, advance, runner_for
from fepsa.tools.deap.from_deap import lent_random

Migration = Callable[[list[list[Individual]]], Any]


def islands(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    methods: Sequence[str | Toolbox] = ("fepsa-classic",) * 4,
    interval: int = 5,
    migrants: int = 1,
    migrate: Migration | None = None,
    **keywords: Any,
) -> Result:
    """Evolve a population for each method under one budget, and let members migrate.

    An immigrant joins the island's next offspring, so the island's own selection judges it.

    Parameters
    ----------
    fun, x0, args, **keywords
        As for `minimize`. The points of `x0` are dealt to the islands; the others start at random.
    methods : sequence of str or Toolbox
        One for each island. `options` apply to those given by name.
    interval : int
        Generations of the slowest island between migrations.
    migrants : int
        How many of its best each island sends to the next, by DEAP's ``migRing``.
    migrate : callable, optional
        Takes the place of ``migRing``: it gets a list of lists of individuals and moves them
        between the lists, in place.

    Returns
    -------
    Result
        That of the best point, with ``islands``: a result for each island's best point, with its
        ``population``, ``nit``, ``status`` and the number of ``immigrants`` it received.
    """
    if "method" in keywords or isinstance(methods, str | Toolbox) or not len(methods):
        raise TypeError("islands takes methods=[...], a list with one method for each island")
    if not (migrate is None or callable(migrate)):
        raise TypeError(f"migrate must be callable, got {migrate!r}")
    options = keywords.pop("options", None)
    toolboxes = [toolbox_for(m, options if isinstance(m, str) else None) for m in methods]
    interval, migrate = (
        whole("interval", interval),
        migrate or partial(_ring, whole("migrants", migrants, 0)),
    )
    problem, settings = read_arguments(fun, keywords | {"method": toolboxes[0]}, x0, args)
    settings.refuse_noise("islands")
    for name in itertools.compress(problem.variables.names, problem.variables.unordered):
        raise ValueError(
            f"variable {name}: islands cannot take an unordered choice; "
            "minimize, multistart and Optimizer can, with any method"
        )
    session = Session(problem, settings)
    archipelago = _Archipelago(session, toolboxes)
    return drive(session, archipelago.requests(interval, migrate), archipelago.result)


def _ring(migrants: int, demes: list[list[Individual]]) -> None:
    migRing(demes, min(migrants, *map(len, demes)), selBest)


class _Archipelago:
    def __init__(self, session: Session, toolboxes: list[Toolbox]) -> None:
        self._session, self._runners = session, list[AnyRunner]()
        self._rng = session.new_rng()
        for toolbox, starts in zip(toolboxes, self._starts(len(toolboxes))):
            session.new_state(toolbox, starts)
        self._immigrants = dict.fromkeys(session.states, 0)

    def requests(self, interval: int, migrate: Migration) -> Requests:
        session, due = self._session, interval
        self._runners = [runner_for(session, state, session.observe) for state in session.states]
        while live := [runner for runner in self._runners if runner.status is None]:
            if min(runner.state.generation for runner in live) >= due:
                self._exchange(migrate, {runner.state: runner for runner in live})
                due += interval
            yield from advance(session, live)
            for runner in live:
                if runner.status is Status.CALLBACK:
                    return Status.CALLBACK
        leader = min(self._runners, key=lambda runner: _rank(runner.state))
        return session.gateway.status or leader.status or Status.CONVERGED

    def result(self) -> Result:
        result = self._session.result()
        result.islands = []
        for runner in self._runners:
            state = runner.state
            if len(state.population):
                island = point_at(self._session.gateway.record, _lead(state).id)
                island.update(
                    population=state.individuals(state.population),
                    nit=state.generation,
                    status=result.status if runner.status is None else runner.status,
                    immigrants=self._immigrants[state],
                )
                result.islands.append(island)
        return result

    def _starts(self, count: int) -> list[Array]:
        space = self._session.problem.space
        given = space.to_scaled(self._session.problem.starts)
        spare = space.sample(count, self._rng)
        return [given[k::count] if k < len(given) else spare[k : k + 1] for k in range(count)]

    def _exchange(self, migrate: Migration, live: dict[State, AnyRunner]) -> None:
        states = [state for state in self._session.states if len(state.population)]
        demes = [state.individuals(state.population) for state in states]
        members: dict[tuple[float, ...], Trial] = {}
        for state, deme in zip(states, demes):
            members.update(zip(map(tuple, deme), state.space.unscaled(state.population)))
        with lent_random(self._rng):
            migrate(demes)
        for state, deme in zip(states, demes):
            if not all(tuple(individual) in members for individual in deme):
                raise ValueError(
                    "migrate may move individuals between islands, but not change them"
                )
            trials = {members[tuple(one)].id: members[tuple(one)] for one in deme}
            new = [trial for trial in trials.values() if trial.id not in state.population.ids]
            if new and state in live:
                live[state].receive(remeasured(state, Trials.join(new)))
                self._immigrants[state] += len(new)


def _lead(state: State) -> Trial:
    """The best point that an island has had; not every population keeps it."""
    return Trials.join([state.population, *state.incumbents, *filter(None, [state.best])]).best()


def _rank(state: State) -> tuple[float, float]:
    return _lead(state).rank if len(state.population) else (float("inf"),) * 2
