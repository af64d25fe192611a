import json
from math import inf
from pathlib import Path

import pytest

import fepsa
from fepsa.files import nomad
from fepsa.files.nomad_keys import warning_for
from fepsa.files.problem_file import read_problem_file

HEAD = 'DIMENSION 3  # variables\nBB_EXE "$sh box.sh"\nBB_OUTPUT_TYPE OBJ PB\n'
START = "X0 ( 1 1 1 )\n"


@pytest.fixture
def parameters(tmp_path, problem_file):
    problem_file()
    (tmp_path / "my lb.txt").write_text("0\n-\n-2\n")
    (tmp_path / "x0.txt").write_text("5 0 0\n-5 1\n1\n")

    def parameters(lines, head=HEAD, encoding="utf-8"):
        (tmp_path / "param.txt").write_bytes((head + lines).encode(encoding))
        return tmp_path / "param.txt"

    return parameters


def test_a_parameter_file_runs_as_it_is(fepsa_command, parameters):
    lines = "X0 * 4\nBB_INPUT_TYPE (R I R)\nFIXED_VARIABLE 2\nMAX_BB_EVAL 50\nDISPLAY_DEGREE 2\n"
    file = parameters(lines + "DIRECTION_TYPE ORTHO 2N\nDIRECTION_TYPE SINGLE\nLH_EVAL 0")
    code, out, err = fepsa_command("run", file, "--json")
    answer = json.loads(out)
    assert code == 0 and answer["x"] == pytest.approx([2, 3, 4], abs=1e-3) and answer["nfev"] == 50
    assert err.count("ignored") == 1 and err.endswith("DISPLAY_DEGREE, DIRECTION_TYPE, LH_EVAL\n")


@pytest.mark.parametrize(
    "lines",
    [
        "LOWER_BOUND ( 0 - -2 )",
        "lower_bound [0 -inf -2.0e0]",
        "LOWER_BOUND 0 0\nLOWER_BOUND\t2-2 -2",
        "LOWER_BOUND 'my lb.txt' # défaut",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_bounds_read_in_all_their_spellings(parameters, lines, encoding):
    file = parameters(f"{START}UPPER_BOUND * 8\r\nUPPER_BOUND 1-2 9\r\n{lines}", encoding=encoding)
    variables = read_problem_file(file).problem.variables
    assert (variables.lower.tolist(), variables.upper.tolist()) == ([0, -inf, -2], [8, 9, 9])


@pytest.mark.parametrize(
    "lines",
    ["X0 (5 0 0)\nX0 ( -5 1 1 )", "X0 x0.txt", "X0 * 0.0\nX0 0 5.0\nX0 1 * 1.0\nX0 1 0 -5.0"],
)
def test_starts_read_in_all_their_spellings(parameters, lines):
    assert read_problem_file(parameters(lines)).problem.starts.tolist() == [[5, 0, 0], [-5, 1, 1]]


@pytest.mark.parametrize("fixing", ["( - - 0.3 )", "2 0.3"])
def test_types_grids_and_fixed_variables(parameters, fixing):
    lines = f"X0 ( 1 1 - )\nBB_INPUT_TYPE 0 B\nGRANULARITY 1-2 0.5\nFIXED_VARIABLE {fixing}"
    variables = read_problem_file(parameters(lines)).problem.variables
    assert variables.granularity.tolist() == [1, 0.5, 0]
    assert (variables.lower.tolist(), variables.upper.tolist()) == ([0, -inf, 0.3], [1, inf, 0.3])


@pytest.mark.parametrize(
    ("lines", "keywords"),
    [
        ("MAX_BB_EVAL 1e3\nMAX_EVAL 200\nMAX_TIME 9", {"max_evals": 200, "max_time": 9, "seed": 0}),
        ("MAX_BB_EVAL INF\nSEED DIFF\nF_TARGET -1", {"target": -1}),
        ("SEED 7\nNB_THREADS_PARALLEL_EVAL 2", {"seed": 7, "workers": 2}),
        ("F_TARGET ( 0.5 )\nMAX_SIM_BB_EVAL 7", {"target": 0.5, "max_evals": 7, "seed": 0}),
        ("MAX_BB_EVAL 60\nMAX_BLOCK_EVAL 5", {"max_evals": 5, "seed": 0}),
    ],
)
def test_limits_become_keywords(parameters, lines, keywords):
    assert read_problem_file(parameters(START + lines)).keywords == {"cache": True} | keywords


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("MIN_FRAME_SIZE * 0.5", "stopping rules are dropped.*: MIN_FRAME_SIZE$"),
        ("MAX_ITERATIONS 3\nL_CURVE_TARGET 0", "dropped.*: MAX_ITERATIONS, L_CURVE_TARGET$"),
        ("SOLUTION_FILE sol.txt", "neither read nor written.*: SOLUTION_FILE$"),
        ("EPSILON 0.1", "own tolerances.*: EPSILON$"),
        ("SCALING ( 1 - 1.0 )", "only steer NOMAD: SCALING$"),
        ("MY_KEY 3\nREJECT_UNKNOWN_PARAMETERS no", "unknown.*: MY_KEY$"),
    ],
)
def test_a_warning_says_what_leaving_a_key_out_does(parameters, lines, warning):
    with pytest.warns(UserWarning, match=warning):
        read_problem_file(parameters(START + lines))


