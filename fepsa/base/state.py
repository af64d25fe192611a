"""Everything that changes during a run."""

import enum
import math
import warnings
from collections.abc import Callable, Mapping, Sequence, Sized
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from fepsa.base.ancestry import Lineage
from fepsa.base.evidence import Evidence
from fepsa.base.feasibility import Feasibility
from fepsa.base.filter import Filter
from fepsa.base.individual import Individual
from fepsa.base.space import Space
from fepsa.base.status import Status
from fepsa.base.trials import Archive, Array, Residuals, Trial, Trials

T = TypeVar("T")
SAME_NAME = 3  # this many memories of one name suggest a class that is defined anew in each call


class Outcome(enum.IntEnum):
    """The result of a generation's selection, which the `adapt` operator receives.

    Examples
    --------
    >>> def shrink_on_failure(state, outcome):
    ...     state.step *= 0.1 if outcome is fepsa.Outcome.FAILED else 1
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("adapt", shrink_on_failure)
    >>> fepsa.minimize(abs, [0], method=toolbox, max_evals=4).history.x.ravel().tolist()
    [0.0, 1.0, -1.0, 0.1]
    """

    FAILED = 0
    """Nothing was gained."""
    PROGRESS = 1
    """The filter or the barrier changed, but no incumbent was beaten."""
    IMPROVED = 2
    """An incumbent was beaten."""


