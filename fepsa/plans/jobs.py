"""Running several jobs at once. A job is any `Steps`, such as a solver's `advance`."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fepsa.base.status import Status
from fepsa.engine.orders import Order, Steps, T
from fepsa.engine.solver import Solver

MAX_IDLE = 100  # jobs in a row without anything new, after which the space is used up


def together(jobs: Iterable[Steps[Any]]) -> Steps[None]:
    """Run all the jobs at once, to their ends."""
    running = list(jobs)
    while True:
        running, orders = _resume(running)
        if not running:
            return
        yield sorted(orders, key=lambda order: order.serial)  # first come, first served


def alongside(job: Steps[T], other: Steps[Any], width: int) -> Steps[T]:
    """Run a job to its end, and another while the first leaves some of so many workers idle."""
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
    """Run as many jobs at once as keep the workers busy, while a count of `progress` rises.

    The oldest is served first, so that a budget ends few of them halfway. None among the jobs
    means that there is no other for now.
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
    """Let each job go on as far as it can; give those that have not ended, and their orders."""
    running, orders = [], []
    for job in jobs:
        if (waiting := next((own for own in job if own is not None), None)) is not None:
            running.append(job)
            orders += waiting
    return running, orders
