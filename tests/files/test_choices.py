import csv
import json

import pytest

import fepsa
from fepsa.files.problem_file import read_problem_file

SIMULATOR = """case "$1" in "=cast iron") f=1;; *) f=5;; esac
echo "$f $2 $3" | awk '{print $1 + ($2 - 24)^2 + $3}'
"""
PROBLEM = """\
command = "sh box.sh {{metal}} {{size:3d}} {{posts}}"
max_evals = 40
seed = 1
journal = "run.jsonl"

[variables]
metal = { choices = ["#10 steel", "=cast iron"] }
size = { choices = [20, 25, 32], ordered = true }
posts = { lower = 2, upper = 3, integer = true }
"""


@pytest.fixture
def choice_file(problem_file):
    def write(keys="", old="", new=""):
        text = f"{keys}\n{PROBLEM}".replace(old, new)
        return problem_file(edit=lambda _: text, simulator=SIMULATOR)

    return write


def test_a_choice_reaches_the_program_as_one_word_and_is_shown_by_its_label(
    choice_file, fepsa_command, tmp_path
):
    best = {"metal": "=cast iron", "size": 25, "posts": 2}
    code, out, _ = fepsa_command("run", choice_file(), "--json")
    assert code == 0 and json.loads(out)["params"] == best
    assert "=cast iron" in fepsa_command("show", tmp_path / "run.jsonl")[1]
    rows = csv.DictReader(fepsa_command("show", tmp_path / "run.jsonl", "--csv")[1].splitlines())
    assert {row["metal"] for row in rows} == {"#10 steel", "'=cast iron"}
    assert "'#10 steel'" in fepsa_command("check", choice_file())[1]
    assert "=cast iron" in fepsa_command("run", choice_file(), "--multistart")[1].split("hits")[1]


def test_starts_hold_labels(choice_file, tmp_path):
    (tmp_path / "starts.csv").write_text("metal;posts;size\n#10 Steel;3;32,0\n=cast iron;2;20\n")
    for starts in ('"starts.csv"', '[["#10 steel", 32, 3], ["=cast iron", 20, 2]]'):
        problem = read_problem_file(choice_file(f"starts = {starts}")).problem
        assert problem.starts.tolist() == [[0, 32, 3], [1, 20, 2]]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("25, 32", "25, 25", "line 9: variable size: the label '25' is repeated"),
        ("20, 25, 32", "", "line 9: variable size: its choice is empty"),
        ("20, 25", "20.5, 25", "size = 20.5 is not whole"),
        ("20, 25", "[20], 25", "must hold numbers or text"),
        ("ordered = true", "lower = 1", "variables.size.lower cannot go with choices"),
        ("integer = true", "ordered = true", "variables.posts.ordered needs choices"),
        ("{{metal}}", "{{metal:5}}", "does not fit"),
        ("{{metal}}", "{{metal:.2f}}", "is text"),
        (" {{metal}} {{size:3d}} {{posts}}", "", "is not one word"),
        ("seed = 1", 'starts = ["cast iron", 20, 2]', "did you mean '=cast iron'"),
    ],
)
def test_a_mistake_in_a_choice_is_named(choice_file, fepsa_command, old, new, complaint):
    code, _, err = fepsa_command("run", choice_file("", old, new))
    assert code == 2 and complaint in err


def test_a_template_writes_the_value_under_a_label(tmp_path):
    (tmp_path / "deck.sh").write_text("echo {{load:>4}} # {{y}}\n")
    program = fepsa.Program("sh deck.sh", names=["y", "load"], templates="deck.sh", folder=tmp_path)
    variables = {"load": fepsa.Choice({"light": "1.5", "heavy": "9"}), "y": fepsa.Integer(1, 1)}
    assert fepsa.minimize(program, variables=variables).fun == 1.5
    with pytest.raises(ValueError, match="variable z"):
        fepsa.minimize(program, variables=variables | {"z": fepsa.Real(0, 1)})
