"""The optimizer's own cost beside its peers', in one run. Needs the 'peers' and 'dask' extras.

Name the parts to run: ratios, growth, size, workers. By default all run, in a few minutes.
"""

import contextlib
import random
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from arena.peers import PEERS
from deap import algorithms, base, creator, tools
from threadpoolctl import threadpool_limits

import fepsa

N = 10
X0, BOUNDS = np.linspace(-3, 4, N), [(-5, 5)] * N


def rosenbrock(x):
    """Rosenbrock's valley in a ball: cheap, and slow to converge on. Takes a batch too."""
    head, tail = x[..., :-1], x[..., 1:]
    return (100 * (tail - head**2) ** 2 + (1 - head) ** 2).sum(axis=-1), np.vecdot(x, x) - 6


def ours(method, budget, **keywords):
    keywords |= {"bounds": BOUNDS, "max_evals": budget, "seed": 0, "progress": False}
    return lambda: fepsa.minimize(rosenbrock, X0, method=method, **keywords).nfev


def deap_loop():
    if not hasattr(creator, "Individual"):
        creator.create("Fitness", base.Fitness, weights=(-1.0, -1.0))
        creator.create("Individual", list, fitness=creator.Fitness)

    def evaluate(individual):
        f, g = rosenbrock(np.array(individual))
        return max(g, 0.0), f

    toolbox = base.Toolbox()
    toolbox.register("evaluate", evaluate)
    toolbox.register("mate", tools.cxBlend, alpha=0.5)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.5, indpb=0.2)
    toolbox.register("select", tools.selTournament, tournsize=3)
    population = [creator.Individual(random.uniform(-5, 5) for _ in range(N)) for _ in range(50)]
    log = algorithms.eaMuPlusLambda(population, toolbox, 50, 100, 0.6, 0.4, 200, verbose=False)[1]
    return sum(log.select("nevals"))


def plain_cma():
    """pycma at its cheapest: its augmented Lagrangian would take several times as long."""
    import cma

    strategy = cma.CMAEvolutionStrategy(X0, 2, {"bounds": [-5, 5], "seed": 1, "verbose": -9})
    return strategy.optimize(lambda x: rosenbrock(x)[0], maxfun=4000).countevals


def peer(name, budget):
    problem = fepsa.Problem(rosenbrock, X0, bounds=BOUNDS)
    keywords = {"seeds": 1, "max_evals": budget, "progress": False}
    return lambda: fepsa.compare({name: PEERS[name]}, problem, **keywords).runs[0].nfev


def microseconds(run, repeats=1):
    """Processor time for each evaluation, the function's own included; the best of the repeats."""
    costs = []
    for _ in range(repeats):
        began = time.process_time()
        evaluations = run()
        costs.append(1e6 * (time.process_time() - began) / evaluations)
    return min(costs)


@threadpool_limits.wrap(limits=1)
def ratios():
    deap = microseconds(deap_loop, 5)
    short, long = 200 * (N + 1), 5000 * (N + 1)
    large = ours(
        "fepsa-classic",
        10**5,
        vectorized=True,
        options={"offspring": 1000, "mu_feasible": 50, "mu_infeasible": 50},
    )
    pairs = [
        ("fepsa-classic", "DEAP's eaMuPlusLambda", ours("fepsa-classic", 20_000), deap, 5),
        ("fepsa-classic, vectorized, 1,000 offspring", "DEAP's eaMuPlusLambda", large, deap, 5),
        ("gps-filter", "DEAP's eaMuPlusLambda", ours("gps-filter", 20_000), deap, 5),
        ("mads-pb", "DEAP's eaMuPlusLambda", ours("mads-pb", 20_000), deap, 5),
        ("de", "DEAP's eaMuPlusLambda", ours("de", 20_000), deap, 5),
        ("cma-es", "pycma, f alone", ours("cma-es", 20_000), microseconds(plain_cma, 5), 5),
        (
            "fepsa, 200 (n+1)",
            "COBYQA",
            ours("fepsa", short),
            microseconds(peer("cobyqa", short)),
            2,
        ),
        (
            "fepsa, 5,000 (n+1)",
            "CMA-ES",
            ours("fepsa", long),
            microseconds(peer("cma-al", long)),
            1,
        ),
    ]
    rows = []
    for name, rival, run, theirs, repeats in pairs:
        cost = microseconds(run, repeats)
        rows.append([name, round(cost, 1), rival, round(theirs, 1), round(cost / theirs, 2)])
    return fepsa.Table(["method", "µs", "peer", "its µs", "ratio"], rows)


