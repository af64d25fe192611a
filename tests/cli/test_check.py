import json

import pytest

PROBLEM = """\
command = "awk -f beam.awk deck.inp"
templates = ["deck.inp.tmpl"]
max_evals = 60
seed = 0

[variables]
width = { lower = 1, upper = 9, start = 2 }

[outputs]
mass = { pattern = "mass", kind = "objective" }
stress = { file = "out.json", key = "peak", at_most = 250 }
"""
BEAM = '{ print "\\033[1mmass:", $2; printf "{\\"peak\\": %.12g}", 1000 / $2 > "out.json" }'


@pytest.fixture
def beam(tmp_path):
    files = {"problem.toml": PROBLEM, "beam.awk": BEAM, "deck.inp.tmpl": "WIDTH {{width:10}}\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "problem.toml"


def test_check_shows_the_input_the_output_and_what_was_read(fepsa_command, beam):
    code, out, _ = fepsa_command("check", beam)
    assert code == 0 and "input deck.inp:\n    WIDTH 2.00000000\n" in out
    assert "standard output:\n    mass: 2.00000000\n" in out and '{"peak": 500}' in out
    assert "mass    2 (objective)\n    stress  500 (at most 250, violated)" in out


def test_check_shows_how_far_a_failed_call_came(fepsa_command, beam):
    beam.write_text(PROBLEM.replace('"peak"', '"peek"'))
    code, out, _ = fepsa_command("check", beam)
    assert code == 1 and "2 (objective)" in out and "stress  not found" in out
    assert "The call failed: unreadable output (out.json: stress: the JSON has no key" in out


def test_check_takes_the_centre_without_a_start_and_shortens_long_texts(
    fepsa_command, problem_file
):
    file = problem_file("timeout = 0.3", simulator="seq 500; sleep 600")
    out = fepsa_command("check", file)[1]
    assert "x.txt:\n    2.5 5\n" in out and "timed out" in out and "  250\n" not in out
    assert "  250\n" in fepsa_command("check", problem_file(simulator="seq 500"), "--all")[1]


def test_a_run_reports_its_outputs_in_their_own_units(fepsa_command, beam):
    answer = json.loads(fepsa_command("run", beam, "--json", "--max-evals", 30)[1])
    assert answer["fun"] == pytest.approx(4, abs=1e-3)
    assert answer["outputs"] == pytest.approx(
        {"mass": answer["fun"], "stress": 1000 / answer["fun"]}
    )
    assert "500 (at most 250)" in fepsa_command("run", beam, "--max-evals", 1)[1]
