import pytest

from fepsa.cli import main

SIMULATOR = 'awk \'{printf "%.17g %.17g", ($1 - 1.5)^2 + ($2 - 3.2)^2, 2 - $1}\' "$1"\n'
PROBLEM = """\
command = "sh box.sh"
outputs = ["objective", "open"]
max_evals = 40
seed = 1

[variables]
width = { lower = 0, upper = 5 }
layers = { lower = 1, upper = 9, integer = true }
"""


@pytest.fixture
def fepsa_command(capsys):
    def run(*words):
        code = main(list(map(str, words)))
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def problem_file(tmp_path):
    def write(keys="", edit=str, simulator=SIMULATOR, encoding="utf-8"):
        (tmp_path / "box.sh").write_text(simulator)
        (tmp_path / "problem.toml").write_text(edit(f"{keys}\n{PROBLEM}"), encoding=encoding)
        return tmp_path / "problem.toml"

    return write
