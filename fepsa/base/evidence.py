"""What the probes around a point have shown. A claim of success rests on it."""

import enum
import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.covariance import Covariance
from fepsa.base.trials import Array

NEAR = 0.03  # in `lengths`: at this distance from a minimum, a quadratic rises by the tolerance

_RETRY = "Try another run from x, with scale=, tighter bounds or another method."
_MORE = "Allow more evaluations."


@enum.unique
class Unverified(enum.Enum):
    """Why a point is not verified as a local minimum. A value is the text for the message."""

    # From the probes around the point.
    SCALE_TOO_SMALL = "The given scale is too small to move x. Give a larger one, or none."
    ROUGH = (
        "f is too rough to test for a minimum: it differs by {amount:.2g} between points "
        "that are a few rounding units apart."
    )
    LOWER_PROBE = "f was lower by {amount:.2g} close to where the method stopped. " + _RETRY
    DESCENT_DIRECTION = f"f still falls in a direction that the constraints allow. {_RETRY}"
    PLATEAU = "The outputs hardly change around x, so x may lie on a plateau. Try other starts."
    IDLE_VARIABLE = (
        "An unbounded variable hardly changes any output, so x may lie on a plateau. "
        "Give that variable bounds or a fixed value."
    )
    SATURATED = (
        "A parameter is so extreme that moving it further changes nothing, so x may lie on a "
        "plateau. Try other starts, or give that parameter bounds."
    )
    FAR_FROM_START = f"x is so far from the start that rounding errors hide any slope. {_RETRY}"
    RIDGE = f"x lies on a nonsmooth ridge, along which f may still fall. {_RETRY}"
    VALLEY = "x lies in a narrow valley or at a saddle: f still fell by {amount:.2g}. " + _RETRY

    # From ask and tell.
    UNEVALUATED = (
        "Points around x were dropped, or were told with too few digits to test for a minimum. "
        "If a variable cannot be set more finely, give its resolution as granularity=."
    )

    # From the search among unordered choices.
    UNTRIED_CHOICES = (
        "x is a minimum for its own choices, but some other choices have not been searched yet."
    )

    # From the regression models of a noisy run.
    ENDED_EARLY = f"The run ended before x could be tested. {_MORE}"
    TOO_FEW_DRAWS = f"The evaluations were too few to locate a minimum in the noise. {_MORE}"
    POOR_FIT = "No quadratic model fits the values around x, so they do not show a minimum."
    FLAT_WITHIN_NOISE = "No variable changed f beyond its noise, so x may lie on a plateau."
    LOWER_DRAW = "Another point had a lower f than noise explains. Try a run from that point."
    MAY_FALL = f"f may still fall by more than its noise. {_MORE}"
    HIDDEN_CONSTRAINT = (
        "x may border on failed points or on a yes/no constraint, where no minimum can be tested."
    )
    UNEVEN_NOISE = (
        "The noise grows with f or has outliers, so it may hide a lower point. "
        "Try the logarithm of f, or the median of several calls."
    )
    PREDICTION_MISSED = "The final evaluations at x disagree with the model's prediction."


@dataclass(frozen=True, eq=False)
class Evidence:
    """The verdict on one feasible point, in the user's units.

    Attributes
    ----------
    f, tolerance : float
        The point's f, and the largest decrease in f that is too small to matter.
    reason : Unverified or None
        Why the point is not verified; None if it is.
    lengths : ndarray
        How far each variable moves to change an output by a tenth of its size.
    no_effect : ndarray of bool
        The variables whose probes changed no output at all.
    multipliers : ndarray or None
        For g and then h, if the point is verified and is not at a kink. They are rough estimates,
        so a result uses them only to tell which constraints are active.
    amount : float
        The change in f that the reason's message quotes, if it quotes one.
    x : ndarray or None
        The point, if it was probed.
    scattered : bool or None
        Whether an output differs markedly between nearly equal points there; None if not probed.
    least_f : float
        In a narrow valley, a little less than the f at its bottom. A point below this lies in
        another valley, of which the verdict says nothing, however small the difference.
    covariance : Covariance or None
        The covariance of a fit's parameters.
    """

    f: float
    tolerance: float
    reason: Unverified | None
    lengths: Array
    no_effect: Array
    multipliers: Array | None = None
    amount: float = 0.0
    x: Array | None = None
    scattered: bool | None = None
    least_f: float = -math.inf
    covariance: Covariance | None = None

    @staticmethod
    def verified(f: float, lengths: Array) -> "Evidence":
        """The verdict on a point that needs no probes, as when its whole space is known."""
        return Evidence(f, 0.0, None, lengths, np.zeros(len(lengths), dtype=bool))

    @property
    def message(self) -> str:
        """What was not established, and what to try; empty if the point is verified."""
        return self.reason.value.format(amount=self.amount) if self.reason else ""

    doubt = message  # the released name, which a user's operator may read from its state

    @property
    def rough(self) -> bool:
        """Whether f was too rough for the probes, which says nothing against the point."""
        return self.reason is Unverified.ROUGH

    def describes(self, x: Array) -> bool:
        """Whether x is near enough to the probed point for the measured slopes to hold there."""
        if self.x is None:
            return True
        return bool((np.abs(x - self.x) <= NEAR * self.lengths)[~self.no_effect].all())

    def covers(self, f: float) -> bool:
        """Whether the verdict also holds for a feasible point with this f."""
        return self.f <= f + self.tolerance and self.least_f <= f

    def confirms(self, f: float) -> bool:
        """Whether a feasible point with this f may be called a minimum."""
        return self.covers(f) and self.reason is None
