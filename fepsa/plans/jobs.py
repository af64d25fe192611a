"""Running several jobs at once. A job is any `Steps`, such as a solver's `advance`."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fepsa.base.status import Status
from fepsa.engine.orders import Order, Steps, T
from fepsa.engine.solver import Solver

MAX_IDLE = 100  # consecutive jobs without progress, after which the space counts as exhausted


def together(jobs: Iterable[Steps[Any]]) -> Steps[None]:
    """Run all the jobs at once, to their ends."""
    running = list(jobs)
    while True:
        running, orders = _resume(running)
        if not running:
            return
        yield sorted(orders, key=lambda order: order.serial)  # first come, first served


def alongside(job: Steps[T], other: Steps[Any], width: int) -> Steps[T]:
    """Run `job` to its end, and run `other` whenever `job` leaves some of `width` workers idle."""
    while True:
        try:
            orders = next(job)
        except StopIteration as ended:
            return ended.value
        if orders is not None and sum(order.missing for order in orders) < width:
            orders = orders + _resume([other])[1]
        yield orders


def tracked(job: Steps[T]) -> Steps[tuple[T, list[int]]]:
    """Run a job, and return its value with the rows of the points that it has waited for."""
    seen: dict[Order, None] = {}
    while True:
        try:
            orders = next(job)
        except StopIteration as ended:
            return ended.value, [row for order in seen for row in order.rows if row >= 0]
        seen.update(dict.fromkeys(orders or ()))
        yield orders


def side_by_side(
    plan: Solver, jobs: Iterator[Steps[Any] | None], progress: Callable[[], int]
) -> Steps[Status]:
    """Run enough jobs at once to keep the workers busy, for as long as ``progress()`` rises.

    The oldest job is served first, so that few jobs are unfinished when the budget ends. `jobs`
    yields None when no new job is available yet.
    """
    running: list[Steps[Any]] = []
    idle = most = 0
    while True:
        count, (running, orders) = len(running), _resume(running)
        if len(running) < count:
            yield None  # so that a pause comes before the next job begins
        if (reached := progress()) > most:
            idle, most = 0, reached
        width = plan.setup.width
        stalled, full = idle > MAX_IDLE + width, sum(one.missing for one in orders) >= width
        if not (stalled or full or plan.scheduler.over) and (job := next(jobs, None)):
            running.append(job)
            idle += 1
        elif running or plan.account.pending or plan.scheduler.over:
            yield orders
        else:
            return Status.STALLED if stalled else Status.CONVERGED


def _resume(jobs: list[Steps[Any]]) -> tuple[list[Steps[Any]], list[Order]]:
    """Run each job until it has to wait. Return the unfinished jobs and their orders."""
    running, orders = [], []
    for job in jobs:
        if (waiting := next((own for own in job if own is not None), None)) is not None:
            running.append(job)
            orders += waiting
    return running, orders
