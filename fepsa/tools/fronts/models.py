"""The default's quadratic models around a point of a front, aimed at one trade-off."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial
from fepsa.numerics.metric import Metric
from fepsa.numerics.quadratics import Quadratics
from fepsa.tools.fronts.survey import survey_of
from fepsa.tools.modelled.models import Models, Site, fit_models, least_sampled
from fepsa.tools.modelled.poll import CUT_SHORT, UNSAMPLED

MAX_MARGIN = 0.2  # a step aims inside by the last errors, but by no more than this of its length
SHORTEST = 1e-9  # of the models' radius: less is lost to rounding
FADING = 0.5  # of an error, at each later step that does better


class Step(NamedTuple):
    """A point, its distance, the outputs that the models predict, and whether they are feasible."""

    point: Array
    length: float
    outputs: Array
    feasible: bool


@dataclass
class _Lessons:
    """The last models, whose curvature the next begin with, and the constraints' error rates."""

    prior: Models | None = None
    errors: Array | float = 0.0


@dataclass(frozen=True)
class Neighbourhood:
    """Models of all the objectives and constraints around a site's centre."""

    site: Site
    models: Models
    lessons: _Lessons

    @staticmethod
    def of(state: State, centre: Trial, radius: float) -> "Neighbourhood | None":
        """None if no point nearby has values."""
        site = Site(state.space, centre, max(radius, state.min_step), survey_of(state).trials)
        lessons = state.memory(_Lessons, lasting=True, scaled=True)
        metric = lessons.prior.metric if lessons.prior else Metric.identity(centre.n)
        models = fit_models(site, metric, lessons.prior, separate=True, failures=True)
        lessons.prior = models or lessons.prior
        return Neighbourhood(site, models, lessons) if models else None

    def step(self, radius: float, weights: Array, caps: Array, margin: float = 0.0) -> Step:
        """To the least weighted sum of the objectives under their caps, with a further margin."""
        space, centre, capped = self.site.space, self.site.centre, np.flatnonzero(caps < np.inf)
        radius = max(radius, SHORTEST * self.site.radius)
        aimed = _aimed(self.models, weights / weights.max(), capped, caps[capped])
        errors = self.lessons.errors / self.models.slopes[centre.objectives :]
        margins = np.append(np.zeros(len(capped)), np.minimum(errors, MAX_MARGIN) + margin)
        if space.granular:
            found = aimed.on_grid(radius, 0 * margins, margins, space)
        else:
            found = aimed.propose(radius, 0 * margins, margins, firm=margin > 0)
        point = space.project(centre.x + found.step[None])[0]
        outputs = self.models.quadratics.at(step := point - centre.x)[0]
        return Step(point, float(np.abs(step).max()), outputs, found.feasible)

    def learn(self, step: Step, trial: Trial) -> None:
        """Note how wrong the constraints' models were."""
        if trial.f < np.inf:
            errors = np.abs(trial.outputs - step.outputs)[trial.objectives :]
            rates = errors / np.linalg.norm(step.point - self.site.centre.x)
            self.lessons.errors = np.maximum(rates, FADING * self.lessons.errors)

    def distance(self, outputs: Array) -> float:
        """How far these outputs are from feasibility, going by the slopes."""
        with np.errstate(over="ignore"):
            return float(self.models.distance(outputs))

    def poll_point(self, objective: int) -> Array | None:
        """A radius away in the direction that the models know least, if they know too little."""
        space, centre, radius, _ = self.site
        coverage, directions = least_sampled(self.site, self.models.metric, centre.x, radius)
        if coverage[0] > UNSAMPLED:
            return None
        pair = space.project(centre.x + radius * np.array([directions[0], -directions[0]]))
        lengths = np.abs((pair - centre.x) @ directions[0])
        if lengths.min() <= CUT_SHORT * lengths.max():
            return pair[lengths.argmax()]
        return pair[self.models.quadratics.predict(pair - centre.x)[:, objective].argmin()]


def _aimed(models: Models, weights: Array, capped: Array, caps: Array) -> Models:
    """Those of a single objective, with the caps as its first inequalities."""
    (values, gradients, hessians, curved), centre = models.quadratics, models.centre
    rows = np.append(capped, np.arange(len(weights), len(values)))
    weights = np.pad(weights, (0, len(values) - len(weights)))
    values = np.append(0.0, values[rows] - np.pad(caps, (0, len(rows) - len(caps))))
    own = hessians[(np.cumsum(curved) - 1)[rows[curved[rows]]]]
    quadratics = Quadratics(
        values,
        np.vstack((weights @ gradients, gradients[rows])),
        np.concatenate((models.quadratics.curvature(weights)[None], own)),
        np.append(True, curved[rows]),
    )
    data = np.concatenate(([0.0, centre.violation], values[1:], [centre.id], centre.x))
    slopes = np.append(weights @ models.slopes, models.slopes[rows])
    centre = Trial(data, centre.n, centre.m + len(capped))
    return replace(models, centre=centre, quadratics=quadratics, slopes=slopes)
