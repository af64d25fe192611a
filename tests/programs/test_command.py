"""The words of a command, and the start of its program."""

import pytest

import fepsa


@pytest.mark.parametrize("placeholder", ["{{=w}}", "{{ =w }}", "{{=w:.1f}}"])
def test_a_name_need_not_begin_with_a_letter(tmp_path, placeholder):
    box = fepsa.Program(f"echo {placeholder}", names=["=w"], folder=tmp_path)
    assert box([2.5]).values == [2.5]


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