def test_every_key_of_nomad_is_sorted():
    keys = (Path(__file__).parents[1] / "data" / "nomad-keys.txt").read_text().split()
    assert len(keys) > 250 and not [k for k in keys if k not in nomad.KEYS and not warning_for(k)]


@pytest.fixture
def answer_for(fepsa_command, parameters, tmp_path):
    def answer_for(script, types, lines="", command="bb.sh", *options):
        (tmp_path / "bb.sh").write_text(script)  # without a #! line
        (tmp_path / "bb.sh").chmod(0o755)
        head = f"DIMENSION 2\nBB_EXE {command}\nBB_OUTPUT_TYPE {types}\nX0 * 0\nMAX_BB_EVAL 40\n"
        code, out, err = fepsa_command("run", parameters(lines, head), "--json", *options)
        assert code == 0, err
        return json.loads(out)

    return answer_for


def test_eqpb_is_an_equality_and_an_extra_output_may_be_a_word(answer_for):
    script = """awk '{print ($1-1)^2+($2-2)^2, "ok", $1-$2}' "$1" """
    assert answer_for(script, "OBJ EXTRA_O EQPB")["x"] == pytest.approx([1.5, 1.5], abs=1e-2)


def test_stop_if_feasible_ends_the_run_at_the_first_feasible_point(answer_for, tmp_path):
    script, journal = """awk '{print $2^2, 0.5 - $1}' "$1" """, tmp_path / "run.jsonl"
    answer = answer_for(script, "OBJ PB", "STOP_IF_FEASIBLE yes", "bb.sh", "--journal", journal)
    feasible = fepsa.load(journal).history.violation == 0
    assert feasible.tolist() == [False] * (answer["nfev"] - 1) + [True]


def test_the_command_may_set_variables_and_quote_words(answer_for):
    command = """ "$OMP_NUM_THREADS=7 bb.sh 'a b'" """
    script = '[ "$1" = "a b" ] && echo $OMP_NUM_THREADS'
    assert answer_for(script, "OBJ", "MAX_EVAL 1", command)["fun"] == 7


