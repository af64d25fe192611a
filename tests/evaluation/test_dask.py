"""What a Dask cluster must not change about a run."""

import numpy as np
import pytest

import fepsa

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    here = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    here |= {"dashboard_address": None, "local_directory": tmp_path_factory.mktemp("dask")}
    with distributed.Client(n_workers=1, threads_per_worker=2, **here) as client:
        yield client


@pytest.mark.parametrize("kind", ["executor", "map"])
def test_repeated_draws_are_separate_tasks(client, kind):
    def fun(x):
        return x @ x + np.random.default_rng().normal(0, 0.2)

    executor = client.get_executor()
    workers = executor if kind == "executor" else executor.map
    keywords = {"noise": True, "max_evals": 48, "seed": 0, "batch_size": 4}
    history = fepsa.minimize(fun, [1, 1], workers=workers, **keywords).history
    assert len(np.unique(history.x, axis=0)) < len(history.f) == len(set(history.f))


def test_a_worker_that_cannot_see_the_folder_ends_the_run(client, tmp_path):
    (project := tmp_path / "project").mkdir()
    (project / "target.txt").write_text("3")
    script = 'BEGIN { getline t < "target.txt" } { print ($1 - t)^2 }'
    program = fepsa.Program(["awk", script], folder=project)
    assert fepsa.minimize(program, [1], max_evals=1, workers=client).fun == 4
    project.rename(tmp_path / "moved")
    with pytest.raises(ValueError, match=f"{project} is not found"):
        fepsa.minimize(program, [1], max_evals=40, seed=0, workers=client)
