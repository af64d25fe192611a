import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fepsa

VERSION_1 = Path(__file__).parents[1] / "data" / "journal-v1.jsonl"
VERSION_2 = VERSION_1.with_name("journal-v2.jsonl")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


def flaky(x):
    return np.nan if x[0] > 0.6 else ((x[0] - 1) ** 2 + (x[1] - 1) ** 2, [x @ x - 0.5, -np.inf])


STATEMENT = {"x0": [-1, 0.3], "bounds": [(-2, 2)] * 2}


@pytest.mark.parametrize("batch_size", [None, 4])
def test_a_resumed_run_goes_on_as_the_whole_one_would(solve, journal, recorded, batch_size):
    fun, keywords = recorded(flaky), STATEMENT | {"batch_size": batch_size}
    for budget in (7, 30, 30, 60):
        resumed = solve(fun, journal=journal, max_evals=budget, **keywords)
    whole = solve(flaky, max_evals=60, **keywords)
    assert np.array_equal(resumed.history.x, whole.history.x) and len(fun.calls) == whole.nfev
    loaded = fepsa.load(journal)
    assert np.array_equal(loaded.history.g, whole.history.g, equal_nan=True)
    assert loaded.fun == whole.fun and loaded.seed == 0


def test_failures_before_the_first_success_replay_as_they_were_seen(solve, journal, recorded):
    def fun(x):
        return None if x[1] > 1.2 or x[0] < 0 else (np.sin(9 * x[0]) + (x - 1.5) @ (x - 1.5), -x)

    stated = {"x0": [0.1, 1.4], "bounds": [(-1, 2)] * 2}
    solve(fun, journal=journal, max_evals=60, **stated)
    resumed = solve(again := recorded(fun), journal=journal, max_evals=70, **stated)
    assert resumed.history.failed[0] and len(again.calls) == 10
    assert np.array_equal(resumed.history.x, solve(fun, max_evals=70, **stated).history.x)


def test_a_run_without_a_seed_resumes_with_the_journals(journal):
    first = fepsa.minimize(flaky, **STATEMENT, journal=journal, max_evals=60)
    assert fepsa.minimize(flaky, **STATEMENT, journal=journal, max_evals=80).seed == first.seed


