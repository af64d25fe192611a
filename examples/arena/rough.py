"""The faults of real simulators, put on a clean case. None is random: a point repeats itself."""

import zlib

import numpy as np

from arena.case import Case

FAILING_SHARE, WOBBLE, CELLS = 0.25, 1e-5, 40


def rough(fault: str, case: Case) -> Case:
    spoil = FAULTS[fault]
    return case._replace(outputs=lambda x: spoil(case, x, *case.outputs(x)))


def fail(case, x, f, g, h):
    """Some points give nothing, though never the start."""
    unlucky = _dice(x).random() < FAILING_SHARE and (x != case.x0).any()
    return _lost(g, h) if unlucky else (f, g, h)


def noise(case, x, f, g, h):
    values = np.append(f, g)
    values += WOBBLE * _dice(x).uniform(-1, 1, len(values)) * np.maximum(1, abs(values))
    return values[0], values[1:], h


def kink(case, x, f, g, h):
    """Only the worst constraint is reported."""
    return f, np.array([g.max()]), h


def yesno(case, x, f, g, h):
    return f, np.where(g > 0, 1.0, 0.0), h


def jumps(case, x, f, g, h):
    """In each cell of a grid, f's height above the optimum has its own factor from 1 to 2."""
    cell = np.floor(CELLS * (x - case.lower) / (case.upper - case.lower))
    factor = 1 + zlib.crc32(cell.astype(np.int64)) / 2**32
    return _printed(case.best + factor * (f - case.best), g, h)


def cliff(case, x, f, g, h):
    """No infeasible point gives anything."""
    return _lost(g, h) if g.max() > 0 else _printed(f, g, h)


FAULTS = {fault.__name__: fault for fault in (fail, noise, kink, yesno, jumps, cliff)}


def _dice(x):
    return np.random.default_rng(zlib.crc32(x.tobytes()))


def _lost(g, h):
    return np.nan, np.full_like(g, np.nan), np.full_like(h, np.nan)


def _printed(f, g, h):
    """As read back from an output with six digits."""
    f, *g = (float(format(value, ".6g")) for value in (f, *g))
    return f, np.array(g), h
