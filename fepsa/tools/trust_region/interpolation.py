"""Models through exact values, and where a further point would improve them most."""

import numpy as np

from fepsa.base.trials import Array, Residuals, Trial, Trials
from fepsa.numerics.subproblems.restoration import most_binding
from fepsa.numerics.surrogates.quadratics import Curvature, fit
from fepsa.numerics.threads import single_threaded
from fepsa.tools.trust_region.models import Models, Site, separating_planes, slopes_of, yes_or_no
from fepsa.tools.trust_region.residuals import fit_residuals, gauss_newton

POINTS = (5, 4), (2, 80)  # the lesser a n + b are fitted; 2n + 1 to 6n do about equally well
COINCIDENT = 1e-7  # in radii: a nearer point tells only of rounding
REMOTE = 1e3  # in radii: so far out, a quadratic's remainder may outgrow the ridge
NEARBY = 4  # times √n: the squared distance, in radii, beyond which a point tells ever less
UNSAMPLED = 0.02  # the coverage of a direction about which the models know too little


@single_threaded
def interpolate(
    site: Site,
    known: Trials,
    prior: Models | None,
    separate: bool = True,
    failures: bool = True,
    residuals: Residuals | None = None,
) -> Models | None:
    """Models from the nearest known points, with curvature carried over from the prior.

    With `separate`, yes/no constraints become faces of the region; with `failures`, failed points.
    With `residuals`, f is their sum of squares, and its model is made of theirs.
    """
    centre, radius, n, steps = site.centre, site.radius, site.space.n, site.step_to(known.x)
    distances = np.vecdot(steps, steps)
    distances[distances <= (COINCIDENT * radius) ** 2] = np.inf
    if centre.id < 0 or centre.f == np.inf:
        residuals = None
    if residuals:  # only the record's own rows have them
        distances[(known.ids < 0) & ~known.failed] = np.inf
    if np.count_nonzero((distances < (REMOTE * radius) ** 2) & ~known.failed) >= n:
        distances[distances >= (REMOTE * radius) ** 2] = np.inf
    count = min(each * n + more for each, more in POINTS)
    near = _nearest(np.where(known.failed, np.inf, distances), count)
    if not len(near):
        return None
    values, outputs = centre.outputs, known.take(near).outputs
    binary = yes_or_no(centre, known.g[near]) if separate else near[:0]
    curved = _curved(centre, outputs, binary)
    carried = Curvature(np.zeros((0, n, n)), np.zeros_like(curved))
    if prior:
        last = prior.quadratics
        hessians = site.metric.hessians_from(prior.metric, last.hessians[curved[last.curved]])
        carried = Curvature(hessians, last.curved & curved)
    with np.errstate(all="ignore"):
        fitted = fit(values, steps[near], outputs, radius, carried, curved)
        fitted.gradients[centre.objectives + binary] = 0.0
        of_residuals = None
        if residuals:
            table = residuals(np.append(centre.id, known.ids[near]))
            of_residuals = fit_residuals(table, steps[near], radius)
            fitted = gauss_newton(fitted, of_residuals, np.zeros(n))
        slopes = slopes_of(fitted, radius)
    if not (slopes < 1e150).all():
        return None
    planes = []
    if separate and (failures or len(binary)):
        around = _nearest(distances, 2 * count)
        planes = separating_planes(steps[around], known.take(around), binary, failures, radius)
    return Models.at(site, fitted, slopes, planes, of_residuals)


@single_threaded
def least_sampled(site: Site, known: Trials, x: Array, radius: float) -> tuple[Array, int]:
    """Orthonormal directions from x, least sampled first, and how many of them lack a point."""
    u = (known.x[~known.failed] - x) @ site.metric.inverse / radius
    remoteness = np.vecdot(u, u) / (NEARBY * np.sqrt(site.space.n))
    u /= np.maximum(remoteness, 1.0)[:, None] ** 1.5  # as a cubic remainder grows
    # A granular variable cannot be sampled closer than its grid.
    coverage, axes = np.linalg.eigh(u.T @ u + np.diag(site.space.gaps(x).min(axis=0) > 2 * radius))
    return axes.T, int((coverage <= UNSAMPLED).sum())


def _nearest(distances: Array, count: int) -> Array:
    near = np.flatnonzero(distances < np.inf)
    return near if len(near) <= count else near[np.argpartition(distances[near], count)[:count]]


def _curved(centre: Trial, outputs: Array, binary: Array) -> Array:
    """Which outputs are worth a Hessian: of many inequalities, those nearest to binding."""
    curved, most = np.ones(outputs.shape[1], dtype=bool), most_binding(centre.n)
    first = centre.objectives
    if centre.m > most:
        with np.errstate(over="ignore"):  # a constant one is infinitely far
            nearness = centre.g / (np.ptp(outputs[:, first : first + centre.m], axis=0) + 1e-300)
        curved[first + np.argsort(nearness)[:-most]] = False
    curved[first + binary] = False
    return curved
