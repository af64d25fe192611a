"""Running several states at once through one gateway."""

from collections.abc import Generator
from typing import Any

import numpy as np

from fepsa.algorithms import Observer, evolve, race
from fepsa.algorithms.late import remeasured
from fepsa.base.feasibility import Norm
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Trials
from fepsa.engine.operators import unwrap
from fepsa.evaluation.gateway import Request
from fepsa.optimize.session import Session


class Runner:
    """One state's run, paused at its next request. `status` is set once it has ended."""

    def __init__(self, state: State, observe: Observer) -> None:
        self.state = state
        self.status: Status | None = None
        self._requests = evolve(state, observe)
        self.request = next(self._requests)

    def receive(self, trials: Trials) -> None:
        """Take trials from elsewhere, to join the next offspring."""
        self.state.arrivals.append(trials)

    def answer(self, trials: Trials) -> None:
        """Run on to the next request."""
        try:
            self.request = self._requests.send(trials)
        except StopIteration as ended:
            self.status = ended.value


AnyRunner = Runner | race.Race


def runner_for(session: Session, state: State, observe: Observer) -> AnyRunner:
    """Begin one state's run, of the kind that the session drives."""
    if session.flights:
        return race.Race(state, observe, session.flights, cutoffs=False)
    return Runner(state, observe)


def advance(session: Session, runners: list[Any]) -> Generator[Any, Any, None]:
    """Take the runners a step further: by one value if asynchronous, else by a request each."""
    session.grow()
    if session.flights:
        return race.advance(runners, session.flights)
    return _in_step(runners, session.box.norm)


def _in_step(runners: list[Runner], norm: Norm) -> Generator[Request, Trials, None]:
    """Evaluate the runners' requests as one, whose violations are measured by `norm`."""
    requests = [runner.request for runner in runners]
    points, x, inside = (np.concatenate(part) for part in zip(*(own[:3] for own in requests)))
    trials = yield Request(points, x, inside, [one for own in requests for one in own.origins])
    ends = np.cumsum([len(request.points) for request in requests])
    for runner, rows in zip(runners, np.split(np.arange(len(trials)), ends[:-1])):
        own = trials.take(rows)
        same_norm = unwrap(runner.state.toolbox.violation) is unwrap(norm)
        runner.answer(own if same_norm else remeasured(runner.state, own))
