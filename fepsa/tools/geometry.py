"""How well the evaluated points surround a point."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.threads import single_threaded
from fepsa.base.trials import Array


@single_threaded
def least_sampled(state: State, x: Array, radius: float) -> tuple[Array, Array]:
    """How much the points within a few radii of x tell along n directions, least first.

    A lone point one radius away along a direction counts as 1.
    """
    recent = state.archive.recent()
    u = (recent.x[~recent.failed] - x) / radius
    remoteness = np.vecdot(u, u) / (4 * np.sqrt(state.space.n))
    u /= np.maximum(remoteness, 1.0)[:, None] ** 1.5
    # A granular variable cannot be sampled closer than its grid.
    coverage, axes = np.linalg.eigh(u.T @ u + np.diag(state.space.grid > 2 * radius))
    return coverage, axes.T
