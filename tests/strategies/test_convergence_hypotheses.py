"""What the papers' theorems assume of a run, checked on its record."""

import functools
import itertools
from types import GeneratorType
from typing import NamedTuple

import numpy as np
import pytest

import fepsa
from fepsa import benchmarks, strategies, tools

CRESCENT = benchmarks.crescent(3)
# An infeasible start, and a minimum on a curved constraint and on a bound.
PROBLEM = fepsa.Problem(CRESCENT.fun, [2.9, 0.2, -3.1], bounds=[(-9, 9), (-9, 0.7), (-9, 9)])
BALL = fepsa.Problem(lambda x: (x @ [1, 2, 3], [x @ x - 1]), [0.3, 0, 0], feasibility_tol=0)
ON_A_MESH = ["fepsa-classic", "gps-filter", "mads-pb", "augmented-lagrangian"]
FORMS = {"default": {}, "literal": {"literal": True}, "models": {"search": "quadratic"}}


class Mark(NamedTuple):
    """The state between two generations, and each (centre, directions) asked for so far."""

    nfev: int
    step: float
    mesh: float
    h_max: float
    leaders: list
    patterns: list


class Record(NamedTuple):
    """A run, with its points `x` in scaled variables."""

    x: np.ndarray
    history: fepsa.History
    marks: list
    space: object

    def shrinks(self):
        pairs = [(a, b) for a, b in itertools.pairwise(self.marks) if 0 < b.step < a.step]
        assert len(pairs) >= 8
        return pairs

    def distances(self, points, mark):
        """From each point to the nearest that was evaluated by the time of the mark."""
        return np.abs(points[:, None] - self.x[: mark.nfev]).max(axis=2).min(axis=1)


@functools.cache
def record(method, form, problem=PROBLEM):
    toolbox = strategies.METHODS[method](min_step=1e-4, **FORMS[form])
    pattern, patterns, marks, spaces = toolbox.pattern, [], [], []

    def noted(state, centre):
        directions = pattern(state, centre)
        if isinstance(directions, GeneratorType):
            directions = yield from directions
        patterns.append((centre, directions))
        return directions

    def mark(best):
        state = best.state
        leaders = [state.centre] if method == "augmented-lagrangian" else state.incumbents
        marks.append(Mark(best.nfev, state.step, state.mesh, state.h_max, leaders, patterns[:]))
        spaces.append(state.space)

    toolbox.register("pattern", noted)
    history = fepsa.minimize(problem, method=toolbox, scale=1, seed=0, callback=mark).history
    return Record(spaces[0].to_scaled(history.x), history, marks, spaces[0])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ON_A_MESH)
def test_every_point_is_on_the_mesh_of_an_earlier_one(method, form):
    run = record(method, form)
    for before, after in itertools.pairwise(run.marks):
        for index in range(before.nfev, after.nfev):
            if run.history.operator[index] != "confirm":  # those follow the method's end
                steps = (run.x[index] - run.x[: before.nfev]) / before.mesh
                assert (np.abs(steps - steps.round()) < 1e-4).all(axis=1).any()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ON_A_MESH)
def test_the_step_shrinks_only_after_a_whole_poll_has_failed(method, form):
    run = record(method, form)
    for before, after in run.shrinks():
        directions = after.patterns[-1][1]
        assert tools.spans_positively(directions)
        polls = [leader.x + before.step * directions for leader in before.leaders]
        polls = [points[run.space.contains(points)] for points in polls]
        assert any((run.distances(points, after) < 1e-12).all() for points in polls)
        if method != "augmented-lagrangian":  # whose outer step may move the centre right after
            assert [old.id for old in before.leaders] == [new.id for new in after.leaders]


@pytest.mark.parametrize("form", FORMS)
def test_the_barrier_never_rises_and_no_incumbent_is_above_it(form):
    marks = record("mads-pb", form).marks
    barriers = [mark.h_max for mark in marks]
    assert barriers == sorted(barriers, reverse=True) and barriers[-1] < 1e-3
    assert all(leader.violation <= mark.h_max for mark in marks for leader in mark.leaders)


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_shrinks_only_when_whole_and_bent_hardly_more_than_it_must_be(form):
    run, excesses = record("frame-filter", form, BALL), []
    for before, after in run.shrinks():
        centre, directions = after.patterns[-1]
        assert centre.id == before.leaders[0].id and tools.spans_positively(directions)
        straight = centre.x + before.step * directions
        assert (run.distances(straight, after) < 1e-12).all()
        feasible = run.x[: after.nfev][run.history.violation[: after.nfev] == 0]
        for point in straight:
            outside = (np.linalg.norm(run.space.to_user(point)) - 1) / before.step
            if 0 < outside < 0.05:  # a step along the constraint: Assumption 4.1 is about these
                bend = np.linalg.norm(feasible - point, axis=1).min() / before.step
                excesses.append(bend - outside)
    assert len(excesses) > 8 and max(excesses[-8:]) < 0.05
