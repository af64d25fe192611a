"""The model step: its margins, the merit function that judges it, and what its errors teach."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.subproblems.subproblem import reach
from fepsa.tools.trust_region.models import Aim, Models

DISTRUST = 0.5  # an error of this share of the change that the slopes allow means a useless model
FADING, F_FADING = 0.25, 0.15  # the newest error's weight; f's error chooses among the restarts
SAFETY, LEAST_PENALTY = 1.5, 0.1  # the penalty tops the multipliers, and never vanishes
MAX_PENALTY = 1e6  # in slopes of f: a step that hardly nears feasibility must not demand more
SHORTEST = 1e-9  # of the models' radius: less is lost to rounding
GRACE, RETREAT = 2, 0.85  # after so many blocked steps, each further one is shortened by this
CUT_SHORT = 0.7  # a step that a bound cuts to this share tells less than its opposite

Snap = Callable[[Array], Array]
"""Moves ``(k, n)`` points to where they may be evaluated."""


class Margin(NamedTuple):
    """How far inside each inequality a step aims, for each unit of its length.

    That is a `share` of the constraint's last error plus the `least`, up to the `most`. Unless it
    is `firm`, it gives way where it would cost most of the decrease.
    """

    share: float
    least: float
    most: float
    firm: bool = False


USUAL = Margin(0.25, 0.0, 0.02)  # a narrow one, since the merit function accepts a near miss


class Step(NamedTuple):
    """A point, the `move` to it in the models' coordinates, and what the models predict there."""

    point: Array
    move: Array
    outputs: Array
    multipliers: Array
    feasible: bool

    @property
    def length(self) -> float:
        """The least radius that holds it."""
        return reach(self.move)


@dataclass
class Attempt:
    """How one generation's model step went.

    Attributes
    ----------
    move : ndarray
        The step, in the models' coordinates.
    length : float
        Its length in radii.
    predicted_decrease, ratio : float
        The decrease in merit that the models predicted, and the share of it that came true.
    stationary : bool
        The models predicted no decrease.
    blocked : bool
        It ran into a region that a separating plane should have kept it from.
    polled : bool
        A poll followed.
    """

    generation: int = -1
    move: Array | None = None
    length: float = 1.0
    predicted_decrease: float = 0.0
    ratio: float = 0.0
    stationary: bool = False
    blocked: bool = False
    polled: bool = False