@pytest.mark.parametrize("name", ["$1.output", "${1%.*}.output", "${1%.input}.output"])
def test_a_black_box_may_write_its_own_output_file(parameters, tmp_path, name):
    (tmp_path / "x.output").write_text("7 7 7 7")  # left by an earlier run
    (tmp_path / "bb.exe").write_text(f'#!/bin/sh\necho 9; echo 1 2 3 4 > "{name}"')
    (tmp_path / "bb.exe").chmod(0o755)
    head = "DIMENSION 3\nBB_EXE bb.exe\nBB_OUTPUT_TYPE EB - obj CSTR\nBB_REDIRECTION no\n"
    problem = read_problem_file(parameters(START, head)).problem
    assert problem.fun([0, 0, 0]).values == [3, 1, 4] and problem.feasibility.closed == (0,)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("SEED 1", "PERIODIC_VARIABLE 0", "line 5: PERIODIC_VARIABLE is not supported"),
        ("SEED 1", "BB_INPUT_INCLUDE_TAG yes", "line 5: BB_INPUT_INCLUDE_TAG is not supported"),
        ("SEED 1", "DISCO_MADS_OPTIMIZATION true", "line 5: DISCO_MADS_OPTIMIZATION is not"),
        ("SEED 1", "SCALING ( 10 1 1 )", "line 5: SCALING is not supported"),
        ("SEED 1", "SCALING 1 10", "line 5: SCALING is not supported"),
        ("SEED 1", "CAT_GROUP 0", "line 5: CAT_GROUP is not supported"),
        ("SEED 1", "UNDEF_STR 0", "line 5: UNDEF_STR is not supported"),
        ("OBJ PB", "OBJ OBJ\nSTOP_IF_FEASIBLE yes", "line 4: STOP_IF_FEASIBLE is not supported"),
        ('box.sh"', 'box.sh --in=$HOME"', "line 2: BB_EXE: .* needs a shell"),
        ('box.sh"', 'box.sh a>log"', "line 2: BB_EXE: 'a>log' needs a shell"),
        ("SEED 1", "LOWER_BOUNDS * 0", "line 5: .* did you mean 'LOWER_BOUND'"),
        ("SEED 1", "LOWER_BOUND ( 0 0 )", "line 5: LOWER_BOUND: there are 2 values"),
        ("SEED 1", "LOWER_BOUND 1-3 0", "line 5: LOWER_BOUND: 1-3 is not a range"),
        ("SEED 1", "LOWER_BOUND * 0,5", "line 5: .* decimals with a point"),
        ("SEED 1", "LOWER_BOUND 0", "line 5: .* write \\* 0"),
        ("SEED 1", "LOWER_BOUND x0.txt", "line 5: .* 2 values for each variable"),
        ("SEED 1", "UPPER_BOUND * 0\nLOWER_BOUND 1 1", "line 6: variable x1: the lower bound"),
        ("SEED 1", "BB_INPUT_TYPE ( R C R )", "line 5: BB_INPUT_TYPE: the type C is not"),
        ("SEED 1", "X0 * 2\nFIXED_VARIABLE 0", "line 6: FIXED_VARIABLE: without a value"),
        ("SEED 1", "UPPER_BOUND * 3\nFIXED_VARIABLE 0 4", "line 6: .* outside its bounds"),
        ("SEED 1", "SEED 1\nSEED 2", "line 6: SEED: it is given on line 5 already"),
        ("SEED 1", "MAX_BB_EVAL 2.5", "line 5: max_evals must be a whole number"),
        ("SEED 1", "MAX_TIME", "line 5: MAX_TIME has no value"),
        ("( 1 1 1 )", "0-1 1", "line 4: X0: start 1 has no value for x2"),
        ("OBJ PB", "PB PB", "line 3: BB_OUTPUT_TYPE: there must be from 1 to 15 OBJ"),
        ('"$sh box.sh"', "a.exe b.exe", "line 2: BB_EXE: several programs"),
        ('box.sh"', 'box.sh 2> log"', "line 2: BB_EXE: '2>' needs a shell"),
        ("box.sh", "gone.sh", "line 2: the script .* does not exist"),
        ("DIMENSION 3", "DIMENSION 1000000000", "line 1: .* limit of 2000"),
    ],
)
def test_a_mistake_is_refused_by_name_and_line(parameters, old, new, complaint):
    with pytest.raises(ValueError, match=f"param.txt, {complaint}"):
        read_problem_file(parameters("", f"{HEAD}{START}SEED 1".replace(old, new)))
