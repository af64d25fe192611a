import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import fepsa
from fepsa.problem.outputs import Terminated


def once(program):
    return fepsa.minimize(program, [0.1, 2], max_evals=1)


BOWL = 'awk \'{printf "%.17g %.17g", $1 * $1 + $2 * $2, 1 - $1}\' "$1"'


def test_every_method_runs_a_program_as_it_runs_a_function(solve, program):
    external = solve(program(BOWL, ["objective", "open"]), [3, 2], max_evals=16, workers=2).history
    own = solve(lambda x: ((x * x).sum(), [1 - x[0]]), [3, 2], max_evals=16, batch_size=2).history
    assert len(own) == 16 and np.array_equal(external.x, own.x)
    assert np.array_equal(external.f, own.f) and np.array_equal(external.g, own.g)


def test_maximize_can_be_set_afterwards(program):
    box = program("echo 4")
    problem = fepsa.Problem(box, [1])
    box.maximize = True
    assert box.maximize is True and once(box).fun == fepsa.minimize(problem, max_evals=1).fun == -4


def test_outputs_come_in_their_declared_order(program):
    box = program(
        "echo 1 -2.5D+01 3 4 5 1.5-101", ["ignored", "EB", "equality", "OBJ", "open", "PB"]
    )
    result = once(box)
    assert (result.fun, result.g.tolist(), result.h.tolist()) == (4, [-25, 5, 1.5e-101], [3])
    assert fepsa.Problem(box, [0]).feasibility.closed == (0,)


def test_each_call_has_a_scratch_folder_and_no_shell(program, tmp_path):
    log = tmp_path / "log"
    box = program(f'echo "$PWD|$1|$(cat "$2")" >> "{log}"; echo 1', ["objective"], "$HOME; ls *")
    fepsa.minimize(box, [0.1, 2], max_evals=2)
    first, second = (line.split("|") for line in log.read_text().splitlines())
    assert first[1:] == ["$HOME; ls *", "0.1 2"]
    assert first[0] != second[0] and not Path(first[0]).exists()


@pytest.mark.parametrize(
    ("ending", "note"),
    [
        ("echo 1; exit 3", "exit status 3"),
        ("echo oops", "unreadable"),
        ("echo 1e20", "1e20"),
        ("", "unreadable"),
    ],
)
def test_a_failure_keeps_the_end_of_standard_error(program, ending, note):
    reading = program(f"seq 5000 >&2; echo diverged >&2; {ending}")([0])
    assert reading.failed and note in reading.note
    assert reading.note.endswith("5000\ndiverged") and len(reading.note) < 2500


def test_a_reason_on_standard_output_is_in_the_note(program):
    reading = program("seq 5000; echo no licence; echo bye >&2; exit 1")([0])
    assert reading.note.startswith("exit status 1") and reading.note.endswith("no licence\nbye")
    assert reading.error is None


@pytest.mark.parametrize(
    ("script", "is_shutdown"),
    [
        ("kill -TERM $$", True),
        ("sh -c 'kill -TERM $$'; exit", True),
        ("exit 130", True),
        ("kill -KILL $$", False),
        ("exit 15", False),
    ],
)
def test_a_shutdown_is_told_from_a_failure(program, script, is_shutdown):
    reading = program(script)([0])
    assert reading.failed and isinstance(reading.error, Terminated) == is_shutdown


def test_mistakes_are_errors_not_failed_points(program):
    with pytest.raises(FileNotFoundError, match="no-such-simulator"):
        fepsa.Program("no-such-simulator")
    with pytest.raises(ValueError, match="printed 3 values, but outputs declares 2"):
        fepsa.minimize(program("echo 1 2 3", ["objective", "open"]), [0], on_error="skip")
    with pytest.raises(ValueError, match="did you mean 'closed'"):
        program("", ["objective", "close"])


def test_maximizing_negates_the_objective(program):
    assert np.array_equal(once(program("echo 4", maximize=True)).history.f, [-4])


@pytest.fixture
def project(tmp_path):
    files = {"sim.sh": "echo 1", "a/load.txt": "1", "b/load.txt": "1", "deck": "{{u}} {{v}}"}
    for name, text in (files | {"mesh": "1"}).items():
        (tmp_path / "old" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "old" / name).write_text(text)

    def project(folder=tmp_path / "old", **changes):
        stated = {"command": ["sh", folder / "sim.sh", "a/load.txt"], "templates": "deck"}
        stated |= {"outputs": ["objective", {"at_most": 2}], "names": ["u", "v"], "copy": "mesh"}
        return fepsa.Program(folder=folder, **stated | changes)

    return project


@pytest.mark.parametrize(
    "change",
    [
        {"command": "sh sim.sh b/load.txt"},
        {"outputs": ["objective", {"at_most": 3}]},
        {"outputs": ["objective", {"at_least": 2}]},
        {"outputs": ["objective", {"at_most": 2, "pattern": "g"}]},
        {"names": ["v", "u"]},
        {"stdin": "deck"},
        {"link": "b"},
        {"maximize": True},
    ],
)
def test_another_statement_has_another_fingerprint(project, change):
    assert project(**change).fingerprint() != project().fingerprint()


@pytest.mark.parametrize(
    ("name", "matters"), [("a/load.txt", 1), ("deck", 1), ("mesh", 1), ("sim.sh", 0)]
)
def test_data_counts_by_its_contents_but_a_script_may_be_mended(project, tmp_path, name, matters):
    before = project().fingerprint()
    with (tmp_path / "old" / name).open("a") as file:
        file.write("0")
    assert (project().fingerprint() != before) == matters


def test_a_project_that_moves_is_the_same_problem(project, tmp_path):
    moved = project(shutil.copytree(tmp_path / "old", tmp_path / "new"), timeout=5)
    assert pickle.loads(pickle.dumps(moved)).fingerprint() == project().fingerprint()
    assert moved.identity() == {
        "command": ["sh", "sim.sh", "load.txt"],
        "outputs": ["objective", "open"],
    }
