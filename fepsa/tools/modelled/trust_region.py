"""What a descent has learnt about its models: how to weigh a point, and how far to trust them."""

from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.subproblem import Proposal
from fepsa.tools.modelled.models import Models

ACCEPTED, GOOD = 0.1, 0.7  # the usual shares of its promise: for a step to count, and to grow
DISTRUST = 0.5  # an error of this share of the change that the slopes allow means a useless model
FADING, F_FADING = 0.25, 0.15  # the newest error's weight; f's verdict chooses among the restarts
SAFETY, LEAST_PENALTY = 1.5, 0.1  # the penalty tops the multipliers, and never vanishes
MAX_PENALTY = 1e6  # in slopes of f: a step that hardly nears feasibility must not demand more


@dataclass
class Attempt:
    """How one generation's model step went.

    Attributes
    ----------
    step : ndarray
        The models' step.
    length : float
        Its length in step sizes.
    promise, ratio : float
        The gain in merit that the models promised, and the share of it that came true.
    stationary : bool
        The models promised nothing.
    blocked : bool
        It ran into a region that a separating plane should have kept it from.
    polled : bool
        A poll followed.
    """

    generation: int = -1
    step: Array | None = None
    length: float = 1.0
    promise: float = 0.0
    ratio: float = 0.0
    stationary: bool = False
    blocked: bool = False
    polled: bool = False


@dataclass
class TrustRegion:
    """The latest models, the merit value that they imply, and how well they have predicted.

    Attributes
    ----------
    error, f_error : float
        Fading means, from 0 to 1, of the worst relative error, and of that in f alone.
    restoring : bool
        The models see no feasible point within the step size, so f does not count.
    blocks : int
        Steps in a row that failed or broke a yes/no constraint.
    """

    models: Models
    multipliers: Array
    error_rates: Array
    attempt: Attempt = field(default_factory=Attempt)
    error: float = 0.0
    f_error: float = 0.0
    penalty: float = 0.0
    restoring: bool = False
    blocks: int = 0

    @property
    def errors(self) -> Array:
        """Each constraint's last error, as a distance for each unit of the step's length."""
        return (self.error_rates / self.models.slopes)[1:]

    def weigh(self, proposal: Proposal, predicted: Array) -> None:
        """Set the penalty so that the proposed step lowers the merit."""
        self.restoring = not proposal.feasible
        if self.restoring:
            return
        values, slopes = self.models.quadratics.values, self.models.slopes
        self.multipliers = proposal.multipliers
        needed = float(np.hypot.reduce(self.multipliers * slopes[1:], initial=0.0))
        self.penalty = max(SAFETY * needed, self.penalty / 2, LEAST_PENALTY * slopes[0])
        if (nearer := self.models.distance(values) - self.models.distance(predicted)) > 0:
            rise = min(max(predicted[0] - values[0], 0.0), MAX_PENALTY * slopes[0] * nearer)
            self.penalty = max(self.penalty, 2 * rise / nearer)

    def learn(self, trial: Trial) -> Array:
        """Note, and return, the errors of the models' prediction for a trial."""
        step = self.models.step_to(trial.x)
        errors = trial.outputs - self.models.quadratics.at(step)[0]
        if step.any():
            self.error_rates = np.abs(errors) / np.linalg.norm(step)
            relative = np.minimum(self.error_rates, self.models.slopes) / self.models.slopes
            involved = np.append(True, (self.multipliers != 0) | (trial.constraints > 0))
            self.error += FADING * (relative[involved].max() - self.error)
            self.f_error += F_FADING * (relative[0] - self.f_error)
        return errors

    def merit(self, outputs: Array) -> Array:
        """f plus a penalty on the distance to feasibility; while restoring, that distance alone."""
        with np.errstate(invalid="ignore", over="ignore"):
            distance = self.models.distance(outputs)
            return distance if self.restoring else outputs[..., 0] + self.penalty * distance

    def merits(self, trials: Trials) -> Array:
        """The merit of each trial; infinite where it failed, or broke a closed or flat limit."""
        merits = self.merit(trials.outputs)
        usable = (trials.violation < np.inf) & (merits < abs(self.models.centre.f) * 1e20 + 1e60)
        return np.where(usable, merits, np.inf)

    def ranked(self, points: Array) -> Array:
        """The points, best first by the models' merit; those beyond a separating plane last."""
        steps = self.models.step_to(points)
        outside = ~self.models.region.holds(steps)
        return points[np.lexsort((self.merit(self.models.quadratics.predict(steps)), outside))]


@dataclass
class _Held:
    trust: TrustRegion | None = None


def trust_region(state: State) -> TrustRegion | None:
    """This descent's trust region, if it has models."""
    return state.memory(_Held).trust


def adopt(state: State, models: Models | None) -> TrustRegion | None:
    """Begin this generation's attempt with new models, or go on without any."""
    held = state.memory(_Held)
    if models is None:
        held.trust = None
    else:
        count = len(models.slopes)
        held.trust = held.trust or TrustRegion(models, np.zeros(count - 1), np.zeros(count))
        held.trust.models, held.trust.attempt = models, Attempt(state.generation)
    return held.trust
