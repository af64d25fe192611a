"""Running a session to its end on the user's function."""

import contextlib

from fepsa.base.status import Status
from fepsa.evaluation.executors import Workers
from fepsa.evaluation.gateway import Round
from fepsa.evaluation.workers import open_workers
from fepsa.goals.result import Result
from fepsa.optimize.faults import Faults
from fepsa.optimize.session import Session


def drive(session: Session) -> Result:
    """Run the session to its end. An exception carries the result so far as ``error.result``."""
    settings, batch_size = session.settings, session.scheduler.batch_size
    try:
        if session.problem.fun is None:
            raise TypeError("fun must be callable or a Problem, got None")
        workers = open_workers(settings.workers, session.box, settings.timeout, batch_size)
        with contextlib.closing(workers):
            _evaluate(session, workers, Faults(session.gateway, settings))
    except BaseException as error:
        session.finish(Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED)
        with contextlib.suppress(AttributeError):  # a frozen exception takes no attribute
            error.result = session.result()  # type: ignore[attr-defined]
        raise
    return session.result()


def _evaluate(session: Session, workers: Workers, faults: Faults) -> None:
    """Submit each new round of points to the workers, and resume the run when one is complete."""
    finished, progress = workers.finished(), session.progress
    left: dict[Round, int] = {}  # the number of unfinished points in each round
    under_way = 0
    for rounds in session.rounds():
        for batch in rounds:
            left[batch] = len(places := batch.waiting())
            under_way += len(places)
            workers.submit_points(batch, batch.x, places, batch.cutoff)
        while under_way and (answer := next(finished)):
            batch, places, readings = answer
            count = len(places)
            if again := faults.deliver(batch, places, readings):
                faults.await_shutdown()
                workers.submit_points(batch, batch.x, again, batch.cutoff)
                count -= len(again)
            under_way -= count
            left[batch] = waiting = left[batch] - count
            if faults.troubled:
                session.scheduler.suspended = faults.fatal
                if not (under_way and workers.parallel):  # wait for the running calls
                    faults.raise_if_fatal()
            if progress.shown:
                progress.show(len(batch.x) - waiting)
            if not waiting:
                del left[batch]
                break
