import pytest
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa.programs.templates import DoesNotFitError, Template


def filled(text, value):
    return Template(text, ["a", "b c"], "deck").text({"a": value, "b c": 2.0})


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("{{a}} {{ b c }}", 0.1 + 0.2, "0.30000000000000004 2"),
        ("{{a:8.3f}}{{b c:3d}}|", -1.5, "  -1.500  2|"),
        ("{{a:<11.3E}}|", 1234.56, "1.235E+03  |"),
        ("{{a:8}}{{b c:8}}", -1 / 3, "-0.333332.000000"),
        ("{{a:8}}", 1.23456e-10, "1.23e-10"),
        ('{"k":{"a":{{a}}}} {{{a}}*2} ${a} \\{{a}}', 1.0, '{"k":{"a":1}} {1*2} ${a} {{a}}'),
    ],
)
def test_a_placeholder_is_filled_in_its_format(text, value, expected):
    assert filled(text, value) == expected


@given(st.floats(-1e99, 1e99).filter(lambda value: not 0 < abs(value) < 1e-99))
def test_a_bare_width_holds_any_value_with_a_point(value):
    text = filled("{{a:10}}", value)
    assert len(text) == 10 and "." in text and float(text) == pytest.approx(value, 1e-3, 0)


@pytest.mark.parametrize(("text", "value"), [("{{a:6.2f}}", -100.0), ("{{a:d}}", 1.5)])
def test_a_value_never_spills_or_is_cut(text, value):
    with pytest.raises(DoesNotFitError, match=f"a = {value}"):
        filled(text, value)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("{{a}}\n{{aa}}", "deck, line 2: unknown variable 'aa'; did you mean 'a'"),
        ("\n\n{{a}", "deck, line 3: {{ is never closed"),
        ("{{a:F10.3}}", "line 1: 'F10.3' is not a number format"),
        ("{{a.__class__}}", "unknown variable"),
        ("{{a}} {b}", "no template has {{b}}"),
    ],
)
def test_a_mistake_is_an_error_before_any_call(program, tmp_path, text, complaint):
    (tmp_path / "deck").write_text(text)
    with pytest.raises(ValueError, match=complaint):
        program("", templates="deck", names=["a", "b"])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_the_rest_of_a_template_is_kept_byte_for_byte(tmp_path, encoding):
    (tmp_path / "deck").write_bytes("µm\r\n{{a}}\r\n".encode(encoding))
    data = Template.read(tmp_path / "deck", ["a"]).data({"a": 1.5})
    assert data == "µm\r\n1.5\r\n".encode(encoding)


def test_a_point_arrives_by_file_by_standard_input_and_by_argument(program, tmp_path):
    (tmp_path / "deck").write_text("{{a}}\n")
    (tmp_path / "keys").write_text("{{b}}\n")
    stated = {"templates": {"in/deck": "deck"}, "stdin": "keys", "names": ["a", "b", "c"]}
    box = program("cat in/deck -; echo $1 $#", "objective open open open", "{{c:4.1f}}", **stated)
    assert box([1, 2, 3]).values == [1, 2, 3, 1]
    assert "c = 300.0 does not fit" in box([1, 2, 300]).note
    with pytest.raises(ValueError, match="3 names for 2 variables"):
        box([1, 2])


@pytest.mark.parametrize("command", ["sh run.sh", "./run.sh"])
def test_a_script_can_be_a_template(tmp_path, command):
    (tmp_path / "run.sh.tmpl").write_text("#!/bin/sh\necho {{a}}")
    (tmp_path / "run.sh.tmpl").chmod(0o755)
    box = fepsa.Program(command, folder=tmp_path, templates="run.sh.tmpl", names=["a"])
    assert box([4]).values == [4]


@pytest.mark.parametrize("target", ["../deck", "/deck", "a/../.."])
def test_nothing_is_written_outside_the_calls_folder(program, target):
    with pytest.raises(ValueError, match="inside the call's folder"):
        program("", templates={target: "black box.sh"}, names=["a"])