@dataclass
class TrustRegion:
    """Models and an aim, the merit function that they imply, and how well models have predicted.

    Attributes
    ----------
    aim : Aim or None
        What to minimize, if there are several objectives.
    error_rates : ndarray
        Each output's last error, for each unit of the step's length.
    error, f_error : float
        Fading means, from 0 to 1, of the worst relative error, and of that in f alone.
    restoring : bool
        The models see no feasible point within the radius, so the objective does not count.
    blocks : int
        Steps in a row that failed or broke a yes/no constraint.
    """

    models: Models
    multipliers: Array
    error_rates: Array
    aim: Aim | None = None
    attempt: Attempt = field(default_factory=Attempt)
    error: float = 0.0
    f_error: float = 0.0
    penalty: float = 0.0
    restoring: bool = False
    blocks: int = 0

    @staticmethod
    def of(models: Models) -> "TrustRegion":
        """One that has learnt nothing yet."""
        count = len(models.slopes)
        return TrustRegion(models, np.zeros(count - models.objectives), np.zeros(count))

    def step(self, radius: float, margin: Margin = USUAL, snap: Snap | None = None) -> Step:
        """The best step within the radius: first towards feasibility, and then for the aim."""
        models = self.models
        aimed = models.aimed(self.aim) if self.aim else models
        errors = (self.error_rates / models.slopes)[models.objectives :]
        guess = self.multipliers
        margins = np.minimum(margin.share * errors + margin.least, margin.most)
        if caps := aimed.m - models.m:
            guess, margins = np.append(np.zeros(caps), guess), np.append(np.zeros(caps), margins)
        found = aimed.propose(max(radius, SHORTEST * models.radius), guess, margins, margin.firm)
        share = RETREAT ** max(self.blocks - GRACE, 0)
        point = (snap or models.space.project)(models.point(share * found.step[None]))[0]
        outputs = models.predict(move := models.step_to(point))
        return Step(point, move, outputs, found.multipliers[caps:], found.feasible)

    def weigh(self, step: Step) -> float:
        """Set the penalty so that the step lowers the merit, and return the predicted decrease."""
        models, values, slopes = self.models, self.models.quadratics.values, self.models.slopes
        self.restoring = not step.feasible
        if step.feasible:
            self.multipliers = step.multipliers
            needed = float(np.hypot.reduce(self.multipliers * slopes[1:], initial=0.0))
            self.penalty = max(SAFETY * needed, self.penalty / 2, LEAST_PENALTY * slopes[0])
            if (nearer := models.distance(values) - models.distance(step.outputs)) > 0:
                rise = min(max(step.outputs[0] - values[0], 0.0), MAX_PENALTY * slopes[0] * nearer)
                self.penalty = max(self.penalty, 2 * rise / nearer)
        return float(self.merit(values) - self.merit(step.outputs))

    def learn(self, trial: Trial) -> Array:
        """Note, and return, the errors of the models' prediction for a trial."""
        move, slopes = self.models.step_to(trial.x), self.models.slopes
        errors = trial.outputs - self.models.predict(move)
        if move.any():
            # In place, since the trust regions around the points of one front share the rates.
            self.error_rates[:] = np.abs(errors) / np.linalg.norm(move)
            relative, first = np.minimum(self.error_rates, slopes) / slopes, self.models.objectives
            involved = np.append([True] * first, (self.multipliers != 0) | (trial.constraints > 0))
            self.error += FADING * (relative[involved].max() - self.error)
            self.f_error += F_FADING * (relative[0] - self.f_error)
        return errors

    @property
    def weights(self) -> Array:
        """Of the outputs in the Lagrangian; while restoring, in the distance to feasibility."""
        if not self.restoring:
            return np.append(1.0, self.multipliers)
        excess = self.models.excess(self.models.quadratics.values)
        return np.append(0.0, excess / (np.hypot.reduce(excess) or 1.0) / self.models.slopes[1:])

    def merit(self, outputs: Array) -> Array:
        """The aim plus a penalty on the distance to feasibility; while restoring, that alone."""
        with np.errstate(invalid="ignore", over="ignore"):
            distance, first = self.models.distance(outputs), self.models.objectives
            objective = outputs[..., :first] @ self.aim.weights if self.aim else outputs[..., 0]
            return distance if self.restoring else objective + self.penalty * distance

    def merits(self, trials: Trials) -> Array:
        """The merit of each trial; infinite where it failed, or broke a closed or flat limit."""
        merits = self.merit(trials.outputs)
        usable = (trials.violation < np.inf) & (merits < abs(self.models.centre.f) * 1e20 + 1e60)
        return np.where(usable, merits, np.inf)

    def ranked(self, points: Array) -> Array:
        """The points, best first by the models' merit; those beyond a separating plane last."""
        moves = self.models.step_to(points)
        outside = ~self.models.region.holds(moves)
        return points[np.lexsort((self.merit(self.models.quadratics.predict(moves)), outside))]

    def both_ways(self, direction: Array, snap: Snap) -> Array:
        """The two points a radius away along a direction, the one more worth evaluating first."""
        pair = snap(self.models.point(self.models.radius * np.array([direction, -direction])))
        lengths = np.abs(self.models.step_to(pair) @ direction)
        cut_short = lengths.min() <= CUT_SHORT * lengths.max()
        return pair[np.argsort(-lengths)] if cut_short else self.ranked(pair)


@dataclass
class Latest:
    """For a state's memory: the latest trust region, from which the next one goes on."""

    trust: TrustRegion | None = None

    @property
    def models(self) -> Models | None:
        """Its models, whose curvature the next fit begins with."""
        return self.trust.models if self.trust else None

    def renew(self, models: Models | None, generation: int) -> TrustRegion | None:
        """Begin an attempt with new models, or go on without any."""
        if models is None:
            self.trust = None
        else:
            last = self.trust or TrustRegion.of(models)
            self.trust = replace(last, models=models, attempt=Attempt(generation))
        return self.trust


def trust_region(state: State) -> TrustRegion | None:
    """This local search's trust region, if it has models."""
    return state.memory(Latest).trust
