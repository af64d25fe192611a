"""A front for the terminal: a few of its points as a table, and all of them in a file."""

from pathlib import Path

import numpy as np

from fepsa.goals.front_result import Front
from fepsa.goals.result import Result, own_signs
from fepsa.problem.named import labelled
from fepsa.studies.table import Table

SHOWN = 12  # points: with the summary above them, they fit one screen


def facts(front: Front) -> dict[str, str]:
    """Each objective's range, and the number of points."""
    ranges = {}
    for name, values, negated in zip(
        front.objective_names, own_signs(front, front.fun).T, front.maximize
    ):
        ends = dict.fromkeys(f"{end:.6g}" for end in (values.min(), values.max()))
        ranges[f"objective {name}"] = " to ".join(ends) + " (maximized)" * negated
    return ranges | ({"points": str(len(front.x))} if front.feasible else {})


def as_text(front: Front) -> str:
    """A table of evenly chosen points of the front, with the outputs that have limits."""
    places = np.linspace(0, len(front.x) - 1, min(SHOWN, len(front.x))).round().astype(int)
    limited = [name for name in front.history.roles.names if name not in front.objective_names]
    outputs = {name: front.outputs[name] for name in limited if front.outputs[name].ndim == 1}
    values = own_signs(front, front.fun).tolist()
    rows = [
        [*values[k], *labelled(front.named, front.x[k]), *(own[k] for own in outputs.values())]
        for k in places
    ]
    note = f"These are {len(rows)} of the {len(front.x)} points; --front FILE.csv writes them all."
    columns = [*front.objective_names, *front.names, *outputs]
    return str(Table(columns, rows, (note,) * (len(rows) < len(front.x))))


def check(path: str | None, objectives: int) -> None:
    """Refuse, before any costly call, a ``--front`` that could not be written."""
    if path is None:
        return
    if objectives == 1:
        raise ValueError("--front needs several objectives, and there is one")
    if Path(path).suffix.lower() != ".csv":  # or a slip could overwrite the journal
        raise ValueError(f"--front {path}: the name must end in .csv")
    if not Path(path).absolute().parent.is_dir() or Path(path).is_dir():
        raise ValueError(f"--front {path}: no file can be made there")


def write(path: str | None, result: Result) -> None:
    """Write the front to the file that ``--front`` names, if any."""
    if path is not None:
        result.to_csv(path)
