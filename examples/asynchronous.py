"""Eight workers with uneven run times, with and without `asynchronous=True`.

Name the parts to run; each takes about three minutes. They need the 'peers' and 'dask' extras.

use       The share of the workers' time that is used, with real sleeps on threads and on Dask.
time      The time until a benchmark problem is solved, on a simulated clock.
features  The share of time used by each entry point with choices and noise, also simulated.
"""

import heapq
import itertools
import math
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
from arena import cases

import fepsa
from fepsa.evaluation.executors import Workers

WORKERS, MEDIAN, SIGMA = 8, 0.15, 1.0  # the run times are lognormal, in seconds
EVALUATIONS = 800
PROBLEMS = [cases.NAMES[k * len(cases.NAMES) // 20] for k in range(20)]  # evenly through the list
SEEDS, BUDGET = (1, 2, 3), 200  # the budget is in n + 1 evaluations
MODES = {"one worker": (1, False), "in batches": (WORKERS, False), "asynchronous": (WORKERS, True)}


def duration(x):
    """The run time of a point, which is the same on every worker."""
    return np.random.default_rng(zlib.crc32(x.tobytes())).lognormal(math.log(MEDIAN), SIGMA)


def sleeper(x):
    time.sleep(duration(x))
    head, tail = x[:-1], x[1:]
    return (100 * (tail - head**2) ** 2 + (1 - head) ** 2).sum(), x @ x - 6


def optimize(workers, asynchronous):
    """Make one run, and return the run times of its evaluations."""
    keywords = {"bounds": [(-5, 5)] * 10, "max_evals": EVALUATIONS, "seed": 0, "progress": False}
    x0 = np.linspace(-3, 4, 10)
    result = fepsa.minimize(sleeper, x0, workers=workers, asynchronous=asynchronous, **keywords)
    return list(map(duration, result.history.x))


def only_sleep(client, times):
    """Dask without an optimizer: the next sleep is sent when one is back."""
    from distributed import as_completed

    sleeps = (client.submit(time.sleep, seconds, pure=False) for seconds in times)
    running = as_completed(itertools.islice(sleeps, WORKERS), with_results=True)
    for _ in running:
        running.update(itertools.islice(sleeps, 1))
    return times


def use():
    from distributed import Client, LocalCluster

    rows = []

    def measure(name, run, *arguments):
        began, times = time.monotonic(), run(*arguments)
        rows.append([name, round(100 * sum(times) / WORKERS / (time.monotonic() - began), 1)])
        return times

    with ThreadPoolExecutor(WORKERS) as threads:
        measure("threads, in batches", optimize, threads, False)
        measure("threads, asynchronous", optimize, threads, True)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=WORKERS, **local) as cluster, Client(cluster) as client:
        client.run(lambda: fepsa.minimize.__name__)  # the workers' imports are not timed
        times = measure("Dask, asynchronous", optimize, client, True)
        measure("Dask alone, on the same sleeps", only_sleep, client, times)
    return fepsa.Table(["workers", "per cent of their time used"], rows)


class Solved(Exception):
    """Carries the time at which a solution came back, and the calls begun until then."""


class Simulated(Workers):
    """Workers on a simulated clock. The optimizer's time does not count."""

    def __init__(self, box, problem=None):
        super().__init__(box, WORKERS)
        self.problem, self.now, self.running, self.calls = problem, 0.0, [], itertools.count()

    def submit(self, tasks):
        for task in tasks:
            heapq.heappush(self.running, (self.now + duration(task.x), next(self.calls), task))
        assert len(self.running) <= WORKERS

    def collect(self):
        self.now, _, task = heapq.heappop(self.running)
        reading = self.box(task.x[0])
        if self.problem and reading.values[0] <= self.problem.best:
            excess = self.problem.feasibility.excess(np.array([reading.values[1:]]), reading.m)
            if not excess.any():
                raise Solved(self.now, next(self.calls))
        return task, [reading]


def solve(problem, seed, batch_size, asynchronous):
    """The seconds and the calls that a solution takes; infinite if the budget is too small."""
    keywords = {"batch_size": batch_size, "max_evals": BUDGET * (problem.n + 1), "progress": False}
    simulate = mock.patch(
        "fepsa.optimize.driver.open_workers", lambda _, box, *__: Simulated(box, problem)
    )
    try:
        with simulate:
            fepsa.minimize(problem, seed=seed, asynchronous=asynchronous, **keywords)
    except Solved as solved:
        return solved.args
    return math.inf, math.inf


def time_to_solution():
    """Medians over all runs, where an unsolved run counts as infinitely long."""
    runs, rows = list(itertools.product(map(cases.problem, PROBLEMS), SEEDS)), []
    for name, mode in MODES.items():
        costs = np.array([solve(*run, *mode) for run in runs])
        rows.append([name, np.isfinite(costs[:, 0]).sum(), *np.median(costs, axis=0).round(2)])
    return fepsa.Table(["", f"solved, of {len(runs)}", "median seconds", "median calls"], rows)


def share_used(entry, choice, noise, seed):
    """The per cent of the workers' time that one simulated run uses."""
    rng, opened = np.random.default_rng(seed), []
    variables = {name: fepsa.Real(-3, 3) for name in "xyz"}
    variables |= {"cost": fepsa.Choice([0, 1, 2])} if choice else {}

    def fun(p):
        f = (p["x"] - 1) ** 2 + 3 * (p["y"] - p["x"] ** 2 / 2) ** 2 + p["z"] ** 2 + p.get("cost", 0)
        f += noise * rng.normal(0, 0.05)
        second = p["x"] ** 2 + (p["z"] - 1) ** 2
        return [f, second] if entry is fepsa.pareto else f, [p["x"] + p["y"] - 1]

    def open_workers(_, box, *__):
        opened.append(Simulated(box))
        return opened[0]

    keywords = {"variables": variables, "noise": noise, "max_evals": EVALUATIONS, "seed": seed}
    with mock.patch("fepsa.optimize.driver.open_workers", open_workers):
        result = entry(fun, batch_size=WORKERS, asynchronous=True, progress=False, **keywords)
    return 100 * sum(duration(x[None]) for x in result.history.x) / WORKERS / opened[0].now


def features():
    """The workers' utilization for each entry point: the lowest of the three seeds."""
    crossed = list(itertools.product((False, True), repeat=2))
    rows = [
        [
            entry.__name__,
            *(round(min(share_used(entry, *both, s) for s in SEEDS)) for both in crossed),
        ]
        for entry in (fepsa.minimize, fepsa.multistart, fepsa.islands, fepsa.pareto)
    ]
    return fepsa.Table(["", "plain", "noise", "a choice", "both"], rows)


if __name__ == "__main__":
    parts = {"use": use, "time": time_to_solution, "features": features}
    for name in sys.argv[1:] or parts:
        print(parts[name]().to_markdown(), flush=True)
