"""Learning the scale of each variable, and whether it is logarithmic, from probes on its axis."""

import math
from collections import Counter
from collections.abc import Generator

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.base.units import round_to_grid
from fepsa.engine.operators import ask
from fepsa.numerics import EPSILON
from fepsa.problem.scale import log_lengths
from fepsa.tools.direct.start import coordinate_start, slope_steps
from fepsa.tools.evidence.output_scale import USUAL
from fepsa.tools.evidence.rays import Probe, Probing, Ray, side_by_side, variable_directions

FAINT, GROSS = 1e-3, 1e3  # shares at which a length is checked; between them, it costs no probe
WRONG = 30  # a length is replaced only if off by this factor: the metric takes up the rest
LEAP = 1e4  # the most that a length changes from one probe to the next
SHORT_LEAP = 100  # the same beyond a length of 1, where a function may overflow
BENT = 2  # a change that is off the straight line by this factor shows a length of its own
ROUNDING = 100 * EPSILON  # of an output: a smaller change is no change
MAX_PROBES = 10  # for each variable and each way: enough for twenty decades

FIRST_SPAN, SPAN = 1e4, 1e3  # a range must span this factor: at the start; once models have failed
STRIDE = 100  # it is probed at such factors
TINY = 1e3  # a value this far below its upper bound, or its start, hints at decades too
MAX_TESTS = 2  # for a variable: one that merely rests on the bound 0 must not cost more
FADED = 3  # near 0 a smooth change fades as the stride; one so many times larger has not
DISTINCT = 1e-4  # of an output: a change that noise could not have made


def learning_start(state: State) -> Asking:
    """Take a step along each axis, and correct the scales that these steps show to be far off.

    A step that changes almost nothing is lengthened, and one that fails or changes an output by
    orders of magnitude is shortened. A positive variable whose bounds span four decades becomes
    logarithmic if it still matters decades lower. A lower bound of 0 is tested so only if the
    value is tiny or its scale proved wrong. Scales given by ``scale=`` stay.

    Yields
    ------
    ndarray, shape (k, n)
        The start, a step along each axis, and any further probes.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("start", fepsa.tools.learning_start)
    >>> result = fepsa.minimize(lambda x: (x[0] - 1e6) ** 2, [1], method=toolbox, max_evals=20)
    >>> bool(result.scale[0] > 1000)
    True
    """
    trials = Trials.join((yield from ask(coordinate_start(state))))
    start = trials.take(slice(len(state.starts) or state.space.n + 1)).best()
    if start.f < math.inf and state.space.learnable.any():
        lengths = yield from _first_lengths(state, start)
        if (yield from relearn(state, start, lengths, FIRST_SPAN)):
            yield slope_steps(state, np.zeros(state.space.n))


def relearn(
    state: State, centre: Trial, lengths: Array, span: float = SPAN
) -> Generator[Array, Trials, bool]:
    """Rescale the variables whose measured lengths are far off, and say whether any were."""
    space, units, x = state.space, state.space.units, state.space.to_user(centre.x)
    scale = np.minimum(lengths / units.lengths(x) * units.scale, _longest(state))
    wrong = space.learnable & (np.abs(np.log(scale / units.scale)) > math.log(WRONG))
    log = units.log | (yield from _spanning_decades(state, centre, wrong, span))
    if not (wrong.any() or (log != units.log).any()):
        return False
    scale = np.where(wrong, scale, units.scale)
    scale = np.where(log & ~units.log, log_lengths(units.lower, units.upper), scale)
    grid = units.granularity * ~log
    scale = np.maximum(round_to_grid(scale, grid), grid)
    state.rescale(space.rescaled(x, scale, log))
    return True


def _longest(state: State) -> Array:
    units = state.space.units
    with np.errstate(over="ignore"):
        span = np.where(units.upper > units.lower, units.upper - units.lower, np.inf)
    return np.where(units.log, log_lengths(units.lower, units.upper), span / 10)


def _first_lengths(state: State, start: Trial) -> Generator[Array, Trials, Array]:
    """Each variable's length in the user's units: the guess, unless its probes say otherwise."""
    space, rays = state.space, {}
    for index, direction in variable_directions(space).items():
        forward, back = Ray(space, start, direction), Ray(space, start, -direction)
        ray = forward if forward.most >= min(state.step, back.most) else back
        if space.learnable[index] and not ray.blocked:
            rays[index] = ray
    lengths = space.units.lengths(space.to_user(start.x))
    if not rays:
        return lengths
    sizes = np.abs(start.outputs)
    first = yield from side_by_side(ray.probe(state.step) for ray in rays.values())
    changes = _changes(first)
    gentlest = np.where(changes > ROUNDING * sizes, changes, np.inf).min(axis=0)
    probes = yield from side_by_side(_shorten(ray, sizes, gentlest) for ray in rays.values())
    changes = _changes(probes)
    # A limit on one variable alone, such as -x <= 0, says nothing of its length.
    sizes[1:][np.count_nonzero(changes[:, 1:], axis=0) < 2] = np.inf
    # In a fit a rate counts for little while its amplitude is small, and is no longer for that.
    others = np.zeros_like(sizes) if state.residuals else changes.max(axis=0)
    found = yield from side_by_side(
        _lengthen(ray, probe, sizes, others, state.step, 1 / lengths[index])
        for (index, ray), probe in zip(rays.items(), probes)
    )
    lengths[list(rays)] *= np.array(found) / state.step
    return lengths


def _changes(probes: list[Probe]) -> Array:
    return np.nan_to_num(np.abs([probe.changes for probe in probes]), posinf=0.0)


