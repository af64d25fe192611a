import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from fepsa.problem.outputs import Terminated
from fepsa.programs import processes

# Each way to leave the process group starts a sleeper, which writes down its number.
ESCAPES = """
echo 'echo $$ >> "$1"; exec sleep 600' > sleeper
timeout 600 sh sleeper "$1" &
bash -c 'set -m; sh sleeper "$0" & wait' "$1" &
(setsid sh sleeper "$1" &)
env -i setsid sh sleeper "$1" &
pwd > "$1.folder"
wait
"""


def eventually(condition):
    for _ in range(1500):
        if condition():
            return True
        time.sleep(0.02)
    return False


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Sleepers:
    def __init__(self, path):
        self.path, self.folder = path, Path(f"{path}.folder")
        path.touch()

    def have_begun(self):
        return len(self.path.read_text().split()) == 4 and self.folder.exists()

    def have_gone(self):
        scratch = Path(self.folder.read_text().strip())
        return all(map(is_gone, self.path.read_text().split())) and not scratch.exists()


@pytest.fixture
def sleepers(tmp_path):
    return Sleepers(tmp_path / "pids")


def test_a_timeout_ends_every_descendant(program, sleepers):
    reading = program(ESCAPES, ["objective"], sleepers.path, timeout=1)([0])
    assert "timed out" in reading.note and reading.error is None
    assert sleepers.have_begun() and sleepers.have_gone()


def test_term_comes_first_and_kill_follows(program, tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "GRACE", 0.3)
    script = f"trap 'echo $$ > {tmp_path}/told' TERM; while :; do sleep 0.02; done"
    assert "timed out" in program(script, timeout=0.3)([0]).note
    assert is_gone((tmp_path / "told").read_text())


def test_a_finished_call_leaves_no_process(program):
    before = set(psutil.Process().children())
    assert is_gone(program("sleep 600 & echo $!")([0]).values[0])
    assert set(psutil.Process().children()) <= before


def test_a_copy_ends_the_calls_in_other_threads_and_another_program_does_not(program, sleepers):
    box = program(ESCAPES, ["objective"], sleepers.path)
    with ThreadPoolExecutor(1) as threads:
        call = threads.submit(box, [0])
        began = eventually(sleepers.have_begun)
        program(ESCAPES).end_running()
        was_spared = not call.done()
        pickle.loads(pickle.dumps(box)).end_running()
        assert began and was_spared
        assert sleepers.have_gone() and isinstance(call.result().error, Terminated)


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGHUP])
def test_nothing_outlives_a_sudden_death(tmp_path, sleepers, death):
    (tmp_path / "box.sh").write_text(ESCAPES)
    words = ["sh", "box.sh", str(sleepers.path)]
    script = f"import fepsa, signal; signal.signal(1, signal.SIG_DFL); fepsa.Program({words})([0])"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, process_group=0) as caller:
        began = eventually(sleepers.have_begun)
        os.killpg(caller.pid, death)
    assert began and eventually(sleepers.have_gone)
