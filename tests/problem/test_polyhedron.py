import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import fepsa

seeds = st.integers(0, 2**32)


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
