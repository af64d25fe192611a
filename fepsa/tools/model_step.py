"""The model step: a search point where quadratic models of all outputs promise the most."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.tools.geometry import least_sampled
from fepsa.tools.models import Models, fit_models
from fepsa.tools.subproblem import Proposal
from fepsa.tools.trust import Trust, adopt, trust_of

OTHER_RADII = (3.0, 0.3, 9.0, 0.1)


@dataclass
class _Failures:
    """Tells failures that strike at random from those that fill a region."""

    seen: int = 0
    retries: int = 0
    rescues: int = 0

    @property
    def regional(self) -> bool:
        return (self.rescues + 1) / (self.retries + 2) < 0.3


def model_search(state: State, *, fences: bool = True) -> Asking:
    """Try the best point of quadratic models of all outputs, within the step size.

    If curvature spoils a good step, one more step corrects it. The rest of a batch goes to
    other radii, and to points that improve the next models.

    Parameters
    ----------
    fences : bool
        Keep the step behind planes that part yes from no, and failed points from the rest.
    """
    failures, before = state.memory(_Failures, lasting=True), trust_of(state)
    models = fit_models(state, before.models if before else None, fences, failures.regional)
    trust = adopt(state, models)
    if trust is None or (step := _promising_step(state, trust)) is None:
        return
    spent, attempt = state.evaluations, trust.attempt
    trials = yield _full_batch(state, trust, trust.models, step)
    if trials.failed.all():
        trials = yield from _retry(state, step, trials, failures)
    merits = _judge(state, trust, trials)
    trust.blocks = trust.blocks + 1 if merits.min() == np.inf else 0
    if trust.blocks:
        attempt.blocked = state.evaluations > spent and (trust.models.fenced or failures.regional)
    elif merits[0] < np.inf:
        yield from _correct(state, trust, trials[0], trust.learn(trials[0]))


def _promising_step(state: State, trust: Trust) -> Array | None:
    """The models' step, with its promise noted; None if they promise nothing."""
    models, attempt = trust.models, trust.attempt
    # A fence that keeps letting steps through is poorly known far from the centre.
    proposal = _on_mesh(state, trust, models, _radius(state), 0.85 ** max(trust.blocks - 2, 0))
    predicted = models.quadratics.at(proposal.step)[0]
    trust.weigh(proposal, predicted)
    if proposal.feasible:
        state.multipliers = proposal.multipliers
    here = trust.merit(models.quadratics.values)
    attempt.promise = float(here - trust.merit(predicted))
    attempt.length = float(np.abs(proposal.step).max()) / state.step
    negligible = attempt.length < 1e-3 and state.centre.violation == 0
    attempt.stationary = negligible or not attempt.promise > 1e-14 * abs(here)
    return None if attempt.stationary else proposal.step


def _radius(state: State) -> float:
    """The step size, but several mesh steps at least, or rounding would undo the models' work."""
    return max(state.step, 8 * state.mesh)


def _on_mesh(
    state: State, trust: Trust, models: Models, radius: float, share: float = 1.0
) -> Proposal:
    margins, x = np.minimum(trust.errors / 4, 0.02), state.centre.x
    proposal = models.propose(radius, trust.multipliers, margins)
    if state.space.granular:
        proposal = models.on_grid(proposal, state.space.grid, radius, margins)
    return proposal._replace(step=state.snap(x + share * proposal.step[None])[0] - x)


def _full_batch(state: State, trust: Trust, models: Models, step: Array) -> Array:
    """The step's point; then those of other radii, one well inside, and points around the first."""
    x, size, length = state.centre.x, state.batch_size, np.abs(step).max()
    if size == 1:
        return x + step[None]
    steps = [step]
    for factor in OTHER_RADII[: int(0.4 * size)]:
        other = _on_mesh(state, trust, models, factor * state.step).step
        if np.abs(other - steps).max(axis=1).min() > 0.2 * length:
            steps.append(other)
    if state.centre.m and len(steps) < size - 1:
        margins = np.minimum(3 * trust.errors + 1e-5, 0.1)
        steps.append(models.propose(state.step, trust.multipliers, margins, firm=True).step)
    radius = max(0.35 * length, 0.03 * state.step)
    axes = least_sampled(state, x + step, radius)[1]
    axes[~state.space.contains(x + step + radius * axes)] *= -1
    around = step + radius * np.vstack((axes, -axes, axes / 2 + np.roll(axes, 1, axis=0) / 3))
    return state.snap(x + np.vstack((*steps, around))[:size])


def _judge(state: State, trust: Trust, trials: Trials) -> Array:
    """The trials' merits. The attempt takes the gain and the length of the best."""
    merits, attempt = trust.merits(trials), trust.attempt
    best = int(merits.argmin())
    gain = float(trust.merit(state.centre.outputs) - merits[best])
    attempt.ratio = max(attempt.ratio, gain / attempt.promise)
    if best and gain > 0:
        attempt.length = float(np.abs(trials.x[best] - state.centre.x).max()) / state.step
    return merits


def _correct(state: State, trust: Trust, trial: Trial, errors: Array) -> Asking:
    """Step back to the constraints, if only their errors spoilt the step."""
    attempt, step = trust.attempt, trial.x - state.centre.x
    if attempt.ratio >= 0.1 or trust.restoring or not trial.violation:
        return
    unspoilt = np.append(trial.f, (trial.outputs - errors)[1:])
    if trust.merit(state.centre.outputs) - trust.merit(unspoilt) > 0.3 * attempt.promise:
        models = trust.models.corrected(errors)
        second = _on_mesh(state, trust, models, _radius(state))
        if second.feasible and np.linalg.norm(second.step - step) < np.linalg.norm(step) / 2:
            _judge(state, trust, (yield _full_batch(state, trust, models, second.step)))


def _retry(
    state: State, step: Array, trials: Trials, failures: _Failures
) -> Generator[Array, Trials, Trials]:
    """Try again right beside a failed point, for as long as that tends to help."""
    failures.seen += 1
    checking = failures.seen % 10 == 0  # the verdict may have been bad luck
    for share in (0.99, 0.98):
        if trials.failed[0] and (checking or not failures.regional):
            trials, checking = (yield state.snap(state.centre.x + share * step[None])), False
            failures.retries += 1
            failures.rescues += not trials.failed[0]
    return trials
