"""Reading the user's ``workers=``."""

import copy
import uuid
from numbers import Integral
from typing import Any

from fepsa.base.errors import whole
from fepsa.evaluation.blackbox import BlackBox
from fepsa.evaluation.cluster import DaskWorkers
from fepsa.evaluation.cores import usable_cores
from fepsa.evaluation.executors import (
    ExecutorWorkers,
    InProcess,
    LocalWorkers,
    MapWorkers,
    ProgramWorkers,
    Workers,
)
from fepsa.programs.program import Program


def count_workers(workers: Any) -> int:
    """How many evaluations `workers` can run at once; the number of cores if that is unknown."""
    if workers is None:
        return 1
    if isinstance(workers, Integral | float):
        return usable_cores() if workers == -1 else whole("workers", workers)
    if is_dask(workers):
        return max(1, sum(workers.nthreads().values()))
    if not (callable(workers) or hasattr(workers, "submit")):
        raise TypeError(
            f"workers must be a number, an Executor, a map function or a Dask Client: {workers!r}"
        )
    function = getattr(workers, "func", workers)  # Toolbox.register wraps in a partial
    if function is map:
        return 1
    owner = getattr(function, "__self__", function)
    sizes = (getattr(owner, name, None) for name in ("_max_workers", "_processes"))
    return next((size for size in sizes if isinstance(size, int)), None) or usable_cores()


def is_map(workers: Any) -> bool:
    """Whether `workers` is a function, which takes only whole batches."""
    return callable(workers) and not hasattr(workers, "submit")


def open_workers(workers: Any, box: BlackBox, timeout: float | None, batch_size: int) -> Workers:
    """The workers for the user's ``workers=`` and ``timeout=``."""
    count = count_workers(workers)
    if isinstance(box.fun, Program):
        box.fun = copy.copy(box.fun)
        box.fun.run_id = uuid.uuid4().hex
        box.fun.timeout, timeout = timeout or box.fun.timeout, None
    if workers is None or isinstance(workers, Integral | float):
        if count == 1 and timeout is None:
            return InProcess(box)
        if isinstance(box.fun, Program):
            return ProgramWorkers(box, count)
        return LocalWorkers(box, count, timeout)
    if timeout is not None:
        raise ValueError(
            f"timeout cannot stop a hung evaluation on a {type(workers).__name__}; give workers "
            "as a number, or run the simulator as a fepsa.Program, which any executor can time out"
        )
    count = max(count, batch_size)  # not every executor tells its size
    if is_dask(workers):
        return DaskWorkers(box, count, workers)
    return (MapWorkers if is_map(workers) else ExecutorWorkers)(box, count, workers)


def is_dask(workers: Any) -> bool:
    """Whether `workers` is a Dask client. The test avoids importing Dask."""
    return hasattr(workers, "get_executor") and hasattr(workers, "nthreads")
