"""The model step: a search point where quadratic models of all outputs promise the most."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.numerics.subproblem import Proposal, reach
from fepsa.tools.modelled.metric import next_metric
from fepsa.tools.modelled.models import Models, Site, fit_models, least_sampled
from fepsa.tools.modelled.trust_region import ACCEPTED, TrustRegion, adopt, trust_region

NEGLIGIBLE = 1e-3  # in steps: a shorter model step says that the centre is the models' minimum
MESH_STEPS = 8  # the least radius, or rounding to the mesh would undo the models' work
MARGIN, MAX_MARGIN = 0.25, 0.02  # a step aims inside by this share of the last error, at most
CORRECTABLE = 0.3  # the share of its promise that a step must have kept but for the constraints
GRACE, RETREAT = 2, 0.85  # after so many blocked steps, a plane is doubted far from the centre

RETRIES = (0.99, 0.98)  # shares of a failed step: beside it, where a random failure is gone
REGIONAL = 0.3  # if fewer retries than this succeed, failures fill a region
RECHECK = 10  # one failure in so many is retried anyway, since the verdict may be bad luck

OTHER_RADII, RADII_SHARE = (3.0, 0.3, 9.0, 0.1), 0.4  # for this share of a batch
DISTINCT = 0.2  # a step that differs by less than this share of the first tells nothing new
FIRM_MARGINS = 3, 1e-5, 0.1  # times the errors, at least, at most: one point that is surely inside
AROUND, LEAST_AROUND = 0.35, 0.03  # the rest lie about the step: by its length, by the radius


@dataclass
class _Failures:
    """Tells failures that strike at random from those that fill a region."""

    seen: int = 0
    retries: int = 0
    rescues: int = 0

    @property
    def regional(self) -> bool:
        return (self.rescues + 1) / (self.retries + 2) < REGIONAL


def model_search(state: State, *, fences: bool = True) -> Asking:
    """Try the best point of quadratic models of all outputs, within the step size.

    If curvature spoils a good step, one more step corrects it. The rest of a batch goes to
    other radii, and to points that improve the next models.

    Parameters
    ----------
    fences : bool
        Keep the step behind planes that part yes from no, and failed points from the rest.
    """
    failures, before = state.memory(_Failures, lasting=True), trust_region(state)
    metric = next_metric(state, before)
    prior = before.models if before else None
    models = fit_models(Site.of(state), metric, prior, fences, failures.regional)
    trust = adopt(state, models)
    if trust is None or (step := _promising_step(state, trust)) is None:
        return
    spent, attempt = state.evaluations, trust.attempt
    trials = yield _full_batch(state, trust, trust.models, step)
    if trials.failed.all():
        trials = yield from _retry(state, trust.models, step, trials, failures)
    merits = _judge(state, trust, trials)
    trust.blocks = trust.blocks + 1 if merits.min() == np.inf else 0
    if trust.blocks:
        bordered = trust.models.separated or failures.regional
        attempt.blocked = bordered and state.evaluations > spent
    elif merits[0] < np.inf:
        yield from _correct(state, trust, trials[0], trust.learn(trials[0]))


def _promising_step(state: State, trust: TrustRegion) -> Array | None:
    """The models' step, with its promise noted; None if they promise nothing."""
    models, attempt = trust.models, trust.attempt
    share = RETREAT ** max(trust.blocks - GRACE, 0)
    proposal = _on_mesh(state, trust, models, _radius(state), share)
    predicted = models.quadratics.at(proposal.step)[0]
    trust.weigh(proposal, predicted)
    if proposal.feasible:
        state.multipliers = proposal.multipliers
    here = trust.merit(models.quadratics.values)
    attempt.promise = float(here - trust.merit(predicted))
    attempt.length = reach(proposal.step) / state.step
    negligible = attempt.length < NEGLIGIBLE and state.centre.violation == 0
    attempt.stationary = negligible or not attempt.promise > 1e-14 * abs(here)
    attempt.step = proposal.step
    return None if attempt.stationary else proposal.step


def _radius(state: State) -> float:
    return max(state.step, MESH_STEPS * state.mesh)


def _on_mesh(
    state: State, trust: TrustRegion, models: Models, radius: float, share: float = 1.0
) -> Proposal:
    margins = np.minimum(MARGIN * trust.errors, MAX_MARGIN)
    if state.space.granular:
        proposal = models.on_grid(radius, trust.multipliers, margins, state.space)
    else:
        proposal = models.propose(radius, trust.multipliers, margins)
    point = state.snap(models.point(share * proposal.step[None]))[0]
    return proposal._replace(step=models.step_to(point))


def _full_batch(state: State, trust: TrustRegion, models: Models, step: Array) -> Array:
    """The step's point; then those of other radii, one well inside, and points around the first."""
    size, length = state.batch_size, np.abs(step).max()
    if size == 1:
        return state.snap(models.point(step[None]))
    steps = [step]
    for factor in OTHER_RADII[: int(RADII_SHARE * size)]:
        other = _on_mesh(state, trust, models, factor * state.step).step
        if np.abs(other - steps).max(axis=1).min() > DISTINCT * length:
            steps.append(other)
    if state.centre.m and len(steps) < size - 1:
        margins = np.minimum(FIRM_MARGINS[0] * trust.errors + FIRM_MARGINS[1], FIRM_MARGINS[2])
        steps.append(models.propose(state.step, trust.multipliers, margins, firm=True).step)
    radius = max(AROUND * length, LEAST_AROUND * state.step)
    axes = least_sampled(Site.of(state), models.metric, models.point(step), radius)[1]
    axes[~state.space.contains(models.point(step + radius * axes))] *= -1
    around = step + radius * np.vstack((axes, -axes, axes / 2 + np.roll(axes, 1, axis=0) / 3))
    return state.snap(models.point(np.vstack((*steps, around))[:size]))


def _judge(state: State, trust: TrustRegion, trials: Trials) -> Array:
    """The trials' merits. The attempt takes the gain and the length of the best."""
    merits, attempt = trust.merits(trials), trust.attempt
    best = int(merits.argmin())
    gain = float(trust.merit(state.centre.outputs) - merits[best])
    attempt.ratio = max(attempt.ratio, gain / attempt.promise)
    if best and gain > 0:
        attempt.length = reach(trust.models.step_to(trials.x[best])) / state.step
    return merits


def _correct(state: State, trust: TrustRegion, trial: Trial, errors: Array) -> Asking:
    """Step back to the constraints, if only their errors spoilt the step."""
    attempt, step = trust.attempt, trust.models.step_to(trial.x)
    if attempt.ratio >= ACCEPTED or trust.restoring or not trial.violation:
        return
    unspoilt = np.append(trial.f, (trial.outputs - errors)[1:])
    if trust.merit(state.centre.outputs) - trust.merit(unspoilt) > CORRECTABLE * attempt.promise:
        models = trust.models.corrected(errors)
        second = _on_mesh(state, trust, models, _radius(state))
        if second.feasible and np.linalg.norm(second.step - step) < np.linalg.norm(step) / 2:
            _judge(state, trust, (yield _full_batch(state, trust, models, second.step)))


def _retry(
    state: State, models: Models, step: Array, trials: Trials, failures: _Failures
) -> Generator[Array, Trials, Trials]:
    """Try again right beside a failed point, for as long as that tends to help."""
    failures.seen += 1
    checking = failures.seen % RECHECK == 0
    for share in RETRIES:
        if trials.failed[0] and (checking or not failures.regional):
            trials, checking = (yield state.snap(models.point(share * step[None]))), False
            failures.retries += 1
            failures.rescues += not trials.failed[0]
    return trials
