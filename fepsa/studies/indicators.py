"""The quality of the fronts that runs found on one problem: hypervolume and IGD+."""

import moocore
import numpy as np

from fepsa.base.trials import Array
from fepsa.numerics.geometry.fronts import hypervolume
from fepsa.studies.run import Run, undominated

REFERENCE = 1.1  # beyond the worst value of each objective, so that the ends of a front count too
CHECKPOINTS = 50  # for each run, since a hypervolume in many objectives takes long


class Indicators:
    """Measures fronts against the best known front, which is scaled to the unit box.

    The best known `front` is the one that the problem states, or else that of all runs together.
    """

    def __init__(self, runs: list[Run]) -> None:
        stated = next((run.best_front for run in runs if run.best_front), None)
        found = [run.front for run in runs if run.archive] or [np.empty((0, 1))]
        self.front = undominated(np.array(stated) if stated else np.vstack(found))
        self._ideal = self.front.min(axis=0, initial=np.inf)
        ranges = self.front.max(axis=0, initial=-np.inf) - self._ideal
        self._ranges = np.where(ranges > 0, ranges, 1.0)
        self._volume = self.hypervolume(self.front)

    def hypervolume(self, front: Array) -> float:
        """The volume that a front dominates; 0 if it is empty."""
        if not len(front):
            return 0.0
        return hypervolume(self._scaled(front), np.full(front.shape[1], REFERENCE))

    def igd_plus(self, front: Array) -> float:
        """Ishibuchi's mean distance from the best known points to what a front dominates."""
        if not len(front):
            return np.inf
        return float(moocore.igd_plus(self._scaled(front), ref=self._scaled(self.front)))

    def gains(self, run: Run) -> list[tuple[int, float]]:
        """Pairs of an evaluation count and the fraction of the best hypervolume still lacking."""
        if not run.archive:
            return []
        archive, gains = np.array(run.archive), {}
        sizes = np.geomspace(1, len(archive), CHECKPOINTS).round().astype(int)
        for size in np.unique(sizes):
            volume = self.hypervolume(archive[:size, 1:])
            gains[int(archive[size - 1, 0])] = max(1 - volume / self._volume, 0.0)
        return list(gains.items())

    def _scaled(self, front: Array) -> Array:
        return (front - self._ideal) / self._ranges
