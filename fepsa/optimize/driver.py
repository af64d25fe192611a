"""Running a session to its end on the user's function."""

import contextlib
from collections.abc import Callable

from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import is_fatal
from fepsa.evaluation.gateway import Requests, Round
from fepsa.evaluation.workers import Workers, open_workers
from fepsa.optimize.result import Result
from fepsa.optimize.session import Session
from fepsa.problem.outputs import OutputError, Reading


def drive(session: Session, requests: Requests, conclude: Callable[[], Result]) -> Result:
    """Evaluate all that the loop asks for. Any exception leaves with ``error.result``."""
    settings = session.settings
    try:
        if session.problem.fun is None:
            raise TypeError("fun must be callable or a Problem, got None")
        workers = open_workers(settings.workers, session.box, settings.timeout, session.batch_size)
        with contextlib.closing(workers):
            for batch in session.rounds(requests):
                _fill(session, workers, batch)
    except BaseException as error:
        session.finish(Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED)
        with contextlib.suppress(AttributeError):  # a frozen exception takes no attribute
            error.result = conclude()  # type: ignore[attr-defined]
        raise
    return conclude()


def _fill(session: Session, workers: Workers, batch: Round) -> None:
    """Hand out the points of a round, and then again those that may be retried."""
    settings, retries, finished = session.settings, session.settings.retries, 0
    errors: dict[int, BaseException] = {}
    todo = batch.waiting()
    while todo:
        x = batch.x if len(todo) == len(batch.x) else batch.x[todo]
        for indices, readings in workers.evaluate(x, batch.cutoff):
            finals = {}
            for index, reading in zip(indices, readings):
                if retries and _may_pass(reading):
                    continue
                if reading.error is not None and is_fatal(reading, settings.on_error):
                    errors[todo[index]] = reading.error
                else:
                    finals[todo[index]] = reading
            try:
                session.gateway.deliver(batch, list(finals), list(finals.values()))
            except OutputError as error:
                errors[min(finals)] = error
            session.progress.show(finished := finished + len(finals))
            if errors and workers.count == 1:  # else it waits for calls that are paid for
                break
        if errors:
            raise _located(errors[min(errors)], batch.x[min(errors)])
        todo, retries = batch.waiting() if retries else [], retries - 1


def _may_pass(reading: Reading) -> bool:
    """Whether a retry could give another outcome."""
    return reading.failed and not isinstance(reading.error, OutputError)


def _located(error: BaseException, x: Array) -> BaseException:
    error.add_note(f"While evaluating x = {x.tolist()}")
    with contextlib.suppress(AttributeError):
        error.x = x.copy()  # type: ignore[attr-defined]
    return error
