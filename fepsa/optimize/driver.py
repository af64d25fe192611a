"""Running a session to its end on the user's function."""

import contextlib
from collections.abc import Callable

from fepsa.algorithms.loop import Course
from fepsa.base.status import Status
from fepsa.evaluation.blackbox import is_fatal
from fepsa.evaluation.gateway import Round
from fepsa.evaluation.workers import Workers, open_workers
from fepsa.optimize.result import Result
from fepsa.optimize.session import Session
from fepsa.problem.outputs import OutputError


def drive(session: Session, course: Course, conclude: Callable[[], Result]) -> Result:
    """Evaluate all that the course asks for. Any exception leaves with ``error.result``."""
    settings = session.settings
    try:
        if session.problem.fun is None:
            raise TypeError("fun must be callable or a Problem, got None")
        workers = open_workers(settings.workers, session.box, settings.timeout, session.batch_size)
        with contextlib.closing(workers):
            for batch in session.rounds(course):
                _fill(session, workers, batch)
    except BaseException as error:
        session.finish(Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED)
        with contextlib.suppress(AttributeError):  # a frozen exception takes no attribute
            error.result = conclude()  # type: ignore[attr-defined]
        raise
    return conclude()


def _fill(session: Session, workers: Workers, batch: Round) -> None:
    """Get a reading for each point of the round, with retries."""
    settings, gateway = session.settings, session.gateway
    assert session.progress is not None
    todo, finished = batch.waiting(), 0
    errors: dict[int, BaseException] = {}
    for retries_left in range(settings.retries, -1, -1):
        x = batch.x if len(todo) == len(batch.x) else batch.x[todo]
        again: list[int] = []
        for indices, readings in workers.evaluate(x, batch.cutoff):
            places, kept = [], []
            for index, reading in zip(indices, readings):
                if retries_left and reading.failed and not isinstance(reading.error, OutputError):
                    again.append(todo[index])
                elif reading.error is not None and is_fatal(reading, settings.on_error):
                    errors[todo[index]] = reading.error
                else:
                    places.append(todo[index])
                    kept.append(reading)
            try:
                gateway.deliver(batch, places, kept)
            except OutputError as error:
                errors[places[0]] = error
            finished += len(places)
            session.progress.show(finished)
            if errors and not workers.parallel:  # calls under way elsewhere are worth waiting for
                break
        if errors or not again:
            break
        todo = sorted(again)
    if errors:
        place = min(errors)
        errors[place].add_note(f"While evaluating x = {batch.x[place].tolist()}")
        with contextlib.suppress(AttributeError):
            errors[place].x = batch.x[place].copy()  # type: ignore[attr-defined]
        raise errors[place]