def _shorten(ray: Ray, sizes: Array, gentlest: Array) -> Probing[Probe]:
    """A probe that does not fail, nor change an output by orders of magnitude more than its size.

    An output may be near 0 by chance. So a change in proportion to the length is held against
    the `gentlest` that any variable makes, too.
    """
    probe, sizes = ray.probes[0], np.where(sizes > 0, sizes, gentlest) + 1e-300
    for count in range(MAX_PROBES):
        if (not probe.failed and probe.effect(sizes) < GROSS) or probe.length <= ray.least:
            break
        # A failure may be due to chance, so the first few cost little length.
        factor = min(2.0**2**count if probe.failed else math.sqrt(probe.effect(sizes)), LEAP)
        shorter = yield from ray.probe(probe.length / factor)
        if not (probe.failed or shorter.failed):
            straight = np.abs(probe.changes) / (WRONG * factor) < np.abs(shorter.changes)
            sizes = np.where(straight, np.maximum(sizes, gentlest), sizes)
            if probe.effect(sizes) < GROSS:
                break
        probe = shorter
    # What is gross down to the variable's last digit is an output that was 0 by chance.
    unusable = probe.failed or (probe.length <= ray.least and probe.effect(sizes) >= GROSS)
    return ray.probes[0] if unusable else probe


def _lengthen(
    ray: Ray, probe: Probe, sizes: Array, others: Array, guess: float, one: float
) -> Probing[float]:
    """A length whose change is not faint, beside the outputs' sizes and the `others`' changes.

    An output may be large by an offset, so its size stops counting where the change bends. A
    variable that changes nothing may have no effect here, so it is tried only up to about `one`.
    """
    levels, power = np.maximum(sizes, others) + 1e-300, 2.0  # the cautious guess: a square
    too_long = min([math.inf, *(p.length / BENT for p in ray.probes if p.length > probe.length)])
    longest = min(ray.most, too_long)
    for _ in range(MAX_PROBES):
        effect = probe.effect(levels)
        if effect > FAINT or longest < WRONG * probe.length:
            break
        if effect > ROUNDING:
            length = probe.length * min((USUAL / effect) ** (1 / power), LEAP)
        elif (length := min(probe.length * LEAP, WRONG * max(guess, USUAL * one))) <= probe.length:
            return guess
        longer = yield from ray.probe(min(length, longest, max(SHORT_LEAP * probe.length, one)))
        if longer.failed:
            break
        lead = (np.abs(longer.changes) / levels).argmax()
        straight = probe.changes[lead] * longer.length / probe.length
        bend = float(straight) / (float(longer.changes[lead]) or 1e-300)
        if effect > ROUNDING and not 1 / BENT < bend < BENT:
            own = USUAL * min(abs(bend), 1 / (abs(bend) + 1e-300))
            alike = math.sqrt(USUAL * others[lead] / (abs(longer.changes[lead]) + 1e-300))
            return max(longer.length * min(max(own, alike), 1.0), probe.length)
        probe, power = longer, 1.0
    effect = probe.effect(levels)
    if effect <= ROUNDING:
        return guess
    if probe is ray.probes[0]:  # a face may have cut it short of a gross change
        return min(probe.length * max(USUAL / effect, 1.0), guess)
    return min(probe.length * float(np.clip(math.sqrt(USUAL / effect), 1 / LEAP, WRONG)), too_long)


class _Tests(Counter[int]):
    """How often each variable has been tested for decades."""


def _spanning_decades(
    state: State, centre: Trial, misjudged: Array, span: float
) -> Generator[Array, Trials, Array]:
    """Which variables matter as much a few decades lower, where a smooth function would be flat.

    A lower bound of 0 is too common to pay two probes for, unless the length was `misjudged` or the
    value is tiny beside the range.
    """
    space, units, x = state.space, state.space.units, state.space.to_user(centre.x)
    tiny = x * TINY < np.where(units.upper < np.inf, units.upper, units.origin)
    wide = units.upper / span >= units.lower
    open_ended = (units.upper == np.inf) & (x < STRIDE * units.lower)
    hinted = np.where(units.lower > 0, misjudged | ~open_ended, misjudged | tiny)
    suspects = space.positive & space.learnable & ~units.log & wide & hinted & (x > 0)
    tests = state.memory(_Tests, lasting=True)
    suspects &= [tests[index] < MAX_TESTS for index in range(len(x))]
    tests.update(np.flatnonzero(suspects).tolist())
    found = np.zeros(len(x), dtype=bool)
    found[suspects] = yield from side_by_side(
        _matters_lower(state, centre, index) for index in np.flatnonzero(suspects).tolist()
    )
    return found


def _matters_lower(state: State, centre: Trial, index: int) -> Probing[bool]:
    space, x = state.space, state.space.to_user(centre.x)
    lower, upper = space.units.lower[index], space.units.upper[index]
    stride = STRIDE if lower * STRIDE**3 <= upper else (upper / lower) ** (1 / 3)
    first = next(power for power in (-2, -1, 0) if x[index] * stride**power >= lower)
    outputs = []
    for power in range(first, first + 3):
        moved = np.where(np.arange(len(x)) == index, x * stride**power, x)
        point = centre.x + space.to_scaled(moved) - space.to_scaled(x)
        outputs.append((yield point).outputs if power else centre.outputs)
    if not np.isfinite(outputs).all():
        return False
    low, high = np.abs(np.diff(outputs, axis=0))
    matters = (low > FADED / stride * high) & (low > DISTINCT * np.abs(centre.outputs))
    # A front spans a range, and loses too much by a logarithm that a constraint suggests by chance.
    return bool(matters[: state.objectives if state.objectives > 1 else None].any())
