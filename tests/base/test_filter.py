import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fepsa import Trials
from fepsa.base.filter import Filter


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
