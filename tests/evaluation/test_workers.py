import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import dask
import numpy as np
import psutil
import pytest
from deap.base import Toolbox
from distributed import Client, LocalCluster

import fepsa
from fepsa.evaluation import cluster as dask_workers
from fepsa.evaluation import cores
from fepsa.evaluation.workers import count_workers
from fepsa.optimize import batch_size, faults
from fepsa.optimize.settings import Settings

LOCAL = {"host": "127.0.0.1", "dashboard_address": None}


def history(problem, **keywords):
    return fepsa.minimize(
        problem, **{"seed": 0, "max_evals": 40, "batch_size": 4} | keywords
    ).history


@pytest.fixture(scope="module")
def processes(forkserver):
    with ProcessPoolExecutor(2, forkserver) as executor:
        yield executor


def test_the_executor_and_the_order_of_results_do_not_matter(method, disc, processes):
    callers = []  # stays empty here if another process calls

    def dawdling(x):
        callers.append(threading.current_thread() is threading.main_thread())
        time.sleep(abs(x[0] * 1e3) % 1 * 2e-3)
        return disc.fun(x)

    serial = history(disc, method=method, max_evals=24).x
    with ThreadPoolExecutor(4) as threads:
        kinds = {threads: {False}, threads.map: {False}, processes: set(), Toolbox().map: {True}}
        for workers, in_main_thread in kinds.items():
            callers.clear()
            parallel = history(
                dawdling,
                x0=disc.x0,
                bounds=disc.bounds,
                method=method,
                workers=workers,
                max_evals=24,
            )
            assert np.array_equal(parallel.x, serial) and set(callers) == in_main_thread


def test_local_workers_take_lambdas_and_run_the_constraints(disc, tmp_path):
    where = {"type": "ineq", "fun": lambda x: (tmp_path / str(os.getpid())).touch() or 1}
    stated = {"x0": disc.x0, "bounds": disc.bounds, "constraints": where}
    parallel = history(disc.fun, **stated, workers=2)
    pids = {int(path.name) for path in tmp_path.iterdir()}
    assert os.getpid() not in pids and 1 <= len(pids) <= 2
    assert np.array_equal(parallel.x, history(disc.fun, **stated).x)


def test_an_error_in_a_worker_arrives_with_its_traceback():
    with pytest.raises(ZeroDivisionError) as caught:
        history(lambda x: 1 / int(x[0] != 1), x0=[[2, 0], [1, 0]], timeout=60)  # on a single worker
    assert "In the worker" in caught.value.__notes__[0] and caught.value.result.nfev == 1


def test_a_hung_call_and_a_dead_worker_each_cost_one_point():
    def fun(x):
        if x[0] == 7:
            time.sleep(600)
        if x[0] == 8:
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    starts = {"x0": [[1], [7], [8], [2]], "bounds": [(0, 9)]}
    found = history(fun, **starts, workers=2, timeout=2, max_evals=12)
    assert found.notes == {1: "timed out after 2 s", 2: "the worker died"}
    assert len(found) == 12 and found.failed.sum() == 2


def test_a_broken_executor_costs_one_point_too(forkserver):
    def fun(x):
        return os._exit(1) if x[0] == 8 else x @ x

    with ProcessPoolExecutor(2, forkserver) as executor, pytest.warns(match="died"):
        stated = {"x0": [[1], [8], [2]], "bounds": [(-9, 9)], "batch_size": 2, "max_evals": 12}
        found = history(fun, workers=executor, **stated)
    assert np.flatnonzero(found.failed).tolist() == [1] and len(found) == 12


def test_a_timeout_that_cannot_be_kept_is_refused(disc):
    with ThreadPoolExecutor(2) as threads, pytest.raises(ValueError, match="cannot stop a hung"):
        history(disc, workers=threads, timeout=1)


