import pytest

import fepsa
from fepsa.problem.outputs import UnreadableOutput
from fepsa.programs import call
from fepsa.programs.outputs import Outputs
from fepsa.programs.text import as_shown


def found(text, *declared):
    values, complaints = Outputs(declared).find({"": text})
    return complaints[0] if complaints else list(values.values())


@pytest.mark.parametrize(
    "text",
    [
        "[1] 1.5\n[1] -2.5\n",
        "[1]  1.5 -2.5",
        '[1] "1.5 -2.5"',
        "     [,1] [,2]\n[1,]  1.5 -2.5\n",
        "Solver 2.1 (c) 2020\n-----\n1.5 -2.5\nDone in 3 s.",
        "1.5,-2.5",
        "1.5; -2.5;",
        "[np.float64(1.5), np.float64(-2.5)]",
        "(1.5, -2.5)",
        "10%\r100%\r\n\x1b[32m1.5\x1b[0m\t-.25D+01\r\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_bare_numbers_are_read_as_programs_print_them(text, encoding):
    assert found(as_shown(text.encode(encoding)), "objective", "open") == [1.5, -2.5]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("2020\n1.5 2.5", "printed 3 values, but outputs declares 2"),
        ("1.5", "printed 1 value,"),
        ("1,5 2,5", "commas may be decimal marks"),
        ("1.5,,2.5", "no line holds only numbers"),
        ("f = 1.5 g = 2.5", "no line holds only numbers"),
        ("1.5 *****", "no line holds only numbers"),
        ("1_5 2", "no line holds only numbers"),
        ("Solution not converged\n0 0", "the program says 'Solution not converged'"),
    ],
)
def test_what_is_ambiguous_is_not_read(text, complaint):
    assert complaint in found(text, "objective", "open")


@pytest.mark.parametrize(
    ("where", "text", "expected"),
    [
        ({"pattern": "CD ="}, "CD = 9\nCD = -1.5D-02 at step 2.", -0.015),
        ({"pattern": "^mass"}, "mass: 1.5.\nbiomass: 9", 1.5),
        ({"pattern": "CD ="}, "CD =\n9 steps", "no plain number"),
        ({"pattern": "mass"}, "mass2 = 9", "no plain number"),
        ({"pattern": r"TOTAL\s+"}, "TOTAL\n  1.5 9", 1.5),
        ({"pattern": r"(\S+) kg"}, "9 m, 1.5 kg", 1.5),
        ({"pattern": r"f=([\d.]+)"}, "f=1.5e-07", 1.5e-7),
        ({"pattern": r"^.{4}(.{4})"}, "9.991.509.99", 1.5),
        ({"pattern": r"\d+\.\d+$"}, "it is 1.5", 1.5),
        ({"pattern": "CD ="}, "CD = 9\nCD = ******", "no plain number in 'CD = ******'"),
        ({"pattern": "CD ="}, "CD = 10,5", "no plain number"),
        ({"pattern": "R ="}, "R = 4.7k", "no plain number"),
        ({"pattern": "CD ="}, "CD = 1.#INF", "no plain number"),
        ({"pattern": "CD ="}, "CL = 1", "nothing matches"),
        ({"key": "a.b[1].c"}, 'banner\n{\n "a": {"b": [0,\n {"c": 1.5}]}}\nDone.', 1.5),
        ({"key": "a.b"}, '{"a.b": 9}\n[info] go\n{"a.b": "1.5"}\n{"end": 1}', 1.5),
        ({"key": "f"}, '{"steps": [\n{"f": 9},\n{"f"', "not JSON"),
        ({"key": "f"}, '{"f": true}', "holds True"),
        ({"key": "f.0"}, '{"f": "15"}', "no key"),
    ],
)
def test_a_pattern_or_a_key_finds_its_number(where, text, expected):
    answer = found(text, {"kind": "objective", **where})
    assert expected in answer if isinstance(expected, str) else answer == [expected]


