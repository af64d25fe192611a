"""Progress where the output is a log."""

import itertools
from types import SimpleNamespace

import pytest

import fepsa
from fepsa.cli import main
from fepsa.display import progress

PROBLEM = """
command = ["awk", "{print ($1-1)^2}"]
max_evals = 12
variables.x = {lower = -5, upper = 5}
"""


@pytest.fixture
def slow_clock(monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count(0, 2).__next__))


def log_of_run(tmp_path, capsys, *options, key=""):
    (tmp_path / "p.toml").write_text(PROBLEM + key)
    assert main(["run", str(tmp_path / "p.toml"), *options]) == 0
    return capsys.readouterr().err


def test_a_long_run_of_a_program_writes_lines(tmp_path, capsys, slow_clock):
    log = log_of_run(tmp_path, capsys)
    assert 2 < log.count("\n") < 12 and "\r" not in log
    assert all("/12  f=" in line for line in log.splitlines())
    assert not log_of_run(tmp_path, capsys, "--no-progress")
    assert not log_of_run(tmp_path, capsys, key="progress = false")


def test_a_short_run_writes_a_line_only_on_request(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: 0))
    assert not log_of_run(tmp_path, capsys)
    assert log_of_run(tmp_path, capsys, "--progress").startswith("[0:00:00] eval ")
    assert log_of_run(tmp_path, capsys, key="progress = true").count("\n") == 1


def test_the_library_writes_to_a_log_only_on_request(capsys, slow_clock):
    fepsa.minimize(lambda x: x @ x, [1, 1], max_evals=20, seed=0)
    assert not capsys.readouterr().err
    result = fepsa.minimize(lambda x: x @ x, [1, 1], max_evals=20, seed=0, progress=True)
    assert f"f={result.fun:.8g}" in capsys.readouterr().err.splitlines()[-1]
