"""One generation of any method, as a generator that asks for evaluations."""

import math
from collections.abc import Generator
from types import GeneratorType
from typing import Any

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Hinted, Trials
from fepsa.engine.guide import Guide
from fepsa.engine.operators import Operator, as_points, ask, method_name, name_of
from fepsa.evaluation.gateway import Request

MAX_IDLE = 500  # generations without a new point, after which a method has nothing left to try


def generation(state: State) -> Generator[Request, Trials, Status | None]:
    """Search, poll unless the search succeeded, select and adapt; when done, restart or end.

    A mutation marked `unconditional`, such as breeding, also runs after a successful search. The
    return value is the reason why the run has ended, or None if the run continues.
    """
    if state.generation >= state.max_generations:
        return Status.GENERATIONS
    toolbox, spent = state.toolbox, state.evaluations
    if state.traits:
        alive = state.population.ids.tolist() + [one.id for one in state.incumbents]
        state.traits = {row: state.traits[row] for row in alive if row in state.traits}
    state.exhausted, state.first_parents = False, {}
    if not toolbox.done(state):
        offspring = yield from run_operator(state, toolbox.search)
        if getattr(toolbox.mutate, "unconditional", False) or not toolbox.accepts(state, offspring):
            parents = toolbox.parents(state)
            offspring += yield from run_operator(state, toolbox.mutate, parents)
        outcome = toolbox.select(state, offspring)
        state.population = toolbox.survivors(state, offspring)
        toolbox.adapt(state, outcome)
    elif len(starts := (yield from run_operator(state, toolbox.restart))):
        begin(state, starts)
    else:
        return state.status
    state.generation += 1
    state.idle = 0 if state.evaluations > spent else state.idle + 1
    return stalled(state) if state.idle > MAX_IDLE else None


def stalled(state: State) -> Status:
    """End a run that has stopped producing new points, and record the likely cause."""
    state.stall = f"In {MAX_IDLE} generations, {state.operator} gave none inside the space"
    if state.mesh > state.min_step:
        state.stall += (
            f" on a mesh of spacing {state.mesh:.3g}. Let the step shrink, as by setting "
            "state.exhausted, or begin from strategies.evolution, which needs no mesh."
        )
    else:
        state.stall += ". Its parents may have become alike; a stronger mutation would part them."
    return Status.STALLED


def begin(state: State, starts: Trials) -> None:
    """Select the first incumbents and the first population from the starts."""
    state.toolbox.select(state, starts)
    if not len(state.first):
        state.first = state.centre.outputs
    state.population = state.toolbox.survivors(state, starts)


def run_operator(
    state: State, operator: Operator, *arguments: Any
) -> Generator[Request, Trials, Trials]:
    """Evaluate all points that an operator proposes, and add any trials received from elsewhere."""
    state.operator, state.lineage, state.next_traits = name_of(operator), None, []
    space, asking = state.space, operator(state, *arguments)
    asking = asking if isinstance(asking, GeneratorType) else ask(asking)
    batches = [state.population.take(slice(0))]
    proposal = next(asking, None)
    while True:
        if state.space is not space:
            space, batches = state.space, [state.space.scaled(space.unscaled(b)) for b in batches]
        if proposal is None:
            break
        points, trials = as_points(state, proposal), batches[0]
        if len(points):
            cutoff = state.cutoff if len(state.population) else math.inf  # a start needs all values
            origins = _origins(state, len(points))
            origins = _with_traits(state, origins) if state.next_traits else origins
            trials = yield Request.of(space, points, origins, cutoff)
            if state.lineage and state.lineage[0]:
                firsts = [origin.parents[0] for origin in origins]
                state.first_parents.update(zip(trials.ids.tolist(), firsts))
            if state.next_traits:  # a member keeps its own traits if a child equals it
                state.traits = dict(zip(trials.ids.tolist(), state.next_traits)) | state.traits
            _note(state, trials)
            batches.append(trials)
        state.lineage, state.proposers, state.next_traits = None, [], []
        try:
            proposal = asking.send(trials)
        except StopIteration:
            proposal = None
    while state.arrivals:
        if type(arrived := state.arrivals.pop(0)) is Hinted:
            Guide.of(state).note(arrived, arrived.hints)
        arrived = state.space.scaled(arrived)
        arrived = arrived.take(arrived.order()[::-1])  # best last: the archive keeps the last
        soften(state, arrived)
        state.archive.add(arrived)
        batches.append(arrived)
    return batches[-1] if len(batches) <= 2 else Trials.join(batches)


def _origins(state: State, count: int) -> list[Origin]:
    """The ancestry of the points that an operator has proposed. The starts are generation 0."""
    begun = len(state.population.data) > 0
    name, generation = state.operator, state.generation + begun
    lineage = state.lineage or [(state.centre.id,) if begun else ()]
    method = method_name(state.toolbox)
    if state.proposers:
        named = zip(state.proposers, lineage)
        return [Origin(own, generation, parents, 0, method) for own, parents in named]
    if len(lineage) not in (1, count):
        raise ValueError(f"{name} named the parents of {len(lineage)} points, but gave {count}")
    origins = {parents: Origin(name, generation, parents, 0, method) for parents in set(lineage)}
    return [origins[parents] for parents in lineage] * (count // len(lineage))


def _with_traits(state: State, origins: list[Origin]) -> list[Origin]:
    if (count := len(state.next_traits)) != len(origins):
        raise ValueError(f"{state.operator} set traits of {count} points, but gave {len(origins)}")
    return [origin._replace(traits=own) for origin, own in zip(origins, state.next_traits)]


def _note(state: State, trials: Trials) -> None:
    """Count the trials that are new to this run, and archive them."""
    if type(trials) is Hinted:
        Guide.of(state).note(state.space.unscaled(trials), trials.hints)
    soften(state, trials)
    ids = trials.ids.tolist()
    if (newest := max(ids)) <= state.newest:
        return
    if min(ids) <= state.newest:
        trials = trials.take(trials.ids > state.newest)
    state.newest = newest
    state.evaluations += len(trials)
    state.archive.add(trials)


def soften(state: State, trials: Trials) -> None:
    """Count a violation up to ``state.h_min`` as none."""
    if state.h_min:
        np.putmask(trials.violation, trials.violation <= state.h_min, 0.0)
