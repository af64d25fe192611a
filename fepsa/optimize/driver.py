"""Running a session to its end on the user's function."""

import contextlib
from collections.abc import Callable, Iterator

from fepsa.base.status import Status
from fepsa.evaluation.executors import Task, Workers
from fepsa.evaluation.gateway import Round
from fepsa.evaluation.workers import open_workers
from fepsa.optimize.faults import Faults
from fepsa.optimize.result import Result
from fepsa.optimize.session import Course, Session


def drive(session: Session, course: Course, conclude: Callable[[], Result]) -> Result:
    """Evaluate all that the loop asks for. Any exception leaves with ``error.result``."""
    settings = session.settings
    try:
        if session.problem.fun is None:
            raise TypeError("fun must be callable or a Problem, got None")
        workers = open_workers(settings.workers, session.box, settings.timeout, session.batch_size)
        with contextlib.closing(workers):
            work = _as_they_come if settings.asynchronous else _round_by_round
            work(session, workers, Faults(session.gateway, settings), session.rounds(course))
    except BaseException as error:
        session.finish(Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED)
        with contextlib.suppress(AttributeError):  # a frozen exception takes no attribute
            error.result = conclude()  # type: ignore[attr-defined]
        raise
    return conclude()


def _round_by_round(
    session: Session, workers: Workers, faults: Faults, rounds: Iterator[Round]
) -> None:
    """Hand out the points of each round, and then again those that may be retried."""
    for batch in rounds:
        todo, finished = batch.waiting(), 0
        while todo:
            whole = len(todo) == len(batch.x)
            x = batch.x if whole else batch.x[todo]
            for places, readings in workers.evaluate(x, batch.cutoff):
                faults.deliver(batch, places if whole else [todo[p] for p in places], readings)
                session.progress.show(finished := finished + len(places))
                # Several workers have more calls under way, which are paid for.
                if faults.troubled and faults.fatal and not workers.parallel:
                    break
            if not faults.troubled:
                break
            faults.raise_if_fatal()
            faults.await_shutdown()
            todo = batch.waiting()
            finished = len(batch.x) - len(todo)


def _as_they_come(
    session: Session, workers: Workers, faults: Faults, launches: Iterator[list[Round]]
) -> None:
    """Send out each new point, and let the run go on whenever one is back."""
    flights, under_way = session.flights, 0
    assert flights is not None
    for launched in launches:
        workers.submit([Task(batch, batch.x, batch.cutoff) for batch in launched])
        under_way += len(launched)
        while answer := workers.collect():
            task, readings = answer
            faults.deliver(task.label, [0], readings)
            if faults.raised or not task.label.waiting():
                under_way -= 1
                break
            faults.await_shutdown()
            workers.submit([task])
        flights.grounded = faults.fatal
        if not (under_way and workers.parallel):  # calls under way are paid for
            faults.raise_if_fatal()
        session.progress.show()
