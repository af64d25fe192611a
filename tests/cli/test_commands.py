import csv
import io
import json
import signal
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster

import fepsa


def test_solve_prints_the_answer(fepsa_command):
    code, out, _ = fepsa_command("solve", "hs71", "--max-evals", 80, "--seed", 0)
    assert code == 0 and "17.01401" in out and "x[3]" in out
    code, out, _ = fepsa_command("solve", "g06", "--method", "mads-pb", "--max-evals", 1, "--json")
    assert code == 1 and json.loads(out)["nfev"] == 1


def test_list_names_every_method_and_problem(fepsa_command):
    assert {*fepsa.strategies.METHODS, *fepsa.benchmarks.names()} <= set(
        fepsa_command("list")[1].split()
    )


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["solve", "sprng"], "did you mean 'spring'"),
        (["solve", "g06", "--method", "mads"], "did you mean 'mads-pb'"),
        (["solve", "g06", "--plot", "picture.xyz"], "must end in"),
        (["show", "missing.jsonl"], "cannot read"),
        (["run", "missing.toml"], "cannot read"),
        (["check", "missing.toml"], "cannot read"),
        (["compare", "g06", "--control", "mads"], "did you mean 'mads-pb'"),
        (["compare"], "needs a PROBLEM"),
        (["compare", "g06", "--sweep", "de:20,50"], "METHOD:KEY=A,B"),
        (["compare", "g06", "--friedman"], "2 problems"),
        (["compare", "g06", "--seeds", "1000000000"], "limit of 1000000 runs"),
    ],
)
def test_bad_input_gets_a_message(fepsa_command, words, complaint):
    code, out, err = fepsa_command(*words)
    assert (code, out) == (2, "") and complaint in err


def test_run_resumes_and_show_reads_the_journal(fepsa_command, problem_file, tmp_path):
    file = problem_file('journal = "run.jsonl"\nworkers = 2')
    fepsa_command("run", file, "--max-evals", 10)
    code, out, _ = fepsa_command("run", file, "--json")
    answer = json.loads(out)
    assert code == 0 and answer["x"] == pytest.approx([2, 3], abs=1e-3) and answer["nfev"] == 40
    journal, picture = tmp_path / "run.jsonl", tmp_path / "run.png"
    assert "layers" in fepsa_command("show", journal, "--plot", picture)[1] and picture.exists()
    rows = list(csv.DictReader(io.StringIO(fepsa_command("show", journal, "--csv")[1])))
    assert min(float(row["f"]) for row in rows if row["state"] == "feasible") == answer["fun"]


def test_asynchronous_is_a_key_and_a_flag(fepsa_command, problem_file, monkeypatch):
    asked, minimize = [], fepsa.minimize

    def watched(problem, **keywords):
        asked.append(keywords.get("asynchronous"))
        return minimize(problem, **keywords | {"max_evals": 6, "workers": 2})

    monkeypatch.setattr(fepsa, "minimize", watched, raising=False)
    key = "asynchronous = true"
    for keys, flags in ((key, []), (key, ["--no-asynchronous"]), ("", ["--asynchronous"])):
        assert fepsa_command("run", problem_file(keys), *flags)[0] == 0
    assert asked == [True, False, True]


@pytest.mark.parametrize(("keys", "flags"), [("retry_failed = true", []), ("", ["--retry-failed"])])
def test_failed_points_are_tried_again_on_request(
    fepsa_command, problem_file, tmp_path, keys, flags
):
    options = ["--journal", tmp_path / "run.jsonl", "--max-evals", 4]
    start = "starts = [2.5, 5]\n"
    broken = problem_file(start, simulator="grep -q '^2.5 5$' $1 && echo 7 -1")
    assert "(3 failed)" in fepsa_command("run", broken, *options)[1]
    assert "(3 failed)" in fepsa_command("run", problem_file(start), *options)[1]
    code, out, _ = fepsa_command("run", problem_file(start + keys), *options, *flags)
    assert code == 0 and "failed" not in out