@pytest.mark.usefixtures("forkserver")
def test_dask_survives_a_killed_worker(disc, tmp_path):
    marker = tmp_path / "killed"

    def fun(x):
        if x[0] > 0 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return disc.fun(x)

    local = LOCAL | {"local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        found = history(fun, x0=disc.x0, bounds=disc.bounds, workers=client)
    assert marker.exists() and np.array_equal(found.x, history(disc).x)


def test_a_worker_keeps_what_its_function_has_loaded():
    kept = []

    def fun(x):
        kept.append(np.ones(50_000_000) if len(kept) == 1 else None)  # 400 MB
        time.sleep(1.1 * (len(kept) == 2))  # an executor of loky's weighs its workers each second
        return len(kept)

    assert history(fun, x0=[1], timeout=30, max_evals=4).f.tolist() == [1, 2, 3, 4]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_takes_its_children_along_and_a_shutdown_is_no_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(faults, "SHUTDOWN_LAG", 0.0)
    pid, told = tmp_path / "pid", tmp_path / "told"
    script = f"trap 'touch {told}; exit' TERM; echo $$ > {pid}; echo; sleep 600 & wait"

    def fun(x):
        if x[0] == 7 and not pid.exists():
            subprocess.Popen(["sh", "-c", script], stdout=subprocess.PIPE).stdout.readline()
            os.kill(os.getpid(), signal.SIGTERM)
        return x @ x

    found = history(fun, x0=[[7], [1]], bounds=[(0, 9)], workers=2, max_evals=6, asynchronous=True)
    assert len(found) == 6 and not found.failed.any() and [7] in found.x.tolist()
    assert told.exists() and is_gone(int(pid.read_text()))


@pytest.fixture
def dask_threads(tmp_path):
    keywords = LOCAL | {"processes": False, "local_directory": tmp_path, "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=3, **keywords) as local,
        Client(local) as client,
    ):
        yield client


@pytest.mark.parametrize("kind", ["executor", "map", "dask"])
def test_an_interrupt_ends_the_simulators_on_the_users_workers(kind, request, tmp_path):
    (pids := tmp_path / "pids").touch()
    program = fepsa.Program(["sh", "-c", f"echo $$ >> {pids}; exec sleep 600"])

    over = threading.Event()  # an interrupt after a failure would end all the tests
    request.addfinalizer(over.set)

    def interrupt():
        while not over.wait(0.01):
            if len(pids.read_text().split()) == 2:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                return

    with ThreadPoolExecutor(2) as threads:
        workers = threads if kind == "executor" else threads.map
        if kind == "dask":
            (workers := request.getfixturevalue("dask_threads")).cluster.scale(1)
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            history(program, x0=[[1], [2]], bounds=[(0, 9)], method="gps-filter", workers=workers)
        assert [is_gone(int(pid)) for pid in pids.read_text().split()] == [True, True]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_dask_workers_are_used_as_they_come(dask_threads, disc, monkeypatch, asynchronous):
    monkeypatch.setattr(dask_workers, "WARNING_DELAY", 0.0)
    monkeypatch.setattr(dask_workers, "POLL", 0.02)
    monkeypatch.setattr(batch_size, "RECOUNT", 0.0)
    shown = []

    def scale(message, **_):
        shown.append(message)
        dask_threads.cluster.scale(1)

    monkeypatch.setattr(dask_workers, "warnings", SimpleNamespace(warn=scale))
    result = fepsa.minimize(disc, workers=dask_threads, max_evals=12, asynchronous=asynchronous)
    assert (result.nfev, len(shown)) == (12, 1) and "waiting" in shown[0]
    assert result.batch_size in ((3, 6) if asynchronous else (3,))  # 6 if the calls seemed quick


@pytest.mark.usefixtures("forkserver")
def test_dask_blames_only_the_point_that_kills_its_worker(tmp_path):
    def fun(x):
        time.sleep(0.1 if x[0] == 8 else 0.3)
        return os._exit(1) if x[0] == 8 else x @ x

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=3, local_directory=tmp_path, **LOCAL) as local,
        Client(local) as client,
    ):
        found = history(fun, x0=[[1], [8], [2]], bounds=[(0, 9)], workers=client, max_evals=3)
    assert found.notes == {1: "the worker died"}


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity masks here")
def test_all_cores_means_those_that_it_may_use():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert count_workers(-1) == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/batch/job", {"batch/cpu.max": "250000 100000", "batch/job/cpu.max": "max 100000"}),
        ("4:cpu:/job", {"cpu/job/cpu.cfs_quota_us": "300", "cpu/job/cpu.cfs_period_us": "100"}),
    ],
)
def test_all_cores_means_the_quota_of_its_cgroup(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "GROUPS", tmp_path)
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    assert count_workers(-1) == 3


@pytest.mark.parametrize(("seconds", "size"), [(0.1, 16), (60, 8)])
def test_only_quick_calls_are_queued_on_a_cluster(seconds, size, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(batch_size, "time", clock)
    client = SimpleNamespace(get_executor=None, nthreads=lambda: {"worker": 8})
    sizes = batch_size.BatchSize(Settings(workers=client, asynchronous=True))
    clock.monotonic = lambda: 3 * seconds
    assert (sizes.first({}), sizes.now(24, None)) == (8, size)
