"""``fepsa ask`` and ``fepsa tell``. Each command opens the journal anew, as a new process does."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import fepsa

pytestmark = pytest.mark.filterwarnings("always::UserWarning")

PROBLEM = """\
max_evals = 24
seed = 3

[variables]
T = { lower = 20, upper = 80, granularity = 0.5 }
t = { lower = 5, upper = 60 }
solvent = { choices = ["water", "=EtOH, dry", "Äther"] }

[outputs]
yield = { direction = "maximise" }
impurity = { at_most = 2 }
pH = "ignored"
"""


def measured(row):
    temperature, time = float(row["T"]), round(float(row["t"]), 1)
    made = 90 - (temperature - 62) ** 2 / 30 - (time - 30) ** 2 / 40
    return row | {
        "t": time,
        "yield": round(made, 2),
        "impurity": round(temperature * time / 800, 2),
    }


class Lab:
    def __init__(self, folder, command):
        self.file, self.journal = folder / "problem.toml", folder / "problem.jsonl"
        self.table, self.command = folder / "done.csv", command
        self.file.write_text(PROBLEM, encoding="utf-8")

    def edit(self, old, new):
        self.file.write_text(self.file.read_text("utf-8").replace(old, new), encoding="utf-8")

    def ask(self, *words):
        code, table, self.said = self.command("ask", self.file, *words)
        assert code == 0
        return list(csv.DictReader(io.StringIO(table)))

    def tell(self, rows, *words):
        with self.table.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
        code, out, errors = self.command("tell", self.file, self.table, *words)
        return code, out + errors

    @property
    def history(self):
        return fepsa.load(self.journal).history


@pytest.fixture
def lab(tmp_path, fepsa_command):
    return Lab(tmp_path, fepsa_command)


def test_a_campaign_with_late_results_and_a_tighter_limit(lab):
    told, late = [], []
    while new := lab.ask("-n", 6):
        if len(told) == 10:
            lab.edit("at_most = 2", "at_most = 1.5")
        rows, late = [measured(row) for row in new[:4] + late], new[4:]
        assert lab.tell(rows)[0] == 0
        assert lab.ask() == late
        told += rows
    assert "max_evals leaves room for no more" in lab.said
    code, report = lab.tell(rows := list(map(measured, late)))
    best = max(row["yield"] for row in told + rows if row["impurity"] <= 1.5)
    assert code == 0 and "budget of evaluations is spent" in report and f"{best} (max" in report
    assert sorted(lab.history.x[:, 1]) == sorted(row["t"] for row in told + rows)
    assert lab.ask("-n", 1) == [] and "The run has ended" in lab.said
    assert "Told before: 2 rows" in lab.tell(rows)[1]
    assert lab.journal.read_text().count('"restart": true') == 2
    lab.edit("max_evals = 24", "max_evals = 30")
    assert len(lab.ask("-n", 8)) == 6


@pytest.mark.parametrize("keys", ["", "noise = true\n"])
@pytest.mark.parametrize("ids", [True, False])
def test_telling_a_file_twice_changes_nothing(lab, keys, ids):
    lab.edit("seed", f"{keys}seed")
    done, failed, waiting = lab.ask("-n", 3)
    own = measured(done | {"id": "", "T": 21, "t": 7.5})
    rows = [measured(done), failed | {"yield": "Failed"}, waiting, own]
    rows = [{key: row[key] for key in row if ids or key not in ("id", "pH")} for row in rows]
    said = lab.tell(rows)[1]
    assert "Took 3 results (1 failed, 1 of your own). Not filled in: 1 row." in said
    assert ("has no column 'pH'" in said) != ids
    before = lab.journal.read_bytes()
    assert "Took 0 results. Told before: 3 rows." in lab.tell(rows)[1]
    assert lab.journal.read_bytes() == before and lab.ask() == [waiting]
    assert lab.history.failed.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"yield": "high"}, "expected a plain number, got 'high'"),
        ({"yield": "#DIV/0!"}, "yield is #DIV/0!"),
        ({"impurity": ""}, "impurity is empty"),
        ({"solvent": "watr"}, "did you mean 'water'"),
        ({"t": 4}, "point 3 is (T = "),
        ({"id": 2}, "the id 2 is in line 2 too"),
        ({"id": 9}, "no point has the id 9"),
        ({"id": 2.5}, "'2.5' is not an id"),
        ({"id": "", "T": 90}, "T = 90 is outside its bounds [20, 80]"),
        ({"id": "", "T": 20.2}, "off its grid"),
        ("first", "point 1 was told before, with yield = "),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_taken(lab, change, complaint):
    first, second, third = map(measured, lab.ask("-n", 3))
    lab.tell([first])
    before = lab.journal.read_bytes()
    code, message = lab.tell(
        [second, first | {"yield": 1} if change == "first" else third | change]
    )
    assert code == 2 and "done.csv, line 3: " in message and complaint in message
    assert lab.journal.read_bytes() == before


def test_the_table_keeps_text_and_is_read_as_a_spreadsheet_saves_it(lab, tmp_path):
    lab.ask("-n", 8, "-o", path := tmp_path / "todo.csv")
    rows = list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))
    assert {row["solvent"] for row in rows} == {"water", "'=EtOH, dry", "Äther"}
    assert lab.command("ask", lab.file, "-n", 1, "-o", path)[0] == 2 and len(lab.ask()) == 8
    lines = ["Week 12", "", "Note;ID;t (min);T (°C);Solvent;Yield [%];Impurity;pH"]
    for row in map(measured, rows):
        t, heat, made, impurity = (
            str(row[key]).replace(".", ",") for key in ("t", "T", "yield", "impurity")
        )
        lines.append(f"ok;{row['id']};{t};{heat};{row['solvent']};{made};{impurity};7")
    path.write_text("\r\n".join([*lines, ";Total;;;;500;;"]), encoding="utf-16", newline="")
    assert "'Total' is taken for a summary" in lab.command("tell", lab.file, path)[2]
    assert lab.history.outputs["yield"].tolist() == [measured(row)["yield"] for row in rows]
    assert lab.history.x[:, 0].tolist() == [float(row["T"]) for row in rows]
    assert (lab.history.outputs["pH"] == 7).all()


def test_a_dropped_point_costs_nothing_and_may_still_come(lab):
    rows = lab.ask("-n", 3)
    assert "no point has the id 7" in lab.command("tell", lab.file, "--drop", 1, 7)[2]
    assert "Dropped 2 points" in lab.command("tell", lab.file, "--drop", 1, 3)[1]
    assert lab.ask() == rows[1:2] and len(lab.history) == 0
    assert "Took 1 result (1 of your own)" in lab.tell([measured(rows[0])])[1]


def test_the_outputs_mean_what_they_mean_for_a_program(lab):
    lab.edit(
        "{ at_most = 2 }", '{ at_least = 1, at_most = 2, kind = "closed" }\ncost = "objective"'
    )
    lab.edit('pH = "ignored"', "pH = { equals = 7 }")
    [row] = lab.ask("-n", 1)
    lab.tell([row | {"yield": 50, "cost": 3, "impurity": 3, "pH": 14}])
    history = lab.history
    assert np.hstack((history.f, history.g, history.h)).tolist() == [[-50, 3, -2, 0.5, 1]]
    assert history.header["problem"]["closed"] == [0, 1]


def test_the_manuals_file_and_a_new_journal_from_a_corrected_table(lab):
    page = (Path(__file__).parents[2] / "docs/how-to/ask-tell.md").read_text()
    lab.file.write_text(page.split("```toml")[1].split("```")[0])
    rows = [row | {"yield": row["id"], "impurity": 1, "id": ""} for row in lab.ask("-n", 3)]
    lab.journal.unlink()
    assert "Took 3 results (3 of your own)" in lab.tell(rows)[1]
    assert len(lab.ask("-n", 2)) == 2 and lab.history.f.tolist() == [-1, -2, -3]


def test_a_program_and_a_user_share_a_journal(problem_file, fepsa_command, tmp_path):
    file = problem_file('journal = "run.jsonl"\nworkers = 1')
    header, point = fepsa_command("ask", file, "-n", 1)[1].split()
    assert header == "id,width,layers,f,g0"
    (tmp_path / "done.csv").write_text(f"{header}\n{point.rstrip(',')},-5,-1\n")
    assert fepsa_command("tell", file, tmp_path / "done.csv")[0] == 0
    assert '"fun": -5.0' in fepsa_command("run", file, "--max-evals", 3, "--json")[1]


def test_a_table_can_be_told_again_after_the_bounds_have_left_its_points_out(lab):
    rows = [measured(row) for row in lab.ask("-n", 4)]
    assert lab.tell(rows)[0] == 0
    lab.edit("upper = 80", f"upper = {max(float(row['T']) for row in rows) - 0.5}")
    code, said = lab.tell(rows)
    assert code == 0 and "Told before: 4 rows" in said
