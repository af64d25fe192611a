"""A comparison in IOHprofiler's format, which IOHanalyzer and iohinspector read."""

import json
import math
import sys
from pathlib import Path
from typing import Any

from fepsa.studies.run import Run

HEADER = "evaluations raw_y"
VERSION = "0.4.2"  # of ioh, whose layout this is


def need_empty(folder: Path) -> None:
    """Refuse a folder that is not empty, since IOHanalyzer reads a whole folder as one study."""
    if folder.exists() and any(folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty; give this study a new folder")


def write_folder(folder: Path, runs: list[Run], best: dict[str, float]) -> None:
    """Write a subfolder per method, with two files per problem. Labels never become file names."""
    need_empty(folder)
    for place, method in enumerate(dict.fromkeys(run.method for run in runs), 1):
        for number, problem in enumerate(best, 1):
            if own := [run for run in runs if (run.method, run.problem) == (method, problem)]:
                n = max(run.n for run in runs if run.problem == problem)  # a lost run has n = 0
                _write(folder / f"method_{place}", own, number, n, best[problem])


def _write(folder: Path, runs: list[Run], number: int, n: int, best: float) -> None:
    path = f"data_f{number}/IOHprofiler_f{number}_DIM{n}.dat"
    lines, summaries = [], []
    for run in runs:
        errors = {count: max(f + run.margin - best, 0.0) for count, f in run.gains}
        errors, end = {1: math.inf} | errors, max(run.nfev, 1)  # count 1 marks a new run
        last = max(errors)
        lines += [HEADER, *(f"{k} {y!r}" for k, y in (errors | {end: errors[last]}).items())]
        found = {"evals": last, "y": min(errors[last], sys.float_info.max), "x": []}
        summaries.append({"instance": 1, "evals": end, "best": found, "seed": run.seed})
    description: dict[str, Any] = {
        "version": VERSION,
        "suite": "fepsa",
        "function_id": number,
        "function_name": runs[0].problem,
        "maximization": False,
        "algorithm": {"name": runs[0].method, "info": "run by fepsa.compare"},
        "run_attributes": ["seed"],
        "attributes": HEADER.split(),
        "scenarios": [{"dimension": n, "path": path, "runs": summaries}],
    }
    (folder / path).parent.mkdir(parents=True)
    (folder / path).write_text("\n".join(lines) + "\n")
    (folder / f"IOHprofiler_f{number}.json").write_text(json.dumps(description, indent=1))
