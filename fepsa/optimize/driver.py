"""Running a session to its end on the user's function."""

import contextlib
from collections.abc import Callable
from operator import attrgetter

from fepsa.algorithms.loop import Course
from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import is_fatal
from fepsa.evaluation.gateway import Round
from fepsa.evaluation.workers import Workers, open_workers
from fepsa.optimize.result import Result
from fepsa.optimize.session import Session
from fepsa.problem.outputs import OutputError, Reading

_ERROR = attrgetter("error")


def drive(session: Session, course: Course, conclude: Callable[[], Result]) -> Result:
    """Evaluate all that the course asks for. Any exception leaves with ``error.result``."""
    settings = session.settings
    try:
        if session.problem.fun is None:
            raise TypeError("fun must be callable or a Problem, got None")
        workers = open_workers(settings.workers, session.box, settings.timeout, session.batch_size)
        with contextlib.closing(workers):
            fill = _fill_in_turn if workers.in_turn else _fill_at_once
            for batch in session.rounds(course):
                fill(session, workers, batch)
    except BaseException as error:
        session.finish(Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED)
        with contextlib.suppress(AttributeError):  # a frozen exception takes no attribute
            error.result = conclude()  # type: ignore[attr-defined]
        raise
    return conclude()


def _fill_in_turn(session: Session, workers: Workers, batch: Round) -> None:
    """Call the function here, a point at a time, until the round is full or has had enough."""
    settings, box, enough = session.settings, workers.box, batch.enough
    deliver, show = session.gateway.deliver_one, session.progress.show
    for place in batch.waiting():
        x = batch.x[place]
        reading, retries = box(x, batch.cutoff), settings.retries
        while retries and _may_pass(reading):
            reading, retries = box(x, batch.cutoff), retries - 1
        if reading.error is not None and is_fatal(reading, settings.on_error):
            raise _located(reading.error, x)
        try:
            deliver(batch, place, reading)
        except OutputError as error:
            raise _located(error, x) from None
        show(place + 1)
        if enough and enough(reading):
            return


def _fill_at_once(session: Session, workers: Workers, batch: Round) -> None:
    """Hand out all points of the round, and then again those that may be retried."""
    settings, todo, finished = session.settings, batch.waiting(), 0
    errors: dict[int, BaseException] = {}
    for retries in range(settings.retries, -1, -1):
        again: list[int] = []
        # An error waits for the calls under way elsewhere, which are paid for.
        for indices, readings in workers.evaluate(batch.x[todo], batch.cutoff):
            places = [todo[index] for index in indices]
            if retries or any(map(_ERROR, readings)):
                finals = {}
                for place, reading in zip(places, readings):
                    if retries and _may_pass(reading):
                        again.append(place)
                    elif reading.error is not None and is_fatal(reading, settings.on_error):
                        errors[place] = reading.error
                    else:
                        finals[place] = reading
                places, readings = list(finals), list(finals.values())
            try:
                session.gateway.deliver(batch, places, readings)
            except OutputError as error:
                errors[places[0]] = error
            finished += len(places)
            session.progress.show(finished)
        if errors:
            raise _located(errors[min(errors)], batch.x[min(errors)])
        if not (todo := sorted(again)):
            return


def _may_pass(reading: Reading) -> bool:
    """Whether a retry could give another outcome."""
    return reading.failed and not isinstance(reading.error, OutputError)


def _located(error: BaseException, x: Array) -> BaseException:
    error.add_note(f"While evaluating x = {x.tolist()}")
    with contextlib.suppress(AttributeError):
        error.x = x.copy()  # type: ignore[attr-defined]
    return error
