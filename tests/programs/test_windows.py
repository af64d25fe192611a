"""What differs on Windows, simulated."""

import io
import os
import sys
from pathlib import Path

import pytest

from fepsa.cli import main
from fepsa.problem.outputs import Terminated
from fepsa.programs import command, processes


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r'"C:\My Tools\a.exe" "D:\a b\" x', [r"C:\My Tools\a.exe", "D:\\a b\\", "x"]),
        (r'a.exe --in="a b.txt" \\host\share', ["a.exe", "--in=a b.txt", r"\\host\share"]),
        (r"C:\O'Brien\a.exe #1", [r"C:\O'Brien\a.exe", "#1"]),
        ("awk '{ print $1 }'", ["awk", "{ print $1 }"]),
    ],
)
def test_quotes_go_and_backslashes_stay(monkeypatch, line, words):
    monkeypatch.setattr(processes, "POSIX", False)
    assert command.split(line) == words


def test_a_command_is_shown_with_the_quotes_of_cmd(monkeypatch):
    monkeypatch.setattr(processes, "POSIX", False)
    assert command.join(["fepsa", r"a b\p.toml", r"c\d"]) == r'fepsa "a b\p.toml" c\d'


def test_a_report_survives_a_code_page(tmp_path, monkeypatch):
    text = 'command = "cat"\nmax_evals = 1\nvariables."\u03b8" = {lower = 1, upper = 2}'
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    assert main(["run", str(tmp_path / "p.toml")]) == 0
    assert rb"\u03b8" in written.getvalue() and b"objective" in written.getvalue()


@pytest.mark.parametrize("same_drive", [True, False])
def test_links_need_no_privilege(program, tmp_path, monkeypatch, same_drive):
    def refuse(*arguments):
        raise OSError(22, "A required privilege is not held by the client")

    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh" / "nodes").write_text("1\n")
    (tmp_path / "table").write_text("2\n")
    monkeypatch.setattr(Path, "symlink_to", refuse)
    if not same_drive:
        monkeypatch.setattr(os, "link", refuse)
    box = program("cat mesh/nodes table", "objective open", link=["mesh", "table"])
    assert box([0]).values == [1, 2] and (tmp_path / "mesh" / "nodes").exists()


def test_a_call_that_ctrl_c_ended_says_nothing_of_its_point(program, monkeypatch):
    monkeypatch.setattr(processes.Job, "run", lambda *arguments: 3221225786)
    assert isinstance(program("")([0]).error, Terminated)
