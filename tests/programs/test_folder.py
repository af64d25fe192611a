import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fepsa
from fepsa.programs import folder


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def at_once(box, count=4):
    with ThreadPoolExecutor(4) as threads:
        return [reading.values[0] for reading in threads.map(box, [[k] for k in range(count)])]


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(folder, "DEFAULT_LIMIT", folder.CopyLimit(0, 0))


@pytest.mark.parametrize(
    ("argument", "target"),
    [
        ("out.txt", "$1"),
        ("./results/out.txt", "$1"),
        ("--to=out.txt", "${1#*=}"),
        ("results", "$1/out.txt"),
        ("../new.txt", "$1"),
        ("-v", "out.txt"),
        ("-v", "alias.txt"),
    ],
)
def test_no_call_sees_the_files_of_another_or_changes_ours(
    program, tmp_path, size, argument, target
):
    write(tmp_path, {"out.txt": "99", "results/out.txt": "99"})
    (tmp_path / "alias.txt").symlink_to(tmp_path / "out.txt")
    box = program(f'cat "$2" > {target}; sleep 0.05; cat {target}', ["objective"], argument)
    before = contents(tmp_path)
    assert at_once(box) == [0, 1, 2, 3] and contents(tmp_path) == before


def test_a_script_finds_the_files_beside_it(program, tmp_path, size):
    write(tmp_path, {"data.txt": "1\n", "tables/a b.txt": "2\n", "deep": "3\n", "part": "cat deep"})
    (tmp_path / "part").chmod(0o755)
    box = program("cat data.txt tables/*; ./part", ["objective", "open", "open"])
    assert box([0]).values == [1, 2, 3]


def test_a_script_runs_where_it_lies(program, tmp_path):
    assert program(f'[ "$(dirname "$0")" = "{tmp_path}" ] && echo 1')([0]).values == [1]


def test_what_a_large_folder_leaves_out_is_named_and_can_be_given(program, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "DEFAULT_LIMIT", folder.CopyLimit(0, 0))
    write(tmp_path, {"mesh.7": "5"})
    script = "cat mesh.$((3 + 4))"
    assert "mesh.7 was not copied" in program(script)([0]).note
    assert program(f"[ ! -L mesh.* ] && {script}", copy="mesh.*")([0]).values == [5]
    assert program(f"[ -L mesh.* ] && {script}", link="mesh.*")([0]).values == [5]


def test_files_from_elsewhere_arrive_under_their_names(tmp_path):
    write(tmp_path, {"a/one": "1\n", "b/two": "2\n", "run/note": ""})
    stated = {"folder": tmp_path / "run", "copy": "../a", "link": tmp_path / "b/two"}
    box = fepsa.Program("cat a/one two ../a/one", "objective open open ignored", **stated)
    assert box([0]).values == [1, 2, 1]


def test_a_stale_output_file_is_never_read(program, tmp_path):
    write(tmp_path, {"out/f.txt": "99"})
    outputs = [{"kind": "objective", "file": "out/f.txt"}]
    assert "wrote no file out/f.txt" in program("", outputs, "out/f.txt")([0]).note
    assert program("echo 1 >> out/f.txt", outputs)([0]).values == [1]
    with pytest.raises(ValueError, match="cannot be under a link"):
        program("", outputs, link="out")


@pytest.mark.parametrize("target", ['"$1"', '"$(dirname "$0")/out.txt"'])
def test_calls_that_rewrite_a_file_by_its_absolute_path_take_turns(program, tmp_path, target):
    write(tmp_path, {"out.txt": "99"})
    script = f'(sleep 0.02; cat "$2") > {target}; sleep 0.02; cat {target}'
    arguments = [tmp_path / "out.txt" if "$1" in target else "-v"]
    with pytest.warns(UserWarning, match="out.txt, so the calls take turns"):
        assert at_once(program(script, ["objective"], *arguments), 6) == [*range(6)]


def test_calls_share_a_log_without_waiting_for_each_other(program, tmp_path):
    write(tmp_path, {"log": "calls\n"})
    script = 'echo >> "$1"; until [ $(wc -l < "$1") -ge 5 ]; do sleep 0.01; done; echo 1'
    assert at_once(program(script, ["objective"], tmp_path / "log", timeout=30)) == [1] * 4
    assert (tmp_path / "log").read_text().count("\n") == 5


