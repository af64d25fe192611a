import numpy as np
import pytest
import threadpoolctl

import fepsa
from fepsa import benchmarks
from fepsa.numerics.threads import single_threaded


def test_many_constraints():
    normals = np.random.default_rng(0).standard_normal((300, 4))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    result = fepsa.minimize(
        lambda x: (-normals[0] @ x + 0.1 * x @ x, normals @ x - 1),
        np.zeros(4),
        max_evals=60,
        seed=0,
    )
    assert result.fun == pytest.approx(-0.9, abs=1e-5)


def test_an_unconverged_point_is_no_success():
    result = fepsa.minimize(benchmarks.get("g09"), max_evals=25, seed=0)
    assert result.fun > benchmarks.get("g09").best + 1e-3 and not result.success


def test_convergence_is_declared_only_after_probes_both_ways():
    result = fepsa.minimize(lambda x: x @ x, [1, 2, 3], seed=0, options={"restarts": 0})
    probes = result.history.x[result.history.operator == "confirm"]
    assert (
        result.success and (probes.min(axis=0) < -1e-5).all() and (probes.max(axis=0) > 1e-5).all()
    )


def test_batches_are_full():
    sizes, problem = [], benchmarks.get("g09")

    def mapper(function, tasks):
        sizes.append(len(tasks))
        return map(function, tasks)

    fepsa.minimize(problem, workers=mapper, batch_size=8, max_evals=800, seed=0)
    assert max(sizes) == 8 and np.mean(sizes) > 7


def test_the_function_keeps_its_own_threads():
    controller, seen = threadpoolctl.ThreadpoolController().select(user_api="blas"), set()

    def fun(x):
        seen.update(library.num_threads for library in controller.lib_controllers)
        return x @ x

    with controller.limit(limits=2):
        fepsa.minimize(fun, [1, 2], max_evals=30, seed=0)
        inside = single_threaded(lambda: {one.num_threads for one in controller.lib_controllers})()
    assert (seen, inside) == ({2}, {1})