KILLED = """
import itertools, os, signal, sys, numpy as np, fepsa
folder, *methods = sys.argv[1:]
fepsa.minimize(sum, [0], journal=f"{folder}/warm", max_evals=9)  # imports, once for all forks

def attempt(method, fatal):
    journal, log = f"{folder}/{method}.jsonl", f"{folder}/{method}.log"
    calls = []
    def fun(x):
        calls.append(x)
        if len(calls) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        with open(log, "a") as file:
            print(x.tolist(), file=file)
        return x @ x, [1 - x[0]]
    fepsa.minimize(fun, [3, 2], method=method, journal=journal, seed=0, batch_size=4, max_evals=32)

for method, fatal in itertools.product(methods, (1, 2, 3, 7, 4, 9, 0)):
    if (child := os.fork()) == 0:
        attempt(method, fatal)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def test_sigkill_at_many_moments_loses_and_repeats_nothing(tmp_path):
    methods = list(fepsa.strategies.METHODS)
    codes = subprocess.check_output([sys.executable, "-c", KILLED, tmp_path, *methods], text=True)
    assert codes.split() == ([str(-signal.SIGKILL)] * 6 + ["0"]) * len(methods)
    for method in methods:
        keywords = {"method": method, "seed": 0, "batch_size": 4, "max_evals": 32}
        whole = fepsa.minimize(lambda x: (x @ x, [1 - x[0]]), [3, 2], **keywords).history.x
        calls = (tmp_path / f"{method}.log").read_text().splitlines()
        assert list(map(json.loads, calls)) == whole.tolist(), method
        assert np.array_equal(fepsa.load(tmp_path / f"{method}.jsonl").history.x, whole), method


def test_a_batch_that_finished_out_of_order_resumes(solve, journal, recorded):
    whole = solve(flaky, **STATEMENT, journal=journal, batch_size=4, max_evals=40)
    header, *lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join([header, *lines[:1], lines[2]]))
    fun = recorded(flaky)
    resumed = solve(fun, **STATEMENT, journal=journal, batch_size=4, max_evals=40)
    assert np.array_equal(resumed.history.x, whole.history.x) and len(fun.calls) == 38


def test_a_torn_last_line_is_dropped(journal):
    whole = fepsa.minimize(flaky, **STATEMENT, journal=journal, max_evals=20, seed=0)
    journal.write_bytes(journal.read_bytes()[:-9])
    with pytest.warns(UserWarning, match="torn"):
        fepsa.minimize(flaky, **STATEMENT, journal=journal, max_evals=20, seed=0)
    assert np.array_equal(fepsa.load(journal).history.x, whole.history.x)


@pytest.mark.parametrize(
    ("spoil", "change", "complaint"),
    [
        (str, {"bounds": [(-2, 3)] * 2}, "another problem: its 'upper'"),
        (str, {"name": "other"}, "another problem: its 'name'"),
        (lambda text: text.replace('"version": ', '"version": 9'), {}, "newer"),
        (lambda text: text.replace('"i": 3', '"i" 3'), {}, "line 5 .* damaged"),
        (lambda text: "my notes", {}, "not a fepsa journal"),
    ],
)
def test_a_wrong_journal_is_refused_and_left_alone(journal, recorded, spoil, change, complaint):
    fepsa.minimize(flaky, **STATEMENT, journal=journal, max_evals=9)
    journal.write_text(text := spoil(journal.read_text()))
    fun = recorded(flaky)
    with pytest.raises(fepsa.JournalError, match=complaint):
        fepsa.minimize(fun, **STATEMENT | change, journal=journal)
    assert journal.read_text() == text and not fun.calls


def test_a_journal_has_one_writer(journal):
    writer = fepsa.Optimizer(**STATEMENT, journal=journal)
    with pytest.raises(fepsa.JournalError, match="is writing"):
        fepsa.minimize(flaky, **STATEMENT, journal=journal)
    writer.close()
    assert fepsa.minimize(flaky, **STATEMENT, journal=journal, max_evals=5).nfev == 5


def test_points_stay_known_when_the_replay_departs(solve, journal, recorded):
    first = fepsa.minimize(
        flaky, **STATEMENT, journal=journal, max_evals=20, seed=5, method="mads-pb"
    )
    fun = recorded(flaky)
    second = solve(fun, **STATEMENT, journal=journal, max_evals=40)
    assert second.fun <= first.fun and second.nfev == 20 + len(fun.calls) == 40
    assert len(np.unique(fepsa.load(journal).history.x, axis=0)) == 40


def test_version_1_opens_whole(journal):
    loaded = fepsa.load(VERSION_1)
    lines = [json.loads(line) for line in VERSION_1.read_text().splitlines()[1:]]
    assert loaded.history.x.tolist() == [line["x"] for line in lines]
    assert loaded.history.failed.tolist() == [line["f"] == "nan" for line in lines]
    assert loaded.history.failed.any() and loaded.fun == flaky(loaded.x)[0]
    shutil.copy(VERSION_1, journal)
    resumed = fepsa.minimize(flaky, **STATEMENT, journal=journal, max_evals=len(lines) + 5)
    assert resumed.fun <= loaded.fun and journal.read_text().startswith(VERSION_1.read_text())
    assert fepsa.minimize(flaky, **STATEMENT, known=VERSION_1, max_evals=1).fun <= loaded.fun


def shifted(x, *args):
    return x @ x


def test_version_2_opens_whole(journal, recorded):
    """It was begun on two workers, resumed on three without its failures, and is asynchronous."""
    lines = [json.loads(line) for line in VERSION_2.read_text().splitlines()]
    forgetting = max(k for k, line in enumerate(lines) if line.get("forget_failures"))
    kept = [e for k, e in enumerate(lines) if "x" in e and (e["f"] != "nan" or k > forgetting)]
    loaded = fepsa.load(VERSION_2)
    assert sorted(loaded.history.x.tolist()) == sorted(entry["x"] for entry in kept)
    assert loaded.fun == flaky(loaded.x)[0] and loaded.batch_size == 2
    shutil.copy(VERSION_2, journal)
    fun, args = recorded(flaky), (Path("case"), {"load": 2.5})
    keywords = {"journal": journal, "max_evals": len(kept) + 5, "asynchronous": True}
    resumed = fepsa.minimize(lambda x, *_: fun(x), **STATEMENT, args=args, **keywords)
    assert resumed.fun <= loaded.fun and len(fun.calls) == 5


def test_version_1_resumes_with_a_program_and_is_checked_from_then_on(journal, tmp_path):
    for case in "AB":
        (tmp_path / case).mkdir()
        (tmp_path / case / "load.txt").write_text("1")
    (tmp_path / "sim.sh").write_text("echo 1")
    a, b = (fepsa.Program(f"sh sim.sh {case}/load.txt", folder=tmp_path) for case in "AB")
    shutil.copy(VERSION_1.with_name("journal-v1-program.jsonl"), journal)
    with pytest.warns(UserWarning, match="version 1"):
        resumed = fepsa.minimize(a, [0], journal=journal, max_evals=3)
    assert resumed.history.f.tolist() == [5, 5, 1]
    with pytest.raises(fepsa.JournalError, match=r"its 'command' is .*A/load.txt.*not .*B/load"):
        fepsa.minimize(b, [0], journal=journal)


@pytest.mark.parametrize("owner", ["args", "constraints"])
def test_another_argument_is_another_problem(journal, owner):
    def run(case):
        side = {"type": "ineq", "fun": shifted, "args": (1, case)}
        stated = {owner: side if owner == "constraints" else (1, case)}
        return fepsa.minimize(shifted, **STATEMENT, **stated, journal=journal, max_evals=3)

    assert run(Path("caseA")).fun == run(Path("caseA")).fun
    with pytest.raises(fepsa.JournalError, match=rf"{owner}.*\[1\] has changed"):
        run(Path("caseB"))


def test_a_journal_of_only_failures_is_tried_again(solve, journal):
    assert "All 20" in solve(lambda x: None, **STATEMENT, journal=journal, max_evals=20).message
    mended, whole = (solve(flaky, **STATEMENT, journal=j, max_evals=20) for j in (journal, None))
    assert np.array_equal(mended.history.x, whole.history.x)
    assert np.array_equal(fepsa.load(journal).history.x, whole.history.x)


def test_failures_are_tried_again_on_request(solve, journal, recorded):
    keywords = STATEMENT | {"journal": journal, "max_evals": 30}
    down = recorded(lambda x: None if 10 < len(down.calls) <= 20 else x @ x)
    first, mended = solve(down, **keywords), recorded(lambda x: x @ x)
    assert solve(mended, **keywords).history.failed.sum() == 10 and not mended.calls
    result = solve(mended, **keywords, retry_failed=True)
    assert len(mended.calls) == 10 and np.array_equal(mended.calls[0], first.history.x[10])
    assert result.nfev == fepsa.load(journal).nfev == 30
    assert not (result.history.failed.any() or fepsa.load(journal).history.failed.any())


def test_failures_that_come_again_leave_the_run_as_it_was(journal, recorded):
    keywords = STATEMENT | {"method": "gps-filter", "journal": journal, "max_evals": 40}
    first = fepsa.minimize(flaky, **keywords).history
    again = fepsa.minimize(fun := recorded(flaky), **keywords, retry_failed=True).history
    assert np.array_equal(again.x, first.x) and np.array_equal(fun.points, first.x[first.failed])


@pytest.mark.parametrize("more", [0, 5])
def test_load_judges_by_the_tolerance_of_the_last_run(journal, disc, more):
    first = fepsa.minimize(disc, journal=journal, max_evals=30, seed=0)
    last = fepsa.minimize(disc, journal=journal, max_evals=30 + more, feasibility_tol=1)
    assert fepsa.load(journal).fun == last.fun < first.fun


def test_a_full_disk_leaves_the_result_and_a_journal_that_resumes(journal, disc, monkeypatch):
    def write(handle, data, write=os.write):
        if (room := 2000 - os.fstat(handle).st_size) <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(handle, data[:room])

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"run\.jsonl") as caught:
        patch.setattr(os, "write", write)
        fepsa.minimize(disc, journal=journal, max_evals=30)
    assert caught.value.result.nfev == fepsa.load(journal).nfev + 1 > 5
    assert journal.read_text().endswith("}\n")
    assert fepsa.minimize(disc, journal=journal, max_evals=30).nfev == 30


def test_more_workers_widen_a_resumed_run_after_its_replay(journal, disc):
    serial = fepsa.minimize(disc, journal=journal, max_evals=12)
    with ThreadPoolExecutor(3) as threads:
        wide = fepsa.minimize(disc, journal=journal, max_evals=40, workers=threads)
    again = fepsa.minimize(disc, journal=journal, max_evals=40)
    assert np.array_equal(wide.history.x[:12], serial.history.x)
    assert (wide.batch_size, wide.nit) == (3, again.nit) and again.batch_size == 3


def replace(path, edit=bytes):
    """Save the file as an editor does, under a new inode."""
    copy = path.with_suffix(".new")
    copy.write_bytes(edit(path.read_bytes()))
    copy.replace(path)


def run_with_a_mishap(journal, recorded, mishap, at=10):
    def fun(x):
        if len(counted.calls) == at:
            mishap(journal)
        return flaky(x)

    counted = recorded(fun)
    return fepsa.minimize(counted, **STATEMENT, journal=journal, max_evals=20, seed=0)


@pytest.mark.parametrize("at", [1, 10, 20])
@pytest.mark.parametrize(
    "mishap",
    [Path.unlink, replace, lambda path: replace(path, lambda data: data[:-150])],
    ids=["deleted", "replaced", "replaced by an older copy"],
)
def test_a_journal_that_loses_its_file_is_written_anew(journal, recorded, mishap, at):
    with pytest.warns(UserWarning, match="deleted or replaced"):
        result = run_with_a_mishap(journal, recorded, mishap, at)
    assert np.array_equal(fepsa.load(journal).history.x, result.history.x) and result.nfev == 20


@pytest.mark.parametrize(
    "mishap",
    [lambda path: replace(path, lambda data: b"my notes"), lambda p: p.write_text("my notes")],
    ids=["replaced", "overwritten"],
)
def test_another_file_in_a_journals_place_ends_the_run_and_is_left_alone(journal, recorded, mishap):
    with pytest.raises(fepsa.JournalError, match="during the run") as caught:
        run_with_a_mishap(journal, recorded, mishap)
    assert caught.value.result.nfev == 10 and journal.read_text() == "my notes"


@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_tell_that_met_a_full_disk_can_be_repeated(journal, monkeypatch, batch_size):
    def write(handle, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    keywords = STATEMENT | {"max_evals": 20, "seed": 0, "batch_size": batch_size}
    optimizer = fepsa.Optimizer(**keywords, journal=journal)
    while not optimizer.done:
        told = optimizer.result().nfev
        outputs = [*map(flaky, points := optimizer.ask())]
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space") as caught:
            patch.setattr(os, "write", write)
            optimizer.tell(points, outputs)
        assert caught.value.result.nfev == told
        optimizer.tell(points, outputs)
    whole = fepsa.minimize(flaky, **keywords).history.x
    assert np.array_equal(fepsa.load(journal).history.x, whole) and len(whole) == 20


def test_a_journal_knows_its_scale(journal, recorded):
    fun, stated = recorded(shifted), {"x0": [1], "bounds": [(0.01, 100)], "journal": journal}
    fepsa.minimize(fun, **stated, scale="log", max_evals=4)
    with pytest.warns(UserWarning, match=r"scale=\['log'\], and this run has scale=None"):
        fepsa.minimize(fun, **stated, max_evals=6)
    assert len(fun.calls) == 6


def test_a_lambda_among_the_arguments_is_known_on_another_python(journal):
    """The stored journal was written on Python 3.14, whose bytecode is like no earlier one's."""
    shutil.copy(VERSION_1.with_name("journal-v3-lambda.jsonl"), journal)
    stated = STATEMENT | {"journal": journal, "max_evals": 4}
    with pytest.raises(fepsa.JournalError, match=r"args\[0\] has changed"):
        fepsa.minimize(shifted, **stated, args=(lambda t: 2 * t[1:] + np.sin(t[0]),))
    resumed = fepsa.minimize(shifted, **stated, args=(lambda t: 2 * t[1:] - np.sin(t[0]),))
    assert resumed.nfev == fepsa.load(journal).nfev == 4


def test_an_operator_named_estimate_does_not_make_the_answer(journal):
    def estimate(state):
        return state.snap(state.space.to_scaled(np.array([[4.0, 4.0]] * 2)))

    toolbox, rng = fepsa.strategies.mads_pb(), np.random.default_rng(0)
    toolbox.register("search", estimate)
    result = fepsa.minimize(
        lambda x: x @ x + rng.normal(0, 0.1),
        [1, 1],
        bounds=[(-5, 5)] * 2,
        method=toolbox,
        noise=True,
        max_evals=200,
        seed=0,
        journal=journal,
        callback=lambda best: best.nfev >= 15,
    )
    assert [4, 4] in result.history.x[result.history.operator == "estimate"].tolist()
    assert result.fun < 2.5 and fepsa.load(journal).fun == result.fun
