"""The trust regions around the points of a front."""

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial
from fepsa.numerics.geometry.metric import Metric
from fepsa.tools.fronts.archive import archive_of
from fepsa.tools.trust_region.interpolation import interpolate, least_sampled
from fepsa.tools.trust_region.models import Aim, Site
from fepsa.tools.trust_region.step import Latest, TrustRegion


def trust_region_at(state: State, centre: Trial, radius: float, aim: Aim) -> TrustRegion | None:
    """A trust region with models of all the outputs; None if no point nearby has values."""
    latest = state.memory(Latest, lasting=True, scaled=True)
    metric = latest.models.metric if latest.models else Metric.identity(centre.n)
    site = Site(state.space, centre, metric, max(radius, state.min_step))
    models = interpolate(site, archive_of(state).trials, latest.models)
    if trust := latest.renew(models, state.generation):
        trust.aim, trust.restoring = aim, centre.violation > 0
    return trust


def geometry_point(state: State, trust: TrustRegion) -> Array | None:
    """A new point in the least sampled direction; None if the models have enough points."""
    archive, models = archive_of(state), trust.models
    directions, lacking = least_sampled(models, archive.trials, models.centre.x, models.radius)
    if not lacking:
        return None
    point = trust.both_ways(directions[0], state.space.project)[0]
    return None if archive.knows(point, models.radius) else point
