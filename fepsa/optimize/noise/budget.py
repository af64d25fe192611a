"""How much of a run is spent and left, in evaluations, whether a count or a clock limits it."""

import math
import time

from fepsa.evaluation.gateway import Gateway


class Budget:
    """A time limit counts as the evaluations that fit into it at the pace so far."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._began = gateway, time.monotonic()

    @property
    def spent(self) -> int:
        """The evaluations so far."""
        return self._gateway.record.evaluations

    @property
    def total(self) -> int:
        """All that there will be."""
        limits, elapsed = self._gateway.limits, max(time.monotonic() - self._began, 1e-9)
        return math.ceil(min(limits.max_evals, (self.spent + 1) * limits.max_time / elapsed))

    def until(self, share: float) -> int:
        """The evaluations until this share of it is spent."""
        return int(share * self.total) - self.spent
