"""Programs with several objectives, from Python, a problem file and NOMAD's parameters."""

import csv
import json

import numpy as np
import pytest

import fepsa
from fepsa.files.problem_file import read_problem_file

SIMULATOR = 'awk \'{printf "%.17g %.17g %.17g", $1 * $2, $1 * $1 * $2, 10 - $1 * $2}\' "$1"\n'
OUTPUTS = """
[outputs]
mass = "objective"
stiffness = { direction = "maximise" }
stress = { at_most = 8 }
"""
NOMAD = """DIMENSION 2
BB_EXE "$sh box.sh"
BB_OUTPUT_TYPE OBJ OBJ PB
X0 ( 4 4 )
LOWER_BOUND * 1
UPPER_BOUND * 5
MAX_BB_EVAL 4
"""


@pytest.fixture
def beam(problem_file):
    def write(keys="", outputs=OUTPUTS):
        def edit(text):
            return text.replace('outputs = ["objective", "open"]', "") + outputs

        return problem_file(keys, edit, SIMULATOR)

    return write


def test_a_front_is_shown_with_names_and_own_signs(beam, fepsa_command, front_method, tmp_path):
    file, journal, table = beam('journal = "run.jsonl"'), tmp_path / "run.jsonl", tmp_path / "f.csv"
    words = ["run", file, "--method", front_method, "--max-evals", 14]
    code, text, _ = fepsa_command(*words, "--front", table)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    x, f = (
        np.array([[float(row[key]) for key in keys] for row in rows])
        for keys in (["width", "layers"], ["mass", "stiffness"])
    )
    assert code == 0 and np.allclose(f.T, [x.prod(axis=1), x.prod(axis=1) * x[:, 0]])
    assert len(f) > 1 and (np.diff(f, axis=0) > 0).all()
    assert f"{f[-1, 1]:.6g} (maximized)" in text and "layers" in text and "stress" in text
    assert np.array_equal(fepsa.load(journal).fun, f * [1, -1])

    ran, shown = (json.loads(fepsa_command(*w, "--json")[1]) for w in (words, ["show", journal]))
    assert ran["fun"] == shown["fun"] == f.tolist() and "success" not in ran
    assert shown["objective_names"] == ["mass", "stiffness"] and shown["maximize"] == [False, True]
    assert ran["outputs"]["stress"] == pytest.approx(10 - f[:, 0])
    history = csv.DictReader(fepsa_command("show", journal, "--csv")[1].splitlines())
    assert sorted(float(r["stiffness"]) for r in history if r["front"] == "yes") == [*f[:, 1]]


def test_check_list_and_plot(beam, fepsa_command, tmp_path):
    assert "31.25 (objective, maximized)" in fepsa_command("check", beam())[1]
    assert "nsga2" in fepsa_command("list")[1]
    file = beam('method = "nsga2"', OUTPUTS.replace("= 8", "= -99"))
    code, text, _ = fepsa_command("run", file, "--max-evals", 3, "--plot", tmp_path / "f.svg")
    assert code == 1 and "No feasible point" in text
    assert "stiffness (maximized)" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    ("keys", "words", "cause"),
    [
        ("target = 1", [], "line 1: target needs one objective"),
        ('method = "de"', [], "line 1: the method 'de' is for one objective"),
        ('direction = ["minimise"]', [], "line 1: give one direction for each objective: 2, not 1"),
        ("", ["--multistart"], "--multistart needs one objective"),
        ("", ["--front", "run.jsonl"], "must end in .csv"),
    ],
)
def test_mistakes_are_named(beam, fepsa_command, keys, words, cause):
    code, _, error = fepsa_command("run", beam(keys), *words)
    assert code == 2 and cause in error


def test_directions_and_the_number_of_objectives():
    outputs = ["objective", {"direction": "minimise"}, "objective"]
    assert fepsa.Program("sh -c 'echo 1 2 3'", outputs, maximize=True)([0]).values == [-1, 2, -3]
    program = fepsa.Program("sh -c 'echo 1 2 3'", outputs, maximize=[False, True, True])
    assert fepsa.pareto(program, bounds=[(0, 1)], max_evals=1).fun.tolist() == [[1, 2, -3]]
    with pytest.raises(ValueError, match="2 objectives are asked for, but the program states 3"):
        fepsa.pareto(program, [0], objectives=2)
    with pytest.raises(ValueError, match=r"states 1; for one, use fepsa\.minimize"):
        fepsa.pareto(fepsa.Program("echo 1"), [0])
    with pytest.raises(ValueError, match=r"use fepsa\.pareto"):
        fepsa.minimize(program, [0])
    with pytest.raises(ValueError, match="a direction goes only with"):
        fepsa.Program("echo 1 2", ["objective", {"direction": "maximise", "at_most": 1}])


def test_nomads_files_for_dmulti_mads_and_bimads(tmp_path, fepsa_command):
    (tmp_path / "box.sh").write_text(SIMULATOR)
    (path := tmp_path / "param.txt").write_text(f"{NOMAD}DMULTIMADS_OPTIMIZATION yes\n")
    code, text, error = fepsa_command("run", path, "--json")
    assert (code, error, json.loads(text)["nfev"], len(json.loads(text)["fun"][0])) == (0, "", 4, 2)
    path.write_text(f"{NOMAD}MULTI_OVERALL_BB_EVAL 90\nMULTI_NB_MADS_RUNS 9\n")
    with pytest.warns(UserWarning, match="stopping rules .*: MULTI_NB_MADS_RUNS$"):
        assert read_problem_file(path).keywords["max_evals"] == 90
    path.write_text(f"{NOMAD.replace('OBJ OBJ', 'OBJ')}DMULTIMADS_OPTIMIZATION yes\n")
    assert "line 8: DMULTIMADS_OPTIMIZATION is not supported" in fepsa_command("run", path)[2]