READS_TARGET = ["awk", 'BEGIN { getline t < "target.txt"; print t + 0; exit }']


@pytest.mark.parametrize("gone", ["", "target.txt", "table", "mesh"])
def test_no_call_runs_without_its_files(tmp_path, gone):
    project = tmp_path / "project"
    write(project, {"target.txt": "3", "table": "", "mesh": ""})
    box = fepsa.Program(READS_TARGET, folder=project, copy="tab*", link="mesh")
    assert box([0]).values == [3]
    (project / gone).rename(tmp_path / "elsewhere")
    with pytest.raises(ValueError, match=f"{project / gone} is not found"):
        fepsa.minimize(box, [1], max_evals=3, on_error="skip")


def test_an_unmounted_folder_is_an_error(tmp_path):
    write(tmp_path, {"7.dat": "3"})
    box = fepsa.Program(["sh", "-c", "cat *.dat; echo 0"], folder=tmp_path)
    (tmp_path / "7.dat").unlink()
    with pytest.raises(ValueError, match=f"{tmp_path} is empty"):
        box([0])


def test_another_machine_must_have_what_a_script_names(program, tmp_path, monkeypatch):
    write(tmp_path, {"offset.txt": "3"})
    box = program("cat offset.txt || echo 0")
    (tmp_path / "offset.txt").unlink()
    assert box([0]).values == [0]
    monkeypatch.setattr(folder.socket, "gethostname", lambda: "node7")
    with pytest.raises(ValueError, match=r"offset\.txt is not found on node7"):
        box([0])


@pytest.mark.parametrize(
    ("name", "number", "is_fatal"),
    [
        ("target.txt", errno.EACCES, True),
        ("target.txt", errno.ENOENT, True),
        ("other", errno.EIO, True),
        ("other", errno.EACCES, False),
        ("other", errno.ENOENT, False),
    ],
)
def test_a_file_that_cannot_be_copied(tmp_path, monkeypatch, name, number, is_fatal):
    def copy(source, target):
        if source.name == name:
            raise OSError(number, os.strerror(number), str(source))
        shutil.copy(source, target)

    write(tmp_path, {"target.txt": "3", "other": ""})
    (tmp_path / "loop").symlink_to("loop")
    monkeypatch.setattr(shutil, "copy2", copy)
    box = fepsa.Program(READS_TARGET, folder=tmp_path)
    if is_fatal:
        with pytest.raises(ValueError, match=f"{os.strerror(number)}: {tmp_path / name}"):
            box([0])
    else:
        assert box([0]).values == [3]


def test_a_named_file_that_is_too_large_is_announced(tmp_path, monkeypatch):
    for name in ("DEFAULT_LIMIT", "NAMED_LIMIT"):
        monkeypatch.setattr(folder, name, folder.CopyLimit(0, 0))
    write(tmp_path, {"target.txt": "3"})
    with pytest.warns(UserWarning, match="target.txt is too large"):
        fepsa.Program(READS_TARGET, folder=tmp_path)


def test_each_input_file_has_a_name_of_its_own(program, tmp_path):
    (shared := tmp_path / ".shared").mkdir()
    box = program(f'w={shared}/$(basename "$1"); cp "$1" "$w"; sleep 0.05; cat "$w"')
    assert at_once(box) == [0, 1, 2, 3] and len(list(shared.iterdir())) == 4


@pytest.mark.parametrize("script", ['cp "$1" "${1%.txt}.out"', "cp x.txt x.out"])
def test_an_output_file_may_be_named_after_the_input(program, script):
    assert program(script, [{"kind": "objective", "file": "x.out"}])([4]).values == [4]


def test_only_the_folders_of_failed_calls_are_kept(program, tmp_path):
    box = program("echo 1 > trace; echo why >&2; ls */* >&2; grep 5 $1", keep_failed="failed")
    assert box([5]).values == [5] and not (tmp_path / "failed").exists()
    notes = [box([k]).note for k in (6, 7)]
    kept = Path(notes[1].partition("its folder is ")[2].partition(":")[0])
    assert kept.parent == tmp_path / "failed" and len(list(kept.parent.iterdir())) == 2
    assert (kept / "x.txt").read_text() == "7\n" and (kept / "trace").exists()
    said = (kept / "fepsa-stderr.txt").read_text()
    assert "why" in said and "fepsa-call" not in said
