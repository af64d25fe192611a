"""The words of a command, and the start of its program."""

import pytest

import fepsa


@pytest.mark.parametrize("placeholder", ["{{=w}}", "{{ =w }}", "{{=w:.1f}}"])
def test_a_name_need_not_begin_with_a_letter(tmp_path, placeholder):
    box = fepsa.Program(f"echo {placeholder}", names=["=w"], folder=tmp_path)
    assert box([2.5]).values == [2.5]


@pytest.mark.parametrize("placeholder", ["{{=w}}", "--w={{ =w:.1f }}"])
@pytest.mark.parametrize(
    "stated", [{"variables": {"=w": fepsa.Real(0, 1)}}, {"x0": [0], "names": ["=w"]}]
)
def test_a_placeholder_is_not_passed_on_for_want_of_names(placeholder, stated):
    with pytest.raises(ValueError, match="=w}} in the command needs names="):
        fepsa.minimize(fepsa.Program(["echo", placeholder]), **stated)


def test_a_program_and_its_problem_agree_on_the_order_of_the_variables():
    box = fepsa.Program(["awk", "BEGIN {print {{a}} - {{b}} }"], names=["a", "b"])
    with pytest.raises(ValueError, match=r"variable b: the Program has names=\['a', 'b'\]"):
        fepsa.minimize(box, [1, 0], names=["b", "a"])
    with pytest.raises(ValueError, match="variable b"):
        fepsa.compare("de", fepsa.Problem(box, [1, 0], names=["b", "a"]))
    variables = dict.fromkeys("ba", fepsa.Real(0, 1))
    assert fepsa.minimize(box, {"a": 1, "b": 0}, variables=variables, max_evals=1).fun == 1
    assert fepsa.minimize(box, [1, 0], names=["a", "depth"], max_evals=1).fun == 1


def test_leading_words_set_the_environment(tmp_path):
    box = fepsa.Program("A=2 W={{w}} sh -c 'echo $A$W'", names=["w"], folder=tmp_path)
    assert box([5]).values == [25]
    with pytest.raises(ValueError, match="needs a shell"):
        fepsa.Program("PATH=$PATH:bin sh", folder=tmp_path)


@pytest.mark.parametrize(
    ("text", "advice"),
    [("print(1)", "needs a first line such as #!"), ("#!/bin/sh\r\necho 1", "Windows line ends")],
)
def test_a_script_that_cannot_start_gets_advice(tmp_path, text, advice):
    (tmp_path / "box.py").write_text(text)
    (tmp_path / "box.py").chmod(0o755)
    with pytest.raises(ValueError, match=advice):
        fepsa.Program("box.py", folder=tmp_path)([0])
