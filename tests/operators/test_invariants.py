import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, nnls

import fepsa
from fepsa import Trials, tools
from fepsa.base.filter import Filter
from fepsa.evaluation.cache import Cache
from fepsa.tools.cones import cone_generators
from fepsa.tools.quadratics import fit

seeds = st.integers(0, 2**32)


@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=40),
    st.integers(1, 40),
)
def test_the_filter_holds_exactly_the_undominated_points(pairs, batch):
    trials, kept = (
        Trials(np.array([[f, v, k, 0.0] for k, (f, v) in enumerate(pairs)]), 1, 0),
        Filter(),
    )
    for first in range(0, len(pairs), batch):
        kept.update(trials.take(slice(first, first + batch)))
    rivals = {(f, v) for f, v in pairs if v}
    front = {p for p in rivals if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in rivals)}
    assert [(t.f, t.violation) for t in kept.infeasible] == sorted(front, reverse=True)
    assert (kept.feasible and kept.feasible.f) == min((f for f, v in pairs if not v), default=None)
    assert not any(kept.accepts(*pair) for pair in pairs)


@given(seeds, st.integers(1, 6), st.sampled_from(sorted(fepsa.strategies.common.PATTERNS)))
def test_every_pattern_spans_at_every_step_size(seed, n, pattern):
    def check(best):
        assert tools.spans_positively(best.state.toolbox.pattern(best.state, best.state.centre))

    options = {"pattern": pattern, "min_step": 1e-3}
    assert fepsa.minimize(
        lambda x: x @ x, np.zeros(n), method="mads-pb", options=options, seed=seed, callback=check
    ).success


@given(seeds, st.integers(2, 4), st.integers(1, 7))
def test_cone_generators_generate_the_cone(seed, n, faces):
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((faces, n))
    normals[:, 0] = np.abs(normals[:, 0]) + 0.5
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rays, samples = cone_generators(normals), rng.standard_normal((200, n))
    assert (rays @ normals.T <= 1e-8).all()
    for direction in samples[(samples @ normals.T <= 0).all(axis=1)]:
        assert nnls(rays.T, direction)[1] < 1e-7


@given(seeds, st.sampled_from(list(fepsa.strategies.METHODS)), st.integers(1, 5))
def test_runs_keep_to_any_polyhedron_and_budget(seed, method, batch_size):
    rng = np.random.default_rng(seed)
    rows, slope = rng.standard_normal((4, 3)), rng.standard_normal(3)
    result = fepsa.minimize(
        lambda x: np.nan if np.sin(99 * x[0]) > 0.8 else (slope @ x, [x @ x - 3]),
        bounds=[(-2, 3)] * 3,
        constraints=LinearConstraint(rows, ub=1),
        method=method,
        seed=seed,
        batch_size=batch_size,
        max_evals=150,
    )
    history = result.history
    assert len(history) <= 150 and (history.x @ rows.T <= 1 + 1e-15).all()
    assert not result.feasible or result.fun == history.f[history.violation == 0].min()


@given(seeds, st.integers(1, 4))
def test_models_reproduce_a_quadratic(seed, n):
    rng = np.random.default_rng(seed)
    gradient, root = rng.standard_normal(n), rng.standard_normal((n, n))
    steps = 0.01 * rng.standard_normal((8 * n, n))
    outputs = (steps @ gradient + ((steps @ root) ** 2).sum(axis=1))[:, None]
    models = fit(np.zeros(1), steps, outputs, 0.1, np.zeros((1, n, n)), np.array([0]))
    assert models.gradients[0] == pytest.approx(gradient, abs=1e-4)
    assert models.hessians[0] == pytest.approx(2 * root @ root.T, abs=2e-2)


def test_the_cache_finds_every_point_as_it_grows():
    keys = [np.float64(k).tobytes() for k in range(50_000)]
    cache = Cache(keys.__getitem__)
    for first in range(0, 40_000, 400):
        cache.extend(keys[first : first + 400])
    assert cache.find(keys) == [*range(40_000), *[-1] * 10_000]
