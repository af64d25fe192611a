import functools
import gc
import multiprocessing
import os
import signal

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests have a process for each core

import numpy as np
import pytest
from hypothesis import settings

import fepsa
from fepsa.cli import main

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
gc.set_threshold(50_000)  # at the usual 700, a tenth of the time goes into collecting


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests last to the end, so no collection need visit them


@pytest.fixture(scope="session", autouse=True)
def sigint_interrupts():
    """A shell starts a background job with SIGINT ignored, and the job's children inherit that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def forkserver():
    """A context whose processes, and Dask's, share one import of the libraries."""
    import dask

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pytest", "distributed", "fepsa.evaluation.workers"])
    (first := context.Process()).start()  # before Dask can set another list
    first.join()
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        yield context


@pytest.fixture(params=list(fepsa.strategies.METHODS))
def method(request):
    """Every method, so that a new one inherits the contracts."""
    return request.param


@pytest.fixture(params=list(fepsa.strategies.FRONT_METHODS))
def front_method(request):
    """The same for several objectives."""
    return request.param


@pytest.fixture
def solve(method):
    """The default needs far fewer evaluations than the others, and spends the rest on restarts."""
    usual = {"method": method, "seed": 0, "max_evals": 200 if method == "fepsa" else 600}

    def solve(fun, x0=None, **keywords):
        return fepsa.minimize(fun, x0, **usual | keywords)

    return solve


class Recorded:
    """A function that remembers its calls."""

    def __init__(self, fun):
        self.fun, self.calls = fun, []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.fun(x)

    @property
    def points(self):
        return np.array(self.calls)


@pytest.fixture
def recorded():
    return Recorded


class Counted(functools.partial):
    """An operator that counts its calls. As a partial, it keeps the operator's name and checks."""

    def __init__(self, operator):
        self.calls = 0  # with no attribute of its own, a partial around it would bypass it

    def __call__(self, *arguments, **keywords):
        self.calls += 1
        return super().__call__(*arguments, **keywords)


@pytest.fixture
def counted():
    return Counted


@pytest.fixture
def disc():
    """A bowl whose minimum, f = 0.5 at (0.5, 0.5), is on a constraint."""
    return fepsa.Problem(
        lambda x: ((x[0] - 1) ** 2 + (x[1] - 1) ** 2, [x @ x - 0.5]),
        [-1, 0.3],
        bounds=[(-2, 2)] * 2,
    )


SIMULATOR = 'awk \'{printf "%.17g %.17g", ($1 - 1.5)^2 + ($2 - 3.2)^2, 2 - $1}\' "$1"\n'
PROBLEM = """\
command = "sh box.sh"
outputs = ["objective", "open"]
max_evals = 40
seed = 1

[variables]
width = { lower = 0, upper = 5 }
layers = { lower = 1, upper = 9, integer = true }
"""


@pytest.fixture
def fepsa_command(capsys):
    def run(*words):
        code = main(list(map(str, words)))
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def problem_file(tmp_path):
    def write(keys="", edit=str, simulator=SIMULATOR, encoding="utf-8"):
        (tmp_path / "box.sh").write_text(simulator)
        (tmp_path / "problem.toml").write_text(edit(f"{keys}\n{PROBLEM}"), encoding=encoding)
        return tmp_path / "problem.toml"

    return write