def test_a_journal_of_another_load_case_is_refused(fepsa_command, problem_file, tmp_path):
    for case, expected in (("a", 0), ("b", 2)):
        (tmp_path / case).mkdir()
        (tmp_path / case / "load.txt").write_text("7 -1")
        file = problem_file('journal = "run.jsonl"', simulator='cat "$1"')
        file.write_text(file.read_text().replace("box.sh", f"box.sh {case}/load.txt"))
        code, _, err = fepsa_command("run", file, "--max-evals", 2)
        assert code == expected
    assert "b/load.txt" in err


def test_a_maximum_keeps_its_sign(fepsa_command, problem_file, tmp_path):
    file = problem_file('direction = "Maximise"\ntarget = 45\njournal = "run.jsonl"')
    answer = json.loads(fepsa_command("run", file, "--json")[1])
    assert answer["fun"] >= 45 and answer["status"] == "target"
    assert (
        json.loads(fepsa_command("show", tmp_path / "run.jsonl", "--json")[1])["fun"]
        == answer["fun"]
    )


def test_run_reaches_a_dask_scheduler(fepsa_command, problem_file, tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    local |= {"processes": False, "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        file = problem_file(f'scheduler = "{cluster.scheduler_address}"')
        code, out, _ = fepsa_command("run", file, "--max-evals", 8)
        assert cluster.workers[0].state.executed_count >= 8
    assert code == 0
    assert out == fepsa_command("run", problem_file("workers = 2"), "--max-evals", 8)[1]


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_prints_the_best_point_and_how_to_resume(
    problem_file, tmp_path, signal_number
):
    log = tmp_path / "calls"
    simulator = f'echo >> "{log}"; [ $(wc -l < "{log}") -gt 4 ] && sleep 600; echo 7 -1'
    file = problem_file('journal = "run.jsonl"', simulator=simulator)
    with subprocess.Popen(
        [sys.executable, "-m", "fepsa", "run", file],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal_number, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (log.exists() and len(log.read_text()) > 4):
            time.sleep(0.05)
        process.send_signal(signal_number)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 130 and "width" in out and "To resume: fepsa run" in err
    assert fepsa.load(tmp_path / "run.jsonl").nfev == 4


def test_compare_sweeps_restarts_and_reads_its_journal_again(fepsa_command, tmp_path):
    journal = "--journal", tmp_path / "study.jsonl"
    words = "compare circle --methods gps-filter --sweep de:size=6,8 --seeds 1 --max-evals 30"
    code, out, _ = fepsa_command(*words.split(), "--restart", "--atol", 9, "--behaviour", *journal)
    assert code == 0 and "de(size=8)" in out and "exploring %" in out
    study = fepsa.load_study(journal[1])
    assert study.settings["restart"] and study.targets["circle"] == study.best["circle"] + 9
    assert fepsa_command("compare", *journal, "--behaviour")[1] == out
    assert fepsa_command("compare", *journal, "--iohprofiler", tmp_path / "ioh")[1] == f"{study}\n"
    assert len(list(tmp_path.glob("ioh/*/*.json"))) == 3


def test_compare_prints_and_draws(fepsa_command, tmp_path):
    words = [
        "compare",
        "circle",
        "g06",
        "--methods",
        "fepsa,mads-pb",
        "--seeds",
        2,
        "--max-evals",
        60,
    ]
    words += ["--journal", tmp_path / "study.jsonl"]
    code, out, _ = fepsa_command(*words, "--format", "csv", "--plot", tmp_path / "profiles.svg")
    assert code == 0 and len(out.splitlines()) == 5 and (tmp_path / "profiles.svg").exists()
    assert "Holm p" in fepsa_command(*words, "--tests")[1]
    assert "mean rank" in fepsa_command(*words, "--friedman")[1]
    _, out, err = fepsa_command(*words, "--summary", "ERT", "--control", "fepsa")
    assert "0 : 2 : 0" in out and "warning: Too few seeds" in err


def test_help_and_import_load_nothing_heavy():
    program = """
import contextlib, sys, fepsa.cli
with contextlib.suppress(SystemExit):
    fepsa.cli.main(["--version"])
assert "numpy" not in sys.modules
fepsa.minimize(lambda x: x @ x, [1], max_evals=9)
assert not {"matplotlib", "dask", "distributed"} & set(sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).startswith(
        "fepsa 0."
    )