def peak_bytes():
    """Linux only. ``getrusage`` would report the parent's peak."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def long_run(method, budget):
    """For a method without restarts f drifts downwards, so that it never converges."""
    count = iter(range(10**9))
    keywords = {"method": method, "bounds": BOUNDS, "seed": 0, "progress": False}

    def drifting(x):
        f, g = rosenbrock(x)
        return f - 1e-2 * next(count) * (method != "fepsa"), g

    fepsa.minimize(drifting, X0, max_evals=100, **keywords)
    before, began = peak_bytes(), time.process_time()
    evaluations = fepsa.minimize(drifting, X0, max_evals=budget, **keywords).nfev
    cost, raw = 1e6 * (time.process_time() - began) / evaluations, 8 * (N + 2) * evaluations
    return [method, evaluations, round(cost, 1), round((peak_bytes() - before) / raw, 2)]


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        return executor.submit(function, *arguments).result()


def growth():
    runs = [("fepsa-classic", 10**5), ("fepsa-classic", 10**6), ("fepsa", 10**4), ("fepsa", 10**5)]
    rows = [in_new_process(long_run, *run) for run in runs]
    return fepsa.Table(["method", "evaluations", "µs", "memory / raw history"], rows)


def large_run(name):
    if name == "hypersphere, n = 200":
        problem = fepsa.benchmarks.hypersphere(200)
        limits = {"max_evals": 20_000, "target": problem.best * (1 - 1e-4)}
    else:
        normals = np.random.default_rng(0).standard_normal((500, 20))
        problem = fepsa.Problem(lambda x: (x.sum(), normals @ x + 0.05 * x @ x - 1), np.zeros(20))
        limits = {"max_evals": 2000}
    began = time.process_time()
    result = fepsa.minimize(problem, seed=0, progress=False, **limits)
    cost = 1e3 * (time.process_time() - began) / result.nfev
    return [name, result.nfev, result.success, round(cost, 1), peak_bytes() >> 20]


def size():
    rows = [in_new_process(large_run, name) for name in ("hypersphere, n = 200", "n = 20, m = 500")]
    return fepsa.Table(["problem", "evaluations", "success", "ms", "peak MiB"], rows)


def throughput(workers, batch_size=8):
    """The share of the ideal rate, once the workers have started."""
    marks = []

    def sleeper(x):
        time.sleep(0.1)
        return ((x - 1) ** 4).sum() + x[0] * x[1], x @ x - 6

    keywords = {"bounds": BOUNDS, "max_evals": 1000, "seed": 0, "progress": False}
    keywords["batch_size"] = batch_size
    fepsa.minimize(
        sleeper,
        X0,
        workers=workers,
        callback=lambda b: marks.append((b.nfev, time.monotonic())),
        **keywords,
    )
    (first, began), (last, ended) = next(mark for mark in marks if mark[0] >= 300), marks[-1]
    return round(100 * (last - first) * 0.1 / 8 / (ended - began), 1)


def workers():
    from distributed import Client, LocalCluster

    rows = [["8 local workers", throughput(8)]]
    with contextlib.ExitStack() as stack:
        local = {"host": "127.0.0.1", "dashboard_address": None}
        cluster = stack.enter_context(LocalCluster(n_workers=8, threads_per_worker=1, **local))
        client = stack.enter_context(Client(cluster))
        rows.append(["8 Dask workers", throughput(client)])
        rows.append(["8 Dask workers, batch_size=32", throughput(client, 32)])
        began = time.monotonic()
        for _ in range(30):
            client.gather(client.map(time.sleep, [0.1] * 8, pure=False))
        rows.append(["Dask alone, 8 sleeps at a time", round(300 / (time.monotonic() - began), 1)])
    return fepsa.Table(["workers", "per cent of the ideal throughput"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ratios, growth, size, workers)}
    for name in sys.argv[1:] or parts:
        print(parts[name]().to_markdown(), flush=True)
