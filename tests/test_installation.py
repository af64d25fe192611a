import json
import os
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import fepsa

ROOT = Path(__file__).parents[1]


def run(*words, **keywords):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **keywords).stdout


def test_a_wheel_built_from_git_installs_and_solves_a_problem(tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    shutil.copytree(ROOT / "fepsa", project / "fepsa", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, project)
    pip, offline = (sys.executable, "-m", "pip", "-q"), ("--no-deps", "--no-build-isolation")
    git = ("git", "-C", project, "-c", "user.name=fepsa", "-c", "user.email=")
    for words in ["init", "-q"], ["add", "."], ["commit", "-q", "--no-gpg-sign", "-m", "Copy"]:
        run(*git, *words)
    run(*pip, "wheel", *offline, "-w", tmp_path, f"git+{project.as_uri()}")
    (wheel,) = tmp_path.glob("*.whl")
    run(*pip, "install", *offline, "--no-compile", "--target", site, wheel)
    shutil.rmtree(project)

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import fepsa; print(fepsa)", **elsewhere)
    answer = json.loads(run(site / "bin/fepsa", "solve", "g06", "--json", "--seed=0", **elsewhere))
    assert (
        answer["fun"] == pytest.approx(-6961.814, abs=1e-2) and (site / "fepsa/py.typed").exists()
    )


@pytest.mark.parametrize("module", ["fepsa", "tools", "strategies", "benchmarks", "plots"])
def test_every_public_name_exists(module):
    module = fepsa if module == "fepsa" else getattr(fepsa, module)
    assert module.__all__ and all(hasattr(module, name) for name in module.__all__)


def is_module(name):
    return (ROOT / f"{name.replace('.', '/')}.py").exists()


def test_no_modules_import_each_other_in_a_circle():
    imports = {}
    for path in (ROOT / "fepsa").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found = re.findall(r"from (fepsa\.\S+) import (\w*)", path.read_text("utf-8"))
        parts = {f"{module}.{part}": module for module, part in found}
        imports[name] = {own if is_module(own) else module for own, module in parts.items()}
    assert set(TopologicalSorter(imports).static_order()) >= imports.keys()  # or a CycleError
