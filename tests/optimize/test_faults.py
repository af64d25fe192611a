import numpy as np
import pytest

import fepsa
from fepsa.optimize import faults
from fepsa.problem.outputs import Terminated, UnreadableOutput, failure

BOX = {"x0": [-1, 0.3], "bounds": [(-2, 2)] * 2, "seed": 0}
GARBLED = failure("unreadable output: Done.", UnreadableOutput("unreadable output: Done."))
SHUT_DOWN = failure("ended by the signal TERM", Terminated())
SIDE = {"type": "ineq", "fun": lambda x: 5 - x[0]}


@pytest.fixture(params=[{}, {"batch_size": 3, "asynchronous": True}, {"constraints": SIDE}])
def run(request, monkeypatch):
    monkeypatch.setattr(faults, "SHUTDOWN_LAG", 0.0)
    return lambda fun, **keywords: fepsa.minimize(fun, **BOX | request.param | keywords)


def test_output_that_is_never_read_stops_the_run_early(run, recorded):
    with pytest.raises(ValueError, match=r"none of the first 8 .* Done\.") as caught:
        run(fun := recorded(lambda x: GARBLED), max_evals=80)
    assert len(fun.calls) == caught.value.result.nfev == 8


def test_output_that_is_unreadable_at_the_start_alone_is_a_failed_point(run):
    result = run(lambda x: GARBLED if x[0] < -0.5 else x @ x, max_evals=60)
    assert result.fun < 1e-3 and result.history.failed[0] and "Done." in result.history.notes[0]


def test_a_call_that_was_shut_down_is_made_again(run, recorded):
    fun = recorded(lambda x: SHUT_DOWN if len(fun.calls) == 4 else x @ x)
    result = run(fun, max_evals=12)
    assert len(fun.calls) == 13 and not result.history.failed.any()


def test_a_shutdown_never_reaches_the_journal(run, recorded, tmp_path):
    keywords = {"journal": tmp_path / "run.jsonl", "max_evals": 9}
    fun = recorded(lambda x: SHUT_DOWN if len(fun.calls) > 5 else x @ x)
    assert run(fun, **keywords).history.failed.sum() == 4
    assert fepsa.load(keywords["journal"]).nfev == 5
    result = run(mended := recorded(lambda x: x @ x), **keywords)
    assert len(mended.calls) == 4 and not result.history.failed.any()


def test_a_program_that_prints_too_little_once_costs_one_point(tmp_path):
    (tmp_path / "sim.sh").write_text('read x < "$1"; [ "$x" = 2 ] && echo 7 || echo "$x -1"')
    program = fepsa.Program("sh sim.sh", ["objective", "open"], folder=tmp_path)
    found = fepsa.minimize(program, [[1], [2], [3]], bounds=[(0, 9)], max_evals=3).history
    assert np.flatnonzero(found.failed).tolist() == [1] and found.notes[1].endswith("7")
