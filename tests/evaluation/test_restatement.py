"""Stored outputs are reassessed under other limits, objectives and bounds, and never stale."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

import fepsa

pytestmark = pytest.mark.filterwarnings("ignore:.*reassessed", "ignore:.*are left out")

DATA = Path(__file__).parents[1] / "data"
LIGHT = {"x0": [5, 5], "bounds": [(1, 10)] * 2, "seed": 0}
LIGHT |= {"objective": "mass", "limits": {"stress": (None, 500)}}
TIGHTER = {"limits": {"stress": (None, 400)}}
CHANGES = [
    (TIGHTER, (5, 5)),
    ({"limits": {"stress": (None, 1000)}}, (2, 2)),
    ({"limits": {"stress": (None, 500), "depth": (6, 6)}}, (3, 6)),
    ({"objective": "stress", "limits": {"mass": (None, 12)}}, (6, 6)),
    ({"objective": "depth", "maximize": True, "limits": {"mass": (None, 8)}}, (1, 7)),
    ({"bounds": [(1, 10), (6, 10)], "x0": [6, 6]}, (3, 6)),
]


def bar(x, load=1000):
    return {"mass": x.sum(), "stress": (load / x).sum(), "depth": x[1]}


def run(fun=bar, **keywords):
    return fepsa.minimize(fun, **LIGHT | keywords)


def assert_as_called(result, **keywords):
    """Its values are those that a new run gets at the same points."""
    history = result.history
    fresh = run(**keywords | {"x0": history.x, "max_evals": len(history)}).history
    assert_array_equal(fresh.x, history.x)
    for name in ("f", "g", "h", "violation"):
        assert_array_equal(getattr(fresh, name), getattr(history, name))


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize(("change", "expected"), CHANGES)
def test_a_journal_is_judged_anew_and_goes_on(change, expected, journal, recorded):
    fun = recorded(bar)
    run(fun, journal=journal, max_evals=40)
    with pytest.warns(UserWarning, match="evaluations in the journal were reassessed"):
        result = run(fun, journal=journal, **change)
    assert result.success and result.x == pytest.approx(expected, abs=1e-3)
    assert "reassessed" in result.message
    assert len(np.unique(fun.points, axis=0)) == len(fun.calls)
    loaded = fepsa.load(journal)
    assert loaded.outputs == result.outputs and loaded.nfev == result.nfev
    assert_array_equal(loaded.history.g, result.history.g)


def test_no_claim_outlives_its_limit(journal):
    first = run(journal=journal)
    judged = run(pytest.fail, journal=journal, max_evals=first.nfev, **TIGHTER)
    assert first.success and not judged.success and judged.outputs["stress"] <= 400
    assert "fun may have changed" in judged.message
    assert_as_called(judged, **TIGHTER)


def test_a_restated_run_resumes_as_if_unbroken(journal, tmp_path):
    run(journal=journal, max_evals=20)
    copy = shutil.copy(journal, tmp_path / "copy.jsonl")
    run(journal=journal, max_evals=30, **TIGHTER)
    broken, whole = (run(journal=one, max_evals=45, **TIGHTER) for one in (journal, copy))
    assert_array_equal(broken.history.x, whole.history.x)
    assert "anew" not in broken.message


def test_points_outside_the_bounds_come_back_with_them(journal):
    first = run(journal=journal, max_evals=20)
    narrow = run(journal=journal, max_evals=20, bounds=[(4.5, 10)] * 2)
    assert (narrow.history.x >= 4.5).all() and "outside the bounds" in narrow.message
    assert run(pytest.fail, journal=journal, max_evals=20).fun == first.fun


@pytest.mark.parametrize("source", ["journal", "result"])
def test_separate_constraints_keep_their_values(source, journal):
    stated = {"constraints": NonlinearConstraint(lambda x: x, [2, 5], [9, 5])}
    first = run(journal=journal, max_evals=15, **stated)
    stated["limits"] = {"depth": (4, 4), "stress": (100, 450)}
    if source == "journal":
        assert_as_called(run(pytest.fail, journal=journal, max_evals=15, **stated), **stated)
    else:
        known = run(known=first, max_evals=1, **stated).history.known
        fresh = run(x0=first.history.x, max_evals=15, **stated).history
        values = np.column_stack((fresh.f, fresh.g, fresh.h))
        assert_array_equal([point.reading.values for point in known], values)


def test_a_failure_that_a_dropped_limit_caused_is_none(journal):
    def partial(x):
        return bar(x) | {"stress": np.nan}

    assert run(partial, journal=journal, max_evals=5).history.failed.all()
    assert run(pytest.fail, journal=journal, max_evals=5, limits={}).feasible


def test_an_estimate_under_noise_is_not_the_answer_of_another_statement(journal):
    stated = {"journal": journal, "noise": True, "max_evals": 120}
    assert run(**stated).draws > 1
    judged = run(pytest.fail, **stated, limits={"stress": (None, 1000)})
    assert not judged.success and judged.draws == fepsa.load(journal).draws == 1


def test_one_objective_becomes_a_front(journal):
    run(journal=journal, max_evals=20)
    stated = LIGHT | {"objective": ["mass", "stress"], "limits": None}
    front = fepsa.pareto(pytest.fail, **stated, journal=journal, max_evals=20)
    assert_array_equal(front.fun, [[x.sum(), (1000 / x).sum()] for x in front.x])
    assert_array_equal(fepsa.load(journal).fun, front.fun)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"args": (2000,)}, r"args\[0\] has changed"),
        ({"name": "other"}, "its 'name'"),
        ({"integrality": [1, 1]}, "its 'granularity'"),
        ({"x0": [5] * 3, "bounds": [(1, 10)] * 3}, "another problem"),
        ({"limits": {"stres": (None, 400)}}, "did you mean 'stress'"),
        ({"objective": None, "limits": None}, "no objective="),
    ],
)
def test_what_cannot_be_judged_anew_is_refused(change, complaint, journal):
    run(journal=journal, max_evals=3)
    before = journal.read_bytes()
    with pytest.raises(fepsa.JournalError, match=complaint):
        run(pytest.fail, journal=journal, **TIGHTER | change)
    assert journal.read_bytes() == before


def test_a_journal_without_outputs_is_refused(journal):
    run(lambda x: x.sum(), objective=None, limits=None, journal=journal, max_evals=3)
    with pytest.raises(fepsa.JournalError, match="no outputs by name"):
        run(pytest.fail, journal=journal)


@pytest.mark.parametrize("source", ["journal", "result"])
@pytest.mark.parametrize(("change", "expected"), CHANGES[::4])
def test_known_points_are_judged_anew_at_no_call(source, change, expected, journal):
    first = run(journal=journal, max_evals=30)
    result = run(known=journal if source == "journal" else first, **change)
    assert result.success and result.x == pytest.approx(expected, abs=1e-3)
    assert not set(map(tuple, first.history.x)) & set(map(tuple, result.history.x))


def test_known_outputs_of_another_function_are_set_aside():
    result = run(lambda x: bar(x, 1500), known=run(max_evals=30), **TIGHTER)
    assert "set aside" in result.message and "stress = " in result.message
    assert result.success and result.x == pytest.approx([7.5, 7.5], abs=1e-3)


def program(**outputs):
    return fepsa.Program(["awk", '{printf "%.17g %.17g", $1 + $2, 1000 / $1 + 1000 / $2}'], outputs)


def test_a_program_is_judged_anew_by_the_places_of_its_outputs(journal):
    stated = {"objective": None, "limits": None, "journal": journal, "max_evals": 6}
    first = run(program(mass="objective", stress={"at_most": 500}), **stated)
    swapped = program(stress="objective", mass={"at_most": 500})
    renamed = run(swapped, **stated)
    assert renamed.outputs["stress"] == first.fun == renamed.fun and "anew" not in renamed.message
    tighter = run(swapped, **stated | {"limits": {"mass": (None, 400)}})
    assert_array_equal(tighter.history.x, first.history.x)
    assert_as_called(tighter, **TIGHTER)
    with pytest.raises(ValueError, match="unknown output 'weight'"):
        run(swapped, objective="weight")


def test_the_stored_journal_with_named_outputs_opens_and_resumes(journal):
    """It was begun with a limit of 500, and went on with one of 400."""
    shutil.copy(DATA / "journal-v3-outputs.jsonl", journal)
    loaded = fepsa.load(journal)
    assert loaded.nfev == 10 and loaded.history.outputs["shares"].shape == (10, 2)
    assert set(loaded.history.outputs["solver"]) == {"direct"}
    assert_as_called(loaded, **TIGHTER)
    assert run(journal=journal, **TIGHTER).x == pytest.approx([5, 5], abs=1e-3)
