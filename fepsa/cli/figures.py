"""Drawing the figures of ``--plot``, and checking the path of ``--report``."""

import importlib
from pathlib import Path
from typing import Any

import fepsa
from fepsa.goals.front_result import Front
from fepsa.goals.result import Result


def check(path: str | None) -> None:
    """Refuse, before any costly call, a picture that could not be written."""
    if path is None:
        return
    formats = _blank(1, 1).canvas.get_supported_filetypes()
    if Path(path).suffix.lower().lstrip(".") not in formats:
        raise ValueError(f"--plot {path}: the name must end in .png, .pdf, .svg or the like")
    _check_place("--plot", path)


def check_report(path: str | None, journal: str | None) -> None:
    """Refuse a report that could not be written, or that would overwrite the journal."""
    if path is None:
        return
    importlib.import_module("fepsa.studies.plots")  # which says so if matplotlib is missing
    _check_place("--report", path)
    if journal is not None and Path(path).resolve() == Path(journal).resolve():
        raise ValueError(f"--report {path}: that is the journal")


def _check_place(flag: str, path: str) -> None:
    if not Path(path).absolute().parent.is_dir() or Path(path).is_dir():
        raise ValueError(f"{flag} {path}: no file can be made there")


def draw_run(path: str | None, result: Result) -> None:
    """Plot a Pareto front, or else convergence, gains, the filter and any logged step sizes."""
    if path is None:
        return
    if isinstance(result, Front):
        figure = _blank(7.2, 5.0)
        in_space = result.fun.shape[1] == 3 and len(result.fun)
        result.plot(ax=figure.add_subplot(projection="3d" if in_space else None))
        figure.savefig(path)
        return
    plots, logged = fepsa.plots, bool(result.logbook)
    figure, panels = _figure(2, 2) if logged else _figure(1, 3)
    plots.convergence(result, best=result.get("best"), ax=panels[0])
    plots.gains(result, ax=panels[1])
    plots.filter_front(result, ax=panels[2])
    if logged:
        plots.steps(result, ax=panels[3])
    if result.maximize and not result.history.roles:  # a journal of an earlier version
        figure.suptitle("f is the negated objective")
    figure.savefig(path)


def draw_comparison(path: str | None, comparison: Any) -> None:
    """Plot the data profile beside the performance profile, or one problem's convergence."""
    if path is None:
        return
    plots, (figure, panels) = fepsa.plots, _figure(1, 2)
    plots.data_profile(comparison, legend=False, ax=panels[0])
    second = plots.convergence if len(comparison.problems) == 1 else plots.performance_profile
    second(comparison, ax=panels[1])
    figure.savefig(path)


def _figure(rows: int, columns: int) -> tuple[Any, Any]:
    figure = _blank(5.5 * columns, 4 * rows)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def _blank(width: float, height: float) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("--plot needs matplotlib; install fepsa with its 'plot' extra") from None
    return Figure((width, height), layout="constrained")
