import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from deap.base import Toolbox
from distributed import Client, LocalCluster

import fepsa


def history(problem, **keywords):
    return fepsa.minimize(
        problem, **{"seed": 0, "max_evals": 40, "batch_size": 4} | keywords
    ).history


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        yield executor


def test_the_executor_and_the_order_of_results_do_not_matter(method, disc, processes):
    def dawdling(x):
        time.sleep(abs(x[0] * 1e3) % 1 * 2e-3)
        return disc.fun(x)

    serial = history(disc, method=method).x
    with ThreadPoolExecutor(4) as threads:
        for workers in (threads, threads.map, processes, Toolbox().map):
            parallel = history(
                dawdling, x0=disc.x0, bounds=disc.bounds, method=method, workers=workers
            )
            assert np.array_equal(parallel.x, serial)


def test_local_workers_take_lambdas_and_run_the_constraints(disc):
    assert np.array_equal(history(disc, workers=2).x, history(disc).x)
    where = {"type": "ineq", "fun": lambda x: os.getpid()}
    pids = -history(lambda x: x @ x, x0=[1, 2], constraints=where, workers=2).g
    assert os.getpid() not in pids and len(np.unique(pids)) <= 2


def test_an_error_in_a_worker_arrives_with_its_traceback():
    with pytest.raises(ZeroDivisionError) as caught:
        history(lambda x: 1 / int(x[0] != 1), x0=[1, 2], workers=2)
    assert "In the worker" in caught.value.__notes__[0] and caught.value.result.nfev >= 1


def test_a_hung_call_and_a_dead_worker_each_cost_one_point():
    def fun(x):
        if x[0] == 7:
            time.sleep(600)
        if x[0] == 8:
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    found = history(fun, x0=[[1], [7], [8], [2]], workers=2, timeout=2, max_evals=12)
    assert found.notes == {1: "timed out after 2 s", 2: "the worker died"}
    assert len(found) == 12 and found.failed.sum() == 2


def test_a_broken_executor_costs_one_point_too():
    def fun(x):
        return os._exit(1) if x[0] == 8 else x @ x

    with ProcessPoolExecutor(2, get_context("spawn")) as executor, pytest.warns(match="died"):
        found = history(fun, x0=[[1], [8], [2]], workers=executor, max_evals=12)
    assert np.flatnonzero(found.failed).tolist() == [1] and len(found) == 12


def test_a_timeout_that_cannot_be_kept_is_refused(disc):
    with ThreadPoolExecutor(2) as threads, pytest.raises(ValueError, match="cannot stop a hung"):
        history(disc, workers=threads, timeout=1)


def test_dask_survives_a_killed_worker(disc, tmp_path):
    marker = tmp_path / "killed"

    def fun(x):
        if x[0] > 0 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return disc.fun(x)

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        found = history(fun, x0=disc.x0, bounds=disc.bounds, workers=client)
    assert marker.exists() and np.array_equal(found.x, history(disc).x)
