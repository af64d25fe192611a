"""Least-squares models of the noisy draws in a trust region, with their standard errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fepsa.base.confidence import margin_of
from fepsa.base.trials import Array, Trials
from fepsa.numerics.surrogates.regression import Regression, deviation, regress, scatter_of_repeats
from fepsa.numerics.threads import single_threaded
from fepsa.tools.trust_region.models import Models, Site, separating_planes, slopes_of, yes_or_no

POWER = 1.8  # extra standard errors of margin, so that the final test of feasibility seldom fails
SURE = 2.5  # standard errors: a larger difference is significant
CHANCE = 1.5  # standard errors by which the residuals may exceed the noise by chance
BIAS = 0.3  # of a model's lack of fit: about its error at the centre
RECOIL = 0.2  # of a shift of the models: about the error that remains after the next step
LEAST_SCALE = 0.1  # of the noise at the centre: a smaller one would let one draw decide the fit
HUGE = 1e100  # its square is still a float
NEAREST = 60  # in n + 1 points, beyond which a separating plane costs more than it gains


@dataclass(frozen=True)
class Fit:
    """A regression in the coordinates of the trust region, where that is the unit ball.

    Attributes
    ----------
    models : Models
        The quadratics. `anchored` shifts them towards the draws at the centre.
    steps, outputs : ndarray
        The points and the values of the draws that were fitted.
    scales : ndarray
        The noise of f at each of those draws, relative to its noise at the centre.
    scatter, freedom
        Each draw less the mean at its point, and the degrees of freedom of these differences.
    variances : ndarray
        The variances of the models' values at the centre.
    last : int
        The number of final draws, which will test the answer.
    """

    regression: Regression
    models: Models
    steps: Array
    outputs: Array
    scales: Array
    scatter: Array
    freedom: int
    variances: Array
    last: int

    @cached_property
    def noise(self) -> Array:
        """The standard deviation of one draw of each output."""
        return deviation(self.scatter, self.freedom)

    def noise_of(self, weights: Array) -> float:
        """The standard deviation of one draw of a weighted sum of the outputs."""
        return float(deviation(self.scatter @ weights, self.freedom))

    def outputs_at(self, x: Array) -> Array:
        """The models' f, g and h at a point."""
        return self.models.quadratics.at(self.models.step_to(x))[0]

    def misfit_of(self, weights: Array) -> Array:
        """The lack of fit of weighted sums: the part of the residuals that noise cannot explain."""
        freedom = self.regression.freedom
        allowed = 1 + CHANCE * math.sqrt(2 / max(self.freedom, 1) + 2 / max(freedom, 1))
        residual = deviation(self.regression.residuals @ weights, freedom)
        noise = deviation(self.scatter @ weights, self.freedom)
        return np.sqrt(np.maximum(residual**2 - allowed * noise**2, 0.0))

    @cached_property
    def margins(self) -> Array:
        """How far inside each inequality a step aims, so that the final draws show it to hold."""
        margins, g = np.zeros(len(self.noise)), slice(1, 1 + self.models.m)
        error = np.sqrt(self.variances + self.noise**2 / self.last)
        margins[g] = (self.noise * margin_of(self.last) + POWER * error)[g]
        return margins

    @property
    def tightened(self) -> Models:
        """The models with the margins added to the inequalities. Steps are taken on these."""
        return self.models.shifted(self.margins)

    def anchored(self, x: Array, draws: Trials) -> "Fit":
        """The fit with its values shifted towards the mean of the draws at x."""
        chance = self.noise**2 / len(draws)
        errors = _clipped(draws.outputs).mean(axis=0) - self.outputs_at(x)
        prior = np.maximum(self.variances, errors**2 - SURE**2 * chance)
        gains = prior / (prior + chance + 1e-300)
        variances = gains * chance + (RECOIL * gains * errors) ** 2
        return replace(self, models=self.models.shifted(gains * errors), variances=variances)


@single_threaded
def fit_region(site: Site, near: Trials, last: int, baseline: float = -math.inf) -> Fit:
    """Fit the draws `near` the centre, for an answer that `last` final draws will test.

    If the noise of f is proportional to its height above a finite `baseline`, f is fitted by its
    relative errors. High draws then count for little, and so does a long upper tail of the noise.
    """
    u, good, centre, n = site.step_to(near.x), ~near.failed, site.centre, site.space.n
    outputs = _clipped(near.take(good).outputs)
    scatter, freedom = scatter_of_repeats(near.x[good], outputs)
    binary = yes_or_no(centre, near.g[good])
    binary = binary[~scatter[:, 1 + binary].any(axis=0)]
    outputs[:, 1 + binary] = centre.g[binary]
    steps, f, scales = u[good], outputs[:, 0], np.ones(len(outputs))
    regression = regress(steps, outputs)
    if baseline > -math.inf:
        means = weighted_means(f, np.unique(steps, axis=0, return_inverse=True)[1], baseline)
        at_centre = means[np.vecdot(steps, steps).argmin()]
        scales = np.maximum((f - baseline) / (at_centre - baseline), LEAST_SCALE)
        relative = regress(steps, f[:, None], scales)
        regression.coefficients[:, :1] = relative.coefficients
        regression.residuals[:, :1], scatter[:, 0] = relative.residuals, (f - means) / scales
    noise = deviation(scatter, freedom)
    quadratics = regression.quadratics()
    # Failures are taken to depend on x, unless some point has both failed and succeeded.
    regional = {*map(bytes, near.x[good])}.isdisjoint(map(bytes, near.x[~good]))
    recent = slice(-NEAREST * (n + 1), None)
    planes = separating_planes(u[recent], near.take(recent), binary, regional, 1.0)
    models = Models.at(site, quadratics, slopes_of(quadratics, 1.0), planes)
    variances = (noise * regression.error_at(np.zeros(n))) ** 2
    fit = Fit(regression, models, steps, outputs, scales, scatter, freedom, variances, last)
    biases = BIAS * fit.misfit_of(np.eye(len(noise)))
    return replace(fit, variances=variances + biases**2)


def weighted_means(f: Array, groups: Array, baseline: float) -> Array:
    """For each draw, the mean of its group, weighted by the inverse squares of ``f - baseline``."""
    lowest = np.full(groups.max() + 1, np.inf)
    np.minimum.at(lowest, groups, f)
    weights = ((lowest[groups] - baseline) / (f - baseline)) ** 2
    excess = np.bincount(groups, weights * (f - lowest[groups])) / np.bincount(groups, weights)
    return (lowest + excess)[groups]


def _clipped(outputs: Array) -> Array:
    """The outputs, clipped so that their squares do not overflow.

    A g of minus infinity becomes the lowest other value in its column, or -1 if that is lower.
    """
    lowest = np.where(outputs > -HUGE, outputs, -1.0).min(axis=0)
    return outputs.clip(lowest, HUGE)
