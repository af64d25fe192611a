import os
import time
from pathlib import Path

import numpy as np
import pytest

import fepsa


@pytest.fixture
def program(tmp_path):
    def program(script, outputs=("objective",), *arguments, **keywords):
        path = tmp_path / "black box.sh"
        path.write_text(script)
        return fepsa.Program(["sh", path, *arguments], outputs, **keywords)

    return program


def once(program):
    return fepsa.minimize(program, [0.1, 2], max_evals=1)


BOWL = 'awk \'{printf "%.17g %.17g", $1 * $1 + $2 * $2, 1 - $1}\' "$1"'


def test_every_method_solves_a_program(solve, program):
    result = solve(
        program(BOWL, ["objective", "open"]), [3, 2], max_evals=300, workers=2, target=1.05
    )
    assert result.success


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
    history = once(program(f"seq 5000 >&2; echo diverged >&2; {ending}")).history
    assert history.failed.all() and note in history.notes[0]
    assert history.notes[0].endswith("5000\ndiverged") and len(history.notes[0]) < 2500


def test_a_timeout_ends_the_whole_process_group(program, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    result = once(program(f'sleep 600 > "{pipe}" & wait', timeout=0.5))
    assert "timed out" in result.history.notes[0]
    for _ in range(200):  # the pipe ends once its only writer, the grandchild, is gone
        try:
            assert os.read(reader, 1) == b""
            return os.close(reader)
        except BlockingIOError:
            time.sleep(0.05)
    pytest.fail("the program's child is still running")


def test_mistakes_are_errors_not_failed_points(program):
    with pytest.raises(FileNotFoundError, match="no-such-simulator"):
        fepsa.Program("no-such-simulator")
    with pytest.raises(ValueError, match="printed 3 values, but outputs declares 2"):
        fepsa.minimize(program("echo 1 2 3", ["objective", "open"]), [0], on_error="skip")
    with pytest.raises(ValueError, match="did you mean 'closed'"):
        program("", ["objective", "close"])


def test_maximizing_negates_the_objective(program):
    assert np.array_equal(once(program("echo 4", maximize=True)).history.f, [-4])
