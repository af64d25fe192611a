import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa import tools

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 6), st.sampled_from(sorted(fepsa.strategies.common.PATTERNS)))
def test_every_pattern_spans_at_every_step_size(seed, n, pattern):
    steps = set()

    def check(best):
        steps.add(best.step)
        assert tools.spans_positively(best.state.toolbox.pattern(best.state, best.state.centre))

    options = {"pattern": pattern, "min_step": 1e-3}
    assert fepsa.minimize(
        lambda x: x @ x, np.zeros(n), method="mads-pb", options=options, seed=seed, callback=check
    ).success
    assert len(steps) > 3