def test_limits_become_rows_relative_to_themselves(program):
    outputs = {
        "cost": {"kind": "objective", "at_most": 8},
        "farads": {"at_most": 1e-9, "kind": "closed"},
        "moment": {"at_least": -2, "at_most": 0},
        "length": {"equals": 4},
        "seconds": {"kind": "ignored", "pattern": "took"},
    }
    result = fepsa.minimize(program("echo 4 3e-9 -3 5", outputs, maximize=True), [0], max_evals=1)
    assert result.history.f[0] == -4 and not result.feasible
    assert [*result.history.g[0], *result.history.h[0]] == pytest.approx([-0.5, 2, 0.5, -3, 0.25])
    assert fepsa.Problem(program("", outputs), [0]).feasibility.closed == (1,)


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"pattern": "g"}, "needs a limit"),
        ({"at_least": 2, "at_most": 1}, "at_least must be below"),
        ({"equals": 2, "at_most": 3}, "does not go with"),
        ({"at_most": "3"}, "must be a number"),
        ({"at_most": 1, "pattern": "(a)(b)"}, "only the number"),
        ({"at_most": 1, "pattern": "a", "key": "a"}, "not both"),
        ({"at_most": 1, "file": "../out"}, "inside the call's folder"),
        ({"max": 1}, "unknown key"),
    ],
)
def test_a_misstated_output_is_refused(entry, complaint):
    with pytest.raises(ValueError, match=complaint):
        Outputs(["objective", entry])


@pytest.mark.parametrize(
    ("script", "unreadable"), [("echo 7", 1), ("echo 1e20", 0), ("echo [1] NA 1", 0)]
)
def test_a_program_that_gives_up_is_not_called_unreadable(program, script, unreadable):
    reading = program(script, ["objective", "open"])([0])
    assert reading.failed and isinstance(reading.error, UnreadableOutput) == unreadable
    assert reading.note.endswith(script.removeprefix("echo "))


def test_an_endless_output_is_not_searched(program, monkeypatch):
    monkeypatch.setattr(call, "MAX_OUTPUT", 100)
    assert "larger than the limit" in program("yes step | head -99; echo 1")([0]).note


@pytest.mark.parametrize(
    ("script", "file", "culprit"),
    [("yes", "", "standard output"), ("yes >&2", "", "standard error"), ("yes > f", "f", "f")],
)
def test_a_program_that_writes_without_end_is_ended(program, monkeypatch, script, file, culprit):
    monkeypatch.setattr(call, "MAX_OUTPUT", 1 << 20)
    monkeypatch.setattr(call, "MAX_LOG", 2 << 20)
    outputs = [{"kind": "objective"} | ({"file": file} if file else {})]
    made = program(script, outputs, timeout=10).call([0])
    assert made.cause.startswith(f"too much output ({culprit} is larger than the limit")
    assert made.reading.note.count("\n") < 20
    assert max(map(len, [made.stderr, *made.texts.values()])) <= call.KEPT_END


def test_a_long_log_is_no_failure_and_does_not_stay_on_the_disk(program, monkeypatch):
    monkeypatch.setattr(call, "MAX_OUTPUT", 1000)
    script = "seq 900 >&2; while [ -s /dev/stderr ]; do sleep 0.01; done; echo end >&2; echo 1"
    made = program(script, timeout=30).call([0])
    assert made.reading.values == [1] and made.stderr == "end\n"


@pytest.mark.parametrize(
    ("text", "is_read"),
    [
        ("1.5 ok", True),
        ("1.5\nok\n", True),
        ("Solver 2.1 starts\n1.5 ok\n", True),
        ("ok 1.5", False),
        ("3 steps\n1.5 ok", False),
        ("3 steps\n1.5", False),
        ("1.5 failed", False),
    ],
)
def test_an_ignored_output_may_be_a_word(text, is_read):
    answer = found(text, "objective", "ignored")
    assert answer[0] == 1.5 if is_read else isinstance(answer, str)
