"""The model step as a search operator, with its corrections, retries and batches."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.numerics.subproblems.subproblem import reach
from fepsa.tools.modelled.metric import next_metric
from fepsa.tools.trust_region.interpolation import interpolate, least_sampled
from fepsa.tools.trust_region.models import Site
from fepsa.tools.trust_region.radius import ACCEPTED
from fepsa.tools.trust_region.step import Latest, Margin, Step, TrustRegion

NEGLIGIBLE = 1e-3  # in steps: a shorter model step says that the centre is the models' minimum
MESH_STEPS = 8  # the least radius, or rounding to the mesh would undo the models' work
CORRECTABLE = 0.3  # of the predicted decrease: what a step must have made but for the constraints

RETRIES = (0.99, 0.98)  # shares of a failed step: beside it, where a random failure is gone
REGIONAL = 0.3  # if fewer retries than this succeed, failures fill a region
RECHECK = 10  # one failure in so many is retried anyway, since the verdict may be due to chance

OTHER_RADII, RADII_SHARE = (3.0, 0.3, 9.0, 0.1), 0.4  # for this share of a batch
DISTINCT = 0.2  # a step that differs by less than this share of the first tells nothing new
FIRM = Margin(3.0, 1e-5, 0.1, firm=True)  # for one point of a batch, which is surely inside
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
    """Evaluate the minimum of quadratic models of all outputs, within a trust region.

    The models interpolate nearby points with the least change in their Hessians, as in Powell,
    "The NEWUOA Software for Unconstrained Optimization without Derivatives". If the curvature of
    a constraint spoils a good step, a second-order correction follows. The rest of a batch goes to
    other radii, and to points that improve the next models. All points are on the mesh.

    Parameters
    ----------
    fences : bool
        Keep the step behind hyperplanes that separate the successful points from failed ones, and
        from those that break a yes/no constraint.

    Yields
    ------
    ndarray, shape (k, n)
        The step, and then any correction or retry.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.model_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=20, seed=0)
    >>> "model_search" in result.history.operator
    True
    """
    failures, latest = state.memory(_Failures, lasting=True), state.memory(Latest)
    site = Site(state.space, state.centre, next_metric(state, latest.trust), state.step)
    known = state.archive.recent()
    models = interpolate(site, known, latest.models, fences, failures.regional, state.residuals)
    trust = latest.renew(models, state.generation)
    if trust is None or (step := _descent_step(state, trust)) is None:
        return
    spent, attempt = state.evaluations, trust.attempt
    trials = yield _full_batch(state, trust, step)
    if trials.failed.all():
        trials = yield from _retry(state, trust.models, step.move, trials, failures)
    merits = _judge(state, trust, trials)
    trust.blocks = trust.blocks + 1 if merits.min() == np.inf else 0
    if trust.blocks:
        bordered = trust.models.separated or failures.regional
        attempt.blocked = bordered and state.evaluations > spent
    elif merits[0] < np.inf:
        yield from _correct(state, trust, trials[0], trust.learn(trials[0]))


def _descent_step(state: State, trust: TrustRegion) -> Step | None:
    """The models' step, which the attempt notes; None if they predict no decrease."""
    attempt, step = trust.attempt, _on_mesh(state, trust)
    attempt.predicted_decrease = trust.weigh(step)
    attempt.move, attempt.length = step.move, step.length / state.step
    if step.feasible:
        state.multipliers = step.multipliers
    rounding = 1e-14 * abs(trust.merit(state.centre.outputs))
    negligible = attempt.length < NEGLIGIBLE and state.centre.violation == 0
    attempt.stationary = negligible or not attempt.predicted_decrease > rounding
    return None if attempt.stationary else step


def _on_mesh(state: State, trust: TrustRegion) -> Step:
    return trust.step(max(state.step, MESH_STEPS * state.mesh), snap=state.snap)


def _full_batch(state: State, trust: TrustRegion, step: Step) -> Array:
    """The step's point; then those of other radii, one well inside, and points around the first."""
    if (size := state.batch_size) == 1:
        return step.point[None]
    models, moves, length = trust.models, [step.move], np.abs(step.move).max()
    for factor in OTHER_RADII[: int(RADII_SHARE * size)]:
        other = trust.step(factor * state.step, snap=state.snap).move
        if np.abs(other - moves).max(axis=1).min() > DISTINCT * length:
            moves.append(other)
    if models.m and len(moves) < size - 1:
        moves.append(trust.step(state.step, FIRM).move)
    radius = max(AROUND * length, LEAST_AROUND * state.step)
    axes, _ = least_sampled(models, state.archive.recent(), step.point, radius)
    axes[~state.space.contains(models.point(step.move + radius * axes))] *= -1
    around = step.move + radius * np.vstack((axes, -axes, axes / 2 + np.roll(axes, 1, axis=0) / 3))
    return state.snap(models.point(np.vstack((*moves, around))[:size]))


def _judge(state: State, trust: TrustRegion, trials: Trials) -> Array:
    """The trials' merits. The attempt takes the gain and the length of the best."""
    merits, attempt = trust.merits(trials), trust.attempt
    best = int(merits.argmin())
    gain = float(trust.merit(state.centre.outputs) - merits[best])
    attempt.ratio = max(attempt.ratio, gain / attempt.predicted_decrease)
    if best and gain > 0:
        attempt.length = reach(trust.models.step_to(trials.x[best])) / state.step
    return merits


def _correct(state: State, trust: TrustRegion, trial: Trial, errors: Array) -> Asking:
    """Step back to the constraints, if only their errors spoilt the step."""
    attempt, move = trust.attempt, trust.models.step_to(trial.x)
    if attempt.ratio >= ACCEPTED or trust.restoring or not trial.violation:
        return
    unspoilt = np.append(trial.f, (trial.outputs - errors)[1:])
    decrease = trust.merit(state.centre.outputs) - trust.merit(unspoilt)
    if decrease > CORRECTABLE * attempt.predicted_decrease:
        corrected = replace(trust, models=trust.models.shifted(np.append(0.0, errors[1:])))
        second = _on_mesh(state, corrected)
        if second.feasible and np.linalg.norm(second.move - move) < np.linalg.norm(move) / 2:
            _judge(state, trust, (yield _full_batch(state, corrected, second)))


def _retry(
    state: State, site: Site, move: Array, trials: Trials, failures: _Failures
) -> Generator[Array, Trials, Trials]:
    """Try again right beside a failed point, for as long as that tends to help."""
    failures.seen += 1
    checking = failures.seen % RECHECK == 0
    for share in RETRIES:
        if trials.failed[0] and (checking or not failures.regional):
            trials, checking = (yield state.snap(site.point(share * move[None]))), False
            failures.retries += 1
            failures.rescues += not trials.failed[0]
    return trials
