"""What the draws in the trust region say: models of all outputs, their noise, and a step."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fepsa.base.confidence import margin_of
from fepsa.base.space import Space
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.metric import Metric
from fepsa.numerics.quadratics import Quadratics
from fepsa.numerics.regression import Regression, deviation, regress, scatter_of_repeats
from fepsa.numerics.subproblem import Proposal
from fepsa.numerics.threads import single_threaded
from fepsa.tools.modelled.models import Models, region_of, separating_planes

POWER = 1.8  # standard errors of room beyond the last test's own, so that it seldom fails
SURE = 2.5  # standard errors: a difference that chance seldom makes
CHANCE = 1.5  # standard errors by which the residuals may exceed the noise by luck
BIAS = 0.3  # of a model's misfit: about its error at the centre
RECOIL = 0.2  # of a correction: about the error that is left after the step which it causes
HUGE = 1e100  # its square is still a float
NEAREST = 60  # in n + 1 points, beyond which a separating plane costs more than it gains


@dataclass(frozen=True)
class Fit:
    """A regression in the coordinates of the trust region, where that is the unit ball.

    Attributes
    ----------
    models : Models
        Moved to the centre's own draws by `anchored`.
    scatter, freedom
        What the repeats differ by, and its degrees of freedom.
    variances : ndarray
        Of the models' values at the centre.
    last : int
        The draws that will test the answer.
    """

    space: Space
    regression: Regression
    models: Models
    scatter: Array
    freedom: int
    variances: Array
    last: int

    @cached_property
    def noise(self) -> Array:
        """The standard deviation of one draw of each output."""
        return deviation(self.scatter, self.freedom)

    def noise_of(self, weights: Array) -> float:
        """The same for a weighted sum of the outputs."""
        return float(deviation(self.scatter @ weights, self.freedom))

    def outputs_at(self, x: Array) -> Array:
        """The models' f, g and h at a point."""
        return self.models.quadratics.at(self.models.step_to(x))[0]

    def misfit_of(self, weights: Array) -> Array:
        """By how much the residuals of weighted sums exceed their noise, beyond chance."""
        freedom = self.regression.freedom
        luck = 1 + CHANCE * math.sqrt(2 / max(self.freedom, 1) + 2 / max(freedom, 1))
        residual = deviation(self.regression.residuals @ weights, freedom)
        noise = deviation(self.scatter @ weights, self.freedom)
        return np.sqrt(np.maximum(residual**2 - luck * noise**2, 0.0))

    @property
    def margins(self) -> Array:
        """How far inside each inequality a step aims, so that the last draws show it to hold."""
        doubt = np.sqrt(self.variances + self.noise**2 / self.last)
        return (self.noise * margin_of(self.last) + POWER * doubt)[1 : 1 + self.models.centre.m]

    def anchored(self, x: Array, draws: Trials) -> "Fit":
        """The fit with its values moved towards the draws at x, as far as those are the surer."""
        models, chance = self.models, self.noise**2 / len(draws)
        errors = _tamed(draws.outputs).mean(axis=0) - self.outputs_at(x)
        prior = np.maximum(self.variances, errors**2 - SURE**2 * chance)
        gains = prior / (prior + chance + 1e-300)
        quadratics = models.quadratics._replace(values=models.quadratics.values + gains * errors)
        variances = gains * chance + (RECOIL * gains * errors) ** 2
        return replace(self, models=replace(models, quadratics=quadratics), variances=variances)

    def propose(self, radius: float = 1.0, objective: Quadratics | None = None) -> Proposal:
        """The best step inside the margins; for another model of f, if one is given."""
        quadratics = objective or self.models.quadratics
        values = self.models.quadratics.values.copy()
        values[1 : 1 + len(self.margins)] += self.margins
        models = replace(self.models, quadratics=quadratics._replace(values=values))
        none = np.zeros(len(values) - 1)
        if self.space.granular:
            return models.on_grid(radius, none, none, self.space)
        return models.propose(radius, none, none)


@single_threaded
def fit_region(space: Space, centre: Trial, metric: Metric, near: Trials, last: int) -> Fit:
    """Fit the draws `near` the centre. The answer will be tested by the `last` so many."""
    u, good, m = (near.x - centre.x) @ metric.inverse, ~near.failed, centre.m
    outputs = _tamed(near.take(good).outputs)
    scatter, freedom = scatter_of_repeats(near.x[good], outputs)
    noise = deviation(scatter, freedom)
    binary = _yes_or_no(centre, near.g[good], noise[1 : 1 + m])
    outputs[:, 1 + binary] = centre.g[binary]
    regression = regress(u[good], outputs)
    quadratics = regression.quadratics()
    slopes = np.linalg.norm(quadratics.gradients, axis=1)
    slopes += np.linalg.norm(quadratics.hessians, axis=(1, 2)) / 2
    slopes = np.maximum(slopes, 1e-13 * np.abs(quadratics.values) + 1e-100)
    # Failures fill a region, unless some point has both failed and not.
    regional = {*map(bytes, near.x[good])}.isdisjoint(map(bytes, near.x[~good]))
    recent = slice(-NEAREST * (space.n + 1), None)
    planes = separating_planes(u[recent], near.take(recent), binary, regional, 1.0)
    region = region_of(space, centre.x, metric, planes)
    models = Models(centre, metric, quadratics, slopes, region, bool(planes))
    variances = (noise * regression.error_at(np.zeros(space.n))) ** 2
    fit = Fit(space, regression, models, scatter, freedom, variances, last)
    biases = BIAS * fit.misfit_of(np.eye(len(noise)))
    return replace(fit, variances=variances + biases**2)


def _tamed(outputs: Array) -> Array:
    """Without values whose squares overflow. A g of minus infinity is as the lowest other one."""
    lowest = np.where(outputs > -HUGE, outputs, -1.0).min(axis=0)
    return outputs.clip(lowest, HUGE)


def _yes_or_no(centre: Trial, g: Array, noise: Array) -> Array:
    """The inequalities without noise that hold at the centre, and take just one other value."""
    highest = g.max(axis=0, initial=-math.inf)
    two_valued = ((g == centre.g) | (g == highest)).all(axis=0)
    return np.flatnonzero(two_valued & (noise == 0) & (centre.g <= 0) & (highest > 0))
