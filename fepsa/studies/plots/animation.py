"""`animate`: one run by generations, or several side by side at equal evaluations."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib import pyplot
from matplotlib.animation import FuncAnimation

from fepsa.base.errors import whole
from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.display.style import COLOURS, axes, legend_beside, text
from fepsa.engine.operators import name_of
from fepsa.evaluation.history import History
from fepsa.goals.result import Result
from fepsa.optimize.composition import read_method
from fepsa.optimize.minimize import minimize
from fepsa.optimize.settings import PROBLEM_KEYS, fresh_seed, read_arguments
from fepsa.problem.statement import Problem
from fepsa.studies.labels import by_label
from fepsa.studies.plots import plane
from fepsa.studies.plots.replay import (
    Projection,
    Scene,
    equal_counts,
    extent,
    filter_limits,
    status,
)

BUDGET = 50  # times n + 1 evaluations; later steps are mostly too short to be seen
MESH_LINES = 12  # on each side of the centre; a fine mesh would otherwise fill the view
PANEL = (3.4, 2.6, 1.0)  # inches for each method: its width, its plane's height, and its filter's
MAP = (0.74, 0.02, 0.24, 0.24)  # in a panel's corner, since the next panel is beside it
BLUE, ORANGE, GREEN = COLOURS[1:4]
LAYERS: dict[str, dict[str, Any]] = {
    "mesh": {"color": "#56A0E0", "lw": 0.5, "alpha": 0.6},
    "earlier": {"ls": "", "marker": ".", "color": "0.5", "ms": 2.5},
    "parent to child": {"color": GREEN, "lw": 0.8},
    "poll direction": {"color": "k", "lw": 1.4},
    "latest": {"ls": "", "marker": "+", "color": "k", "ms": 5},
    "feasible member": {"ls": "", "marker": "o", "color": BLUE, "mfc": "none", "mew": 1.3},
    "infeasible member": {"ls": "", "marker": "^", "color": ORANGE, "mfc": "none", "mew": 1.3},
    "best": {"ls": "", "marker": "*", "color": "#F0E442", "mec": "k", "ms": 12},
}


class _Generation(NamedTuple):
    """The state at a generation's end, in the user's units."""

    nfev: int
    members: Array
    feasible: Array
    mesh: Array
    poll: str


class _Run(NamedTuple):
    label: str
    history: History
    generations: list[_Generation]


def animate(
    problem: Problem,
    *,
    methods: Iterable[Any] | Mapping[str, Any] | None = None,
    frames: int = 40,
    grid: int = 80,
    zoom: Any = True,
    ax: Any = None,
    **keywords: Any,
) -> Any:
    """Run `minimize`, and animate the mesh, the polls, the offspring and the population.

    With more than two variables, the points are projected on the first two principal axes of all
    runs, and there are no contours and no mesh. The mesh is drawn only near its centre.

    Parameters
    ----------
    problem : Problem
    methods : list, or dict by label, optional
        Show these methods side by side at equal numbers of evaluations, each above its filter. They
        share a seed and `max_evals`, which is 50 (n + 1) by default. Without `methods`, one run is
        shown with a frame per generation.
    frames : int
        The number of frames. Without `methods`, the run ends after the last frame.
    grid, zoom
        As for `region`. With more than two variables, `zoom` refers to the principal axes.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, if `methods` is not given.
    **keywords
        Passed on to `minimize`.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        In a notebook, show it with ``IPython.display.HTML(movie.to_jshtml())``.

    Examples
    --------
    >>> movie = fepsa.plots.animate(fepsa.benchmarks.get("spring"), method="de", frames=1)
    >>> movie.save("run.gif", writer="pillow", dpi=30)
    """
    frames, grid, zoom = whole("frames", frames), whole("grid", grid, 2), plane.read_zoom(zoom)
    problem = read_arguments(problem, keywords, keywords.get("x0"), keywords.get("args", ()))[0]
    keywords = {key: value for key, value in keywords.items() if key not in PROBLEM_KEYS}
    if problem.n <= 2 or problem.objectives > 1:
        plane.need_two(problem)
    if methods is None:
        runs = [_record("", problem, frames, keywords)]
        counts = [generation.nfev for generation in runs[0].generations]
    else:
        runs = _record_all(problem, by_label("method", methods), ax, keywords)
        counts = equal_counts(max(len(run.history) for run in runs), frames)
    stage = _Stage(problem, [run.history for run in runs], grid, zoom)
    if methods is None:
        panels = [_Panel(stage, runs[0], ax := axes(ax, "", ""))]
        legend_beside(ax)
        figure, heading = ax.figure, ax.title
    else:
        figure, panels = _side_by_side(stage, runs)
        heading = figure.suptitle(" ")

    def draw(frame: int) -> list[Any]:
        previous, count = counts[frame - 1] if frame else 0, counts[frame]
        scenes = [Scene.of(run.history, previous, count) for run in runs]
        filter_view = filter_limits(scenes)
        for panel, scene in zip(panels, scenes):
            panel.show(scene, count, filter_view)
        words = f"generation {frame}, " * (methods is None)
        heading.set_text(f"{words}{count} evaluations")
        return []

    if methods is not None:  # fix the layout once, so that the panels do not shift between frames
        draw(len(counts) - 1)
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine("none")
    draw(0)
    return FuncAnimation(figure, draw, len(counts), interval=300)


def _record(label: str, problem: Problem, most: float, keywords: dict[str, Any]) -> _Run:
    generations: list[_Generation] = []

    def note(best: Result) -> bool:
        state, population = best.state, best.state.population
        members, poll = state.space.to_user(population.x), name_of(state.toolbox.mutate)
        feasible = population.violation == 0
        generations.append(_Generation(best.nfev, members, feasible, _mesh(state), poll))
        return len(generations) >= most

    return _Run(label, minimize(problem, callback=note, **keywords).history, generations)


def _record_all(
    problem: Problem, methods: dict[str, Any], ax: Any, keywords: dict[str, Any]
) -> list[_Run]:
    for name, value in (("ax", ax), *((key, keywords.get(key)) for key in ("method", "journal"))):
        if value is not None:
            raise ValueError(f"{name}= is for one run, and cannot be used with methods=")
    for method in methods.values():  # report a misspelled name before any run is made
        read_method(method, keywords.get("options"), problem)
    seed = keywords.get("seed")
    seed = int(seed.integers(2**32)) if isinstance(seed, np.random.Generator) else seed
    shared = {"max_evals": BUDGET * (problem.n + 1)} | keywords
    shared["seed"] = fresh_seed() if seed is None else seed
    return [_record(k, problem, math.inf, shared | {"method": m}) for k, m in methods.items()]


def _mesh(state: State) -> Array:
    """The mesh lines near the centre, if there are two variables and the mesh is not rotated."""
    units = state.space.units
    if len(units.scale) != 2 or units.basis is not None or not len(state.population):
        return np.empty((0, 2))
    centre = state.space.to_user(state.centre.x[None])[0]
    moves = np.arange(-MESH_LINES, MESH_LINES + 1)[:, None] * state.mesh * units.scale
    ticks = np.where(units.log, centre * np.exp(np.minimum(moves, 100)), centre + moves)
    points = np.stack(np.meshgrid(*ticks.T), axis=-1)
    starts, ends = np.vstack((points[0], points[:, 0])), np.vstack((points[-1], points[:, -1]))
    return _segments(starts, ends) if state.mesh else np.empty((0, 2))


def _segments(starts: Array, ends: Array) -> Array:
    """Line segments as the points of a single line, separated by NaN."""
    return np.stack((starts, ends, np.full_like(starts, np.nan)), axis=1).reshape(-1, 2)


class _Stage:
    """What the panels share: the projection, the background and the limits."""

    def __init__(self, problem: Problem, runs: list[History], grid: int, zoom: Any) -> None:
        self.project = Projection.of(runs)
        self.background = plane.Background(problem, runs, grid, zoom) if problem.n == 2 else None
        seen = self.project(np.vstack([history.x for history in runs]))
        self.corners = extent(seen) if isinstance(zoom, bool) else zoom


class _Panel:
    """The axes of one run: the main view, and optionally an overview map and the filter."""

    def __init__(self, stage: _Stage, run: _Run, ax: Any, filter_ax: Any = None) -> None:
        self.run, self.project, self.ax, self.filter_ax = run, stage.project, ax, filter_ax
        self.places, self.map = stage.project(run.history.x), None
        if stage.background is None:
            axes(ax, *stage.project.labels).set(**plane.limits(*stage.corners))
        else:
            self.map = stage.background.draw(ax, MAP if run.label else plane.MAP)
        names = [name for name in LAYERS if name != "mesh" or stage.background is not None]
        self.layers = {name: ax.plot([], [], label=name, **LAYERS[name])[0] for name in names}
        if filter_ax is not None:
            axes(filter_ax, "violation", "f").set(xscale="log", xlim=(1e-3, 1))
            filter_ax.locator_params("x", numticks=4)
            filter_ax.locator_params("y", nbins=3)
            filter_ax.yaxis.set_major_formatter("{x:.6g}")
            filter_ax.minorticks_off()
            filter_ax.step([], [], ".-", where="post", color=ORANGE, lw=1, label="filter")
            filter_ax.plot([], [], "--", color=BLUE, lw=1, label="best feasible f")

    def show(self, scene: Scene, count: int, filter_view: tuple[Array, Array] | None) -> None:
        """Draw the run as it was after `count` evaluations."""
        shown = self._points(scene, count)
        for name, layer in self.layers.items():
            layer.set_data(*shown.get(name, np.empty((0, 2))).T)
        if self.map is not None:
            self.map.set_data(*self.places[:count].T)
        if self.run.label:
            caption = status(self.run.history, scene, count)
            self.ax.set_title(f"{text(self.run.label)}\n{caption}", size="medium")
        if self.filter_ax is not None:
            self.filter_ax.set(**plane.limits(*filter_view or ([1e-3, 0], [1, 1])))
            front, best = self.filter_ax.lines
            front.set_data(*scene.filter.T)
            across = self.filter_ax.get_xlim() if len(scene.best_f) else []
            best.set_data(across, scene.best_f.repeat(2))

    def _points(self, scene: Scene, count: int) -> dict[str, Array]:
        (_, history, generations), places = self.run, self.places
        shown = {"latest": places[scene.latest], "best": places[scene.best]}
        shown["earlier"] = np.delete(places[:count], scene.latest, axis=0)
        children = scene.latest[history.parents[scene.latest, 0] >= 0]
        polled = np.isin(history.operator[children], list({one.poll for one in generations}))
        links = ("poll direction", children[polled]), ("parent to child", children[~polled])
        for name, rows in links:
            shown[name] = _segments(places[history.parents[rows, 0]], places[rows])
        ends = [generation.nfev for generation in generations]
        if before := bisect_left(ends, count):  # the mesh that the last point was taken from
            shown["mesh"] = generations[before - 1].mesh
        if ended := bisect_left(ends, count + 1):
            members, feasible = generations[ended - 1].members, generations[ended - 1].feasible
            shown["feasible member"] = self.project(members[feasible])
            shown["infeasible member"] = self.project(members[~feasible])
        return shown


def _side_by_side(stage: _Stage, runs: list[_Run]) -> tuple[Any, list[_Panel]]:
    """A figure with the methods in rows of up to four, each above its filter if any has one."""
    rows = math.ceil(len(runs) / 4)
    columns = math.ceil(len(runs) / rows)
    has_filter = any((run.history.violation[~run.history.failed] > 0).any() for run in runs)
    heights = PANEL[1:] if has_filter else PANEL[1:2]
    size = PANEL[0] * max(columns, 2), (sum(heights) + 0.9) * rows + 0.9
    figure = pyplot.figure(figsize=size, layout="constrained")
    cells = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
    panels = []
    for index, run in enumerate(runs):
        row, column = index // columns * len(heights), index % columns
        own = [figure.add_subplot(cells[row + k, column]) for k in range(len(heights))]
        panels.append(_Panel(stage, run, *own))
    handles = {h.get_label(): h for ax in figure.axes for h in ax.get_legend_handles_labels()[0]}
    look = {"ncols": 2 * max(columns, 2), "fontsize": "small", "frameon": False}
    figure.legend(handles=list(handles.values()), loc="outside lower center", **look)
    return figure, panels