@dataclass(eq=False)
class State:
    """Everything that changes during a run. Each operator receives it as its first argument.

    Attributes
    ----------
    toolbox : deap.base.Toolbox
        The run's operators.
    space : Space
        The region that may be evaluated. `rescale` replaces it, so look it up each time.
    rng : numpy.random.Generator
        The only source of randomness that an operator may use.
    starts : ndarray, shape (k, n)
        The user's starting points, scaled; none if `x0` was None.
    batch_size : int
        How many points are evaluated at once.
    persistent : bool
        Whether the user gave a budget, which the method should then spend.
    objectives : int
        The number of objectives, which are the columns of ``trials.fs``.
    residuals : callable or None
        If f is a sum of squares, ``residuals(trials.ids)`` has a row for each trial with values.
    step, initial_step, min_step, max_step : float
        The step size Δ, its first value and its limits.
    h_max, h_min : float
        A violation above `h_max` is rejected; one up to `h_min` counts as none.
    filter : Filter
        The non-dominated points of this local search.
    feasible, infeasible : Trial or None
        The two incumbents.
    centre : Trial
        The incumbent that leads the search.
    population : Trials
        The members, best first in a population method. In a pattern search, the incumbents are
        among them.
    archive : Archive
        ``archive.recent()`` gives the newest evaluations.
    exhausted : bool
        Set by the mutation once it has tried all it can at this step size, which may then shrink.
    operator : str
        The name under which evaluations are credited in the history.
    first_parents : dict
        Maps the id of each of this generation's children to the id of its first parent.
    generation, evaluations : int
        Counts for this run.
    multipliers : ndarray or None
        Estimates for g and then h, if the method has them.
    optima : list of Trial
        The final points of the local searches that converged before a restart.
    best : Trial or None
        The best point before this local search; None during the first.
    evidence : Evidence or None
        The last verdict of `fepsa.tools.confirm`.

    Examples
    --------
    >>> def step_down(state):
    ...     return state.snap(state.centre.x[None] - 5 * state.step)
    >>> toolbox = fepsa.strategies.gps_filter(search=step_down)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=3).history.x.ravel().tolist()
    [0.0, -5.0, -15.0]
    """

    toolbox: Any
    space: Space
    rng: np.random.Generator
    starts: Array
    feasibility: Feasibility = field(default_factory=Feasibility)
    batch_size: int = 1
    persistent: bool = False
    objectives: int = 1
    residuals: Residuals | None = None

    def __post_init__(self) -> None:
        self.initial_step, self.min_step, self.max_step = 1.0, 1e-9, 1e18
        self.initial_h_max, self.h_min = math.inf, 0.0
        self.cutoff = math.inf  # a violation at which an evaluation may be cut short
        self.population = Trials.empty(self.space.n)
        self.archive = Archive(self.space.n)
        self.arrivals: list[Trials] = []  # in the user's units; they join the next offspring
        self.optima: list[Trial] = []
        self.best: Trial | None = None
        self.multipliers: Array | None = None
        self.exhausted = False
        self.status = Status.CONVERGED  # what the result will say if `done` ends the run
        self.stall = ""  # why the run found no new point, if it ended so
        self.operator = "start"
        self.lineage: Lineage | None = None  # the parents of the points that are proposed next
        self.proposers: list[str] = []  # their operators' names, if not all are `operator`
        self.first_parents: dict[int, int] = {}
        self.traits: dict[int, dict[str, Any]] = {}  # the data of each member and child, by id
        self.initial_traits: dict[str, Any] = {}  # for a point that has been given none
        self.next_traits: list[dict[str, Any]] = []  # of the points that are proposed next
        self.max_generations = math.inf
        self.generation = self.evaluations = 0
        self.idle = 0  # generations in a row without a new point
        self.newest = -1.0  # the highest id seen, which tells fresh trials from cached ones
        self._lasting: dict[Any, Any] = {}
        self._scaled: dict[Any, Any] = {}
        self.evidence: Evidence | None = None
        self.first: Array = np.empty(0)  # f, g and h of the first centre, once there is one
        self.centre: Trial
        self.restart(self.initial_step)

    def restart(self, step: float) -> None:
        """Begin a new local search: forget the filter, the incumbents and operators' memories."""
        self.step, self.h_max = step, self.initial_h_max
        self.filter = Filter()
        self.feasible: Trial | None = None
        self.infeasible: Trial | None = None
        self._memories: dict[Any, Any] = {}

    def rescale(self, space: Space) -> None:
        """Change the scaled variables, and restart at the incumbents. For `start` and `restart`."""
        old, self.space = self.space, space

        def moved(trials: Trials | Trial) -> Trials:
            return space.scaled(old.unscaled(Trials.join([trials])))

        recent, self.archive = moved(self.archive.recent()), Archive(space.n)
        self.archive.add(recent)
        self.starts = space.to_scaled(old.to_user(self.starts))
        self.population = moved(self.population)
        self.optima = [moved(optimum)[0] for optimum in self.optima]
        self.best = self.best and moved(self.best)[0]
        if self.incumbents:
            self.centre = moved(self.centre)[0]
            self.arrivals.append(old.unscaled(Trials.join(self.incumbents)))
        self._scaled = {}
        self.restart(self.initial_step)

    def memory(self, kind: Callable[[], T], *, lasting: bool = False, scaled: bool = False) -> T:
        """Return an operator's own object, which ``kind()`` creates on first use.

        Parameters
        ----------
        kind : callable
            A class or function. It is also the key, so define it outside the operator.
        lasting : bool
            Keep the object for the whole run. By default a restart forgets it.
        scaled : bool
            Forget a lasting object at the next `rescale`. Use it if it holds points or lengths.

        Returns
        -------
        object
            The same object in every call.

        Examples
        --------
        >>> class Centres(list): ...
        >>> def note_centre(state):
        ...     state.memory(Centres).append(state.centre.f)
        ...     print(state.memory(Centres))
        >>> toolbox = fepsa.strategies.gps_filter(search=note_centre)
        >>> result = fepsa.minimize(sum, [0], method=toolbox, max_generations=2)
        [0.0]
        [0.0, -1.0]
        """
        memories = (self._scaled if scaled else self._lasting) if lasting else self._memories
        if kind not in memories:
            name = _name_of(kind)
            memories[name] = memories.get(name, 0) + 1  # counted here, to be forgotten with them
            if memories[name] == SAME_NAME:
                warnings.warn(
                    f"state.memory keeps nothing under {name}, if that is made anew in "
                    "each call; give it a class or function that is defined outside the operator",
                    stacklevel=2,
                )
            memories[kind] = kind()
        return memories[kind]

    @property
    def incumbents(self) -> list[Trial]:
        """The feasible and the infeasible incumbent, as far as they exist."""
        return [trial for trial in (self.feasible, self.infeasible) if trial is not None]

    @property
    def mesh(self) -> float:
        """The spacing of the current mesh; 0 for a method that has none."""
        return self.toolbox.mesh(self)

    def snap(self, points: Array, origin: Array | None = None) -> Array:
        """Move points into the space and onto the mesh, as in the example of `State`.

        Parameters
        ----------
        points : ndarray, shape (k, n)
            Points in scaled variables.
        origin : ndarray, shape (n,), optional
            A point of the mesh; by default the centre.

        Returns
        -------
        ndarray, shape (k, n)
            The nearest mesh points inside the space.
        """
        origin = self.centre.x if origin is None else origin
        points, mesh = self.space.project(points), self.mesh
        if mesh <= 1e-15:
            return points
        steps = (points - origin) / mesh
        snapped = self.space.round(origin + mesh * np.round(steps))
        outside = ~self.space.contains(snapped)
        if outside.any():
            snapped[outside] = self.space.round(origin + mesh * np.trunc(steps))[outside]
        return snapped

    def name_parents(self, *parents: Trial | Trials | Sequence[int] | Array) -> None:
        """Name the parents of the points that you propose next. By default it is the centre.

        Parameters
        ----------
        *parents : Trial, Trials or array_like of int
            Each fills a column of ``history.parents``: one `Trial` for all the points, or `Trials`
            or their ids with a row for each point. With no argument, the points have no parent.

        Examples
        --------
        >>> def blend(state, parents):
        ...     state.name_parents(parents, state.centre)
        ...     return (parents.x + state.centre.x) / 2
        >>> toolbox = fepsa.strategies.evolution(size=4, vary=blend, generations=1)
        >>> fepsa.minimize(sum, [0], method=toolbox, seed=0).history.parents.shape[1]
        2
        """
        columns = [_ids_of(parent) for parent in parents]
        count = max(map(len, columns), default=1)
        if any(len(ids) not in (1, count) for ids in columns):
            raise ValueError(f"{self.operator} named parents in lists of unequal length")
        self.lineage = list(zip(*(ids * (count // (len(ids) or 1)) for ids in columns))) or [()]

    def set_traits(self, trials: Trials | None = None, /, **columns: Any) -> None:
        """Store data for individual points. `fepsa.tools.with_traits` has an example.

        Parameters
        ----------
        trials : Trials, optional
            Evaluated points. By default the data are for the points that you propose next.
        **columns
            For each trait, a value for each point. It is kept while the point is a member.
        """
        counts = {len(own) if isinstance(own, Sized) else None for own in columns.values()}
        if None in counts or len(counts if trials is None else counts | {len(trials)}) != 1:
            raise ValueError(f"{self.operator} must give each trait a value for each point")
        rows = [dict(zip(columns, values)) for values in zip(*columns.values())]
        if trials is None:
            self.next_traits = rows
        else:
            for identity, row in zip(trials.ids.tolist(), rows):
                self.traits[identity] = self.traits.get(identity, {}) | row

    def traits_of(self, trials: Trials, name: str) -> Array:
        """Read a trait of individual points. `fepsa.tools.with_traits` has an example.

        Parameters
        ----------
        trials : Trials
            Members, or their children.
        name : str
            A trait that `fepsa.tools.with_traits` has declared.

        Returns
        -------
        ndarray
            Each point's value, or the trait's initial value if the point has none.
        """
        if name not in self.initial_traits:
            raise ValueError(
                f"give {self.operator} a first value by @tools.with_traits({name}=...)"
            )
        return np.array([getattr(individual, name) for individual in self.individuals(trials)])

    def endow(self, individual: Individual, traits: Mapping[str, Any]) -> None:
        """Copy traits to an individual as attributes, with initial values for missing ones."""
        for name, value in ({**self.initial_traits, **traits}).items():
            initial = name not in traits and callable(value)
            setattr(individual, name, value(self, individual) if initial else deepcopy(value))

    def individuals(self, trials: Trials) -> list[Individual]:
        """Trials as DEAP individuals, in the user's units and with their traits."""
        points = self.space.to_user(trials.x).tolist()
        if trials.objectives == 1:
            individuals = list(map(Individual, points, trials.pairs()))
        else:
            outputs = trials.fs.tolist(), trials.violation.tolist()
            individuals = list(map(Individual.of_several, points, *outputs))
        if self.traits or self.initial_traits:
            for individual, identity in zip(individuals, trials.ids.tolist()):
                self.endow(individual, self.traits.get(identity, {}))
        return individuals


def _name_of(kind: Callable[[], Any]) -> str:
    kind = getattr(kind, "func", kind)  # of a partial
    name = f"{getattr(kind, '__module__', '')}.{getattr(kind, '__qualname__', type(kind).__name__)}"
    return f"{name} of line {kind.__code__.co_firstlineno}" if hasattr(kind, "__code__") else name


def _ids_of(parent: Trial | Trials | Sequence[int] | Array) -> list[int]:
    if isinstance(parent, Trial):
        return [parent.id]
    ids = np.asarray(parent.ids if isinstance(parent, Trials) else parent, dtype=int)
    if ids.ndim != 1:
        raise TypeError("parents are named by a Trial, Trials or their ids, not by coordinates")
    return ids.tolist()
