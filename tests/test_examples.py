import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import fepsa
from fepsa.cli import main

ROOT = Path(__file__).parents[1]
NEED_PEERS = ("ablation", "asynchronous", "speed", "benchmark_peers", "benchmark_choices")
NEED_PEERS += ("benchmark_noise", "benchmark_fronts")
SCRIPTS = [path for path in sorted(ROOT.glob("examples/*.py")) if path.stem not in NEED_PEERS]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

pytestmark = pytest.mark.filterwarnings("ignore:Too few seeds")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run_script(tmp_path, monkeypatch):
    """In this process, since a new one would spend most of its time on imports.

    A comparison gets at most two seeds; more would only run the same code again.
    """

    def compare(*arguments, seeds=2, whole=fepsa.compare, **keywords):
        return whole(*arguments, seeds=min(seeds, 2) if type(seeds) is int else seeds, **keywords)

    monkeypatch.setattr(fepsa, "compare", compare)

    def run(script, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        return runpy.run_path(str(script), run_name="__main__")

    yield run
    pyplot.close("all")


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_an_example_runs(script, run_script, tmp_path, capsys):
    run_script(script, *["--quick"] * script.stem.endswith(("_papers", "_or_pattern")))
    assert capsys.readouterr().out or list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    ("arguments", "row"),
    [
        ("--only paper/sphere/5/f --budget 40", r"fepsa .* 100 "),
        ("--list simulators --only launcher --budget 12 --seeds 2", r"launcher +fepsa +\S+ ± "),
    ],
)
def test_the_benchmark_runs_on_the_cases_that_need_no_peer(arguments, row, run_script, capsys):
    run_script(ROOT / "examples/benchmark_peers.py", "fepsa", "--workers=1", *arguments.split())
    assert re.search(row, capsys.readouterr().out)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_the_code_of_a_page_runs(page, run_script, tmp_path):
    shutil.copytree(ROOT / "examples/simulator", tmp_path / "examples/simulator")
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    assert "fepsa" in run_script(tmp_path / "page.py")


def test_the_page_on_programs_shows_an_excerpt_of_an_example():
    excerpt = blocks(ROOT / "docs/how-to/programs.md", "toml")[0]
    whole = (ROOT / "examples/amplifier/problem.toml").read_text()
    assert all(line in whole for line in excerpt.splitlines())


def test_the_simulator_example_runs(tmp_path, capsys):
    folder = shutil.copytree(ROOT / "examples/simulator", tmp_path / "simulator")
    assert main(["run", str(folder / "problem.toml"), "--max-evals", "12"]) == 0
    assert "layers" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("example", "needs", "start"),
    [("amplifier", ["ngspice"], 1.898), ("airfoil", ["xvfb-run", "xfoil"], 0.00598)],
)
def test_a_real_simulator_runs_without_a_wrapper(example, needs, start, tmp_path):
    file, journal = ROOT / "examples" / example / "problem.toml", tmp_path / "run.jsonl"
    if not all(map(shutil.which, needs)):
        pytest.skip(f"needs {' and '.join(needs)}")
    display = ["xvfb-run", "-a"] * ("xvfb-run" in needs)
    words = ["-m", "fepsa", "run", file, "--max-evals", "6", "--journal", journal, "--json"]
    answer = json.loads(
        subprocess.run([*display, sys.executable, *words], stdout=subprocess.PIPE).stdout
    )
    history = fepsa.load(journal).history
    assert history.f[0] == pytest.approx(start, rel=0.02) and answer["nfev"] == 6
    assert len(set(history.f[~history.failed])) > 1 and len(answer["outputs"]) > 1
