"""Known points from a CSV file or a DataFrame are matched by name, and checked before use."""

import json

import numpy as np
import pandas
import pytest

import fepsa
from fepsa import Choice, Real

VARIABLES = {"width": Real(1, 10), "alloy": Choice(["steel", "brass"])}
STATED = {"variables": VARIABLES, "objective": "mass", "limits": {"stress": (None, 250)}, "seed": 0}
SHEET = """\
Trials of March
Stress [MPa];alloy;note;width (mm);mass
500;steel;thin;2;4
333,3333;steel;;3;6
#N/A;brass;crashed;4;
222,2222;steel;;4,5;9
"""


def bar(p):
    return {"mass": 2 * p["width"], "stress": 1000 / p["width"]}


def members(x):
    return {"mass": x.sum(), "stress": 1000 / x}


@pytest.fixture
def sheet(tmp_path):
    def write(text=SHEET):
        (tmp_path / "trials.csv").write_text(text)
        return tmp_path / "trials.csv"

    return write


def test_a_spreadsheet_gives_its_best_point_first(sheet):
    result = fepsa.minimize(bar, **STATED, known=sheet(), max_evals=1)
    assert result.params == {"width": 4.5, "alloy": "steel"} and "aside" not in result.message
    assert [point.reading.failed for point in result.history.known] == [False, False, True, False]
    assert result.outputs["stress"] == 1000 / 4.5


def test_a_wrong_cell_is_never_the_answer(sheet):
    result = fepsa.minimize(bar, **STATED, known=sheet(SHEET.replace("500", "50")), max_evals=30)
    assert "stress = 50, but a call gave mass = 4 and stress = 500" in result.message
    assert result.params["width"] >= 3.9999


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("Stress", "Stres", "unknown column 'stress'; did you mean"),
        ("width", "breadth", "needs a header with the column 'width'"),
        (";3;6", ";;6", "line 4: expected a plain number"),
        (";3;6", ";3;6 kg", "line 4: expected a plain number"),
    ],
)
def test_a_bad_sheet_is_refused_before_any_call(old, new, complaint, sheet):
    with pytest.raises(ValueError, match=f"^known.*{complaint}"):
        fepsa.minimize(pytest.fail, **STATED, known=sheet(SHEET.replace(old, new)))


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("form", ["frame", "csv"])
def test_a_history_comes_back_from_its_own_tables(named, form, sheet, fepsa_command, tmp_path):
    fun = members if named else lambda x: (x.sum(), 1000 / x - 250)
    stated = {"bounds": [(1, 10)] * 2, "seed": 0}
    stated |= {"objective": "mass", "limits": {"stress": (None, 250)}} if named else {}
    first = fepsa.minimize(fun, **stated, max_evals=12, journal=tmp_path / "run.jsonl")
    text = fepsa_command("show", tmp_path / "run.jsonl", "--csv")[1]
    known = first.history.to_frame() if form == "frame" else sheet(text)
    result = fepsa.minimize(fun, **stated, known=known, max_evals=1)
    assert result.fun == first.fun and "aside" not in result.message
    values = [point.reading.values for point in result.history.known]
    assert np.array_equal(values, np.column_stack((first.history.f, first.history.g)))


def test_a_frame_needs_its_columns():
    frame = pandas.DataFrame({"width": [5, 6], "alloy": "brass", "mass": [10, None], "stress": 200})
    assert fepsa.minimize(bar, **STATED, known=[frame.convert_dtypes()], max_evals=1).fun == 10
    with pytest.raises(ValueError, match=r"^known: unknown column 'mass'"):
        fepsa.minimize(pytest.fail, **STATED, known=frame.drop(columns="mass"))


def test_a_problem_file_names_its_known_points(problem_file, sheet, fepsa_command):
    sheet("width,layers,f,g0\n2,3,0.29,0\n1,3,0.29,1\n")
    out = fepsa_command("run", problem_file('known = "trials.csv"'), "--max-evals", 1, "--json")[1]
    assert json.loads(out)["x"] == [2, 3] and "aside" not in out
