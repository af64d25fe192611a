"""Every way to run a method of FRONT_METHODS, and every report on it."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from deap import tools

import fepsa

STORED = Path(__file__).parents[2] / "data/journal-v2-front.jsonl"


def test_workers_vectors_and_ask_and_tell_take_the_same_points(search, bowls, front_method):
    def at_once(x):
        return tuple(map(np.array, zip(*map(bowls, x))))

    serial = search(batch_size=3)
    with ThreadPoolExecutor(3) as pool:
        runs = [search(workers=pool), search(at_once, vectorized=True, batch_size=3)]
    optimizer = fepsa.Optimizer(
        objectives=2, bounds=[(-1, 2)] * 2, method=front_method, seed=0, max_evals=40, batch_size=3
    )
    assert optimizer.result().x.shape == (0, 2)
    while not optimizer.done:
        points = optimizer.ask()[::-1]
        optimizer.tell(points, list(map(bowls, points)))
    for front in [*runs, optimizer.result()]:
        assert type(front) is fepsa.Front and np.array_equal(front.fun, serial.fun)
        assert np.array_equal(front.history.x, serial.history.x)


def test_an_asynchronous_run_resumes(search, bowls, recorded, undominated, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        keywords = {"workers": pool, "asynchronous": True, "journal": tmp_path / "run.jsonl"}
        search(fun := recorded(bowls), max_evals=30, **keywords)
        front = search(fun, max_evals=50, **keywords)
    assert front.nfev == len(fun.calls) == len(np.unique(fun.points, axis=0)) == 50
    assert np.array_equal(front.fun, undominated(front.history.f[front.history.violation == 0]))


def test_a_resumed_run_is_the_unbroken_one_and_loads(search, bowls, recorded, tmp_path):
    def fails_at_the_top(x):
        return None if x[1] > 1.6 else bowls(x)

    path, fun = tmp_path / "run.jsonl", recorded(fails_at_the_top)
    search(fun, [0, 2], journal=path, max_evals=29)
    resumed, whole = search(fun, [0, 2], journal=path), search(fails_at_the_top, [0, 2])
    assert np.array_equal(fun.points, whole.history.x)
    for front in (resumed, fepsa.load(path)):
        assert type(front) is fepsa.Front and front.to_csv() == whole.to_csv()
        assert np.array_equal(front.history.f, whole.history.f, equal_nan=True)
    with pytest.raises(fepsa.JournalError, match="'objectives' is 2, not 3"):
        search(fun, journal=path, objectives=3)
    with pytest.raises(fepsa.JournalError, match="'objectives' is 2, not 1"):
        fepsa.minimize(sum, bounds=[(-1, 2)] * 2, journal=path)


def test_a_stored_journal_opens_and_resumes(search, bowls, recorded, tmp_path):
    stored = fepsa.load(STORED)
    assert stored.nfev == 12 and stored.history.failed.sum() == 1 and stored.method == "nsga2"
    assert np.allclose([bowls(x)[0] for x in stored.x], stored.fun) and stored.feasible
    path = shutil.copy(STORED, tmp_path)
    assert search(fun := recorded(bowls), journal=path, max_evals=15).nfev == 15
    assert len(fun.calls) == 3


def test_a_line_with_another_number_of_objectives_is_damaged(tmp_path):
    (path := tmp_path / "run.jsonl").write_text(
        STORED.read_text().replace('"f": [', '"f": [0, ', 1)
    )
    with pytest.raises(fepsa.JournalError, match=r"line 2 .* is damaged"):
        fepsa.load(path)


def test_known_points_are_free_and_can_be_on_the_front(search, bowls, recorded):
    earlier = search(max_evals=25)
    history = earlier.history
    front = search(known=earlier, max_evals=3)
    assert front.nfev == 3 and len(np.unique([*front.history.x, *history.x], axis=0)) == 28
    assert all((front.fun <= f).all(axis=1).any() for f in earlier.fun)
    for arrays in (history.x, history.f, history.g), (history.x, [*map(bowls, history.x)]):
        front = search(fun := recorded(bowls), known=arrays, max_evals=len(earlier.fun))
        assert sorted(fun.points.tolist()) == sorted(earlier.x.tolist()) == sorted(front.x.tolist())
    stored = fepsa.load(STORED)
    again = search(known=STORED, max_evals=len(stored.fun))
    assert again.hypervolume([9, 9]) >= stored.hypervolume([9, 9])
    for known in earlier, STORED:
        with pytest.raises(ValueError, match="number of objectives is 2, not 1"):
            fepsa.minimize(sum, [0, 0], known=known)


def test_the_reports_speak_of_the_front_so_far(search, undominated, capsys):
    seen, fame = [], tools.ParetoFront()
    stats = tools.Statistics(lambda individual: individual.fitness.values)
    stats.register("least", np.min, axis=0)

    def watch(front):
        seen.append(front)
        return front.nfev >= 35

    front = search(callback=watch, halloffame=fame, stats=stats, progress=True, max_evals=500)
    assert front.status is fepsa.Status.CALLBACK and 35 <= front.nfev < 100
    history = front.history
    for then, row in zip(seen, front.logbook, strict=True):
        expected = undominated(history.f[: then.nfev][history.violation[: then.nfev] == 0])
        assert np.array_equal(then.fun, expected) and row["points"] == len(expected)
    assert front.logbook[-1]["least"].shape == (2,) and seen[-1].hypervolume() > 0
    assert np.array_equal(np.unique([one.fitness.values for one in fame], axis=0), front.fun)
    assert f"front={len(front.x)}" in capsys.readouterr().err
