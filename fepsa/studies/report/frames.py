"""The frames of the report's replay, as lists of small numbers that ``replay.js`` draws."""

import math
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.display.text import printable
from fepsa.evaluation.history import History
from fepsa.studies.plots.replay import (
    Projection,
    Scene,
    equal_counts,
    extent,
    filter_limits,
    status,
)
from fepsa.studies.run_set import RunSet
from fepsa.studies.table import Shown, printed

FRAMES = 40
MAX_POINTS = 120_000  # in the whole page, at about 20 bytes each; more are sampled evenly
SIDE = 999  # a view runs from 0 to this, which is finer than its pixels


def replays(comparison: RunSet) -> list[dict[str, Any]]:
    """For each problem with one objective and kept histories, the runs of its first seed."""
    seeds: dict[str, int] = {}
    chosen: dict[str, dict[str, History]] = {}
    for run in comparison.runs:
        kept = run.objectives == 1 and run.history and np.isfinite(run.history.x).all(axis=1).any()
        if run.history and kept and seeds.setdefault(run.problem, run.seed) == run.seed:
            chosen.setdefault(run.problem, {})[run.method] = run.history
    most = math.ceil(MAX_POINTS / FRAMES / (sum(map(len, chosen.values())) or 1))
    return [
        {"problem": printable(problem), "seed": str(seeds[problem]), **_replay(runs, most)}
        for problem, runs in chosen.items()
    ]


def _replay(runs: dict[str, History], most: int) -> dict[str, Any]:
    """Build the frames. Each has a panel per run, with no more than `most` new points."""
    histories = list(runs.values())
    project, counts = Projection.of(histories), equal_counts(max(map(len, histories)), FRAMES)
    places = [project(history.x) for history in histories]
    view = extent(np.vstack(places))
    places = [_within(view, own) for own in places]
    frames = []
    for previous, count in zip([0, *counts], counts):
        scenes = [Scene.of(history, previous, count) for history in histories]
        limits = filter_limits(scenes)
        panels = [
            _panel(history, own, scene, count, most) | _filter(scene, limits)
            for history, own, scene in zip(histories, places, scenes)
        ]
        frames.append({"count": count, "filter": limits and _ends(limits), "panels": panels})
    return {
        "methods": list(map(printable, runs)),
        "axes": list(map(printable, project.labels)),
        "view": _ends(view),
        "sampled": counts[0] > most,
        "frames": frames,
    }


def _panel(history: History, places: Array, scene: Scene, count: int, most: int) -> dict[str, Any]:
    """One run's panel. Each point has a position, a feasibility flag and its parent's position."""
    rows = scene.latest[:: math.ceil(len(scene.latest) / most) or 1]
    parents = np.where(history.parents[rows, 0] >= 0, history.parents[rows, 0], rows)
    points = np.column_stack((places[rows], history.violation[rows] == 0, places[parents]))
    caption = status(history, scene, count)
    return {"points": points.tolist(), "best": places[scene.best].tolist(), "status": caption}


def _filter(scene: Scene, limits: tuple[Array, Array] | None) -> dict[str, Any]:
    if limits is None:
        return {}
    pairs = np.vstack((*limits, scene.filter, *([1.0, f] for f in scene.best_f)))
    pairs[:, 0] = np.log10(pairs[:, 0])
    corners, best = np.split(_within((pairs[0], pairs[1]), pairs[2:]), [len(scene.filter)])
    distinct = np.diff(corners // 20, axis=0, prepend=-SIDE).any(axis=1)  # a few pixels apart
    return {"filter": corners[distinct].tolist(), "level": best[:, 1].tolist()}


def _within(view: tuple[Array, Array], points: Array) -> Array:
    """Integer coordinates in a view. Points far outside the view are clipped."""
    shares = np.nan_to_num((points - view[0]) / (view[1] - view[0]), nan=-9.0)
    return np.round(SIDE * shares.clip(-9, 10)).astype(int)


def _ends(view: tuple[Array, Array]) -> list[list[str]]:
    """For each axis its two ends, with the digits that it takes to tell them apart."""
    digits = 3 + np.log10(np.abs(view).max(axis=0) / (view[1] - view[0])).clip(0).astype(int)
    return [[printed(Shown(end, own)) for end in ends] for ends, own in zip(zip(*view), digits)]
