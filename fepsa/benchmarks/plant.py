"""An invented chemical plant that behaves as real simulators do.

A reacts to the product B, which degrades to waste. Unreacted A is recycled, and a column purifies
B. The recycle is converged by iteration and the column is stepped off tray by tray; either can
fail. Equipment comes in whole units and the product sells in grades, so the profit jumps. Two
constraints are yes or no, and all outputs have six digits.
"""

import math
from typing import Any, NamedTuple

from fepsa.base.trials import Array
from fepsa.benchmarks.benchmark import Benchmark

VARIABLES = {
    "feed": (40, 200),  # kmol/h
    "temperature": (560, 760),  # K, at the reactor's inlet
    "pressure": (2, 40),  # bar
    "volume": (2, 60),  # m³
    "purge": (0.01, 0.5),  # share of the recycle
    "approach": (5, 120),  # K, in the feed's heat exchanger
    "reflux": (0.5, 10),
    "impurity": (-3, -1),  # log10 of its share in the product
}
GRADES = ((0.002, 19.0), (0.01, 15.5), (0.04, 13.0), (1.0, 11.5))  # most impurity, price
RUNAWAY = 850.0
MAX_TRAYS = 70


class _Loop(NamedTuple):
    flow: float
    product: float
    waste: float
    purged: float
    outlet: float


def _recycle(
    feed: float, inlet: float, pressure: float, volume: float, purge: float
) -> _Loop | None:
    """The steady state by successive substitution; None if it runs away or does not settle."""
    recycled, inert, outlet = 0.0, 0.0, inlet
    for _ in range(80):
        reactant = feed + recycled
        inert = (1 - purge) * inert + 0.03 * feed
        flow, mean = reactant + inert, (inlet + outlet) / 2
        residence = volume * math.sqrt(pressure) / flow
        forming = 1.6 * residence * math.exp(6500 * (1 / 660 - 1 / mean))
        spoiling = 0.12 * residence * math.exp(11000 * (1 / 660 - 1 / mean))
        converted = reactant * forming / (1 + forming)
        waste = converted * spoiling / (1 + spoiling)
        outlet = inlet + (130 * converted + 420 * waste) / flow
        if outlet > RUNAWAY:
            return None
        previous, recycled = recycled, (1 - purge) * (reactant - converted)
        if abs(recycled - previous) < 1e-4 * feed and purge * inert > 0.0297 * feed:
            return _Loop(flow, converted - waste, waste, purge * (reactant - converted), outlet)
    return None


def _trays(share: float, impurity: float, reflux: float) -> int | None:
    """McCabe and Thiele's steps from the top down to the feed's share; None at a pinch."""
    top = vapour = 1 - impurity
    for tray in range(1, MAX_TRAYS + 1):
        liquid = vapour / (1.35 - 0.35 * vapour)
        if liquid <= share:
            return tray
        vapour = (reflux * liquid + top) / (reflux + 1)
    return None


def simulate(x: Array) -> Any:
    """The yearly loss, with three open constraints followed by two binary ones."""
    feed, inlet, pressure, volume, purge, approach, reflux, log_impurity = map(float, x)
    impurity = 10**log_impurity
    loop = _recycle(feed, inlet, pressure, volume, purge)
    if loop is None:
        return math.nan
    trays = _trays(0.85 * loop.product / (loop.product + loop.waste), impurity, reflux)
    if trays is None:
        return math.nan

    vapour = loop.product * (reflux + 1)
    shortfall = max(0.0, inlet + approach - loop.outlet)  # what the exchanger leaves to a furnace
    capital = (
        55 * math.ceil(volume / 12) * (1 + pressure / 40)
        + 40 * math.ceil(math.log(pressure) / math.log(2.6))
        + 14 * math.ceil(loop.flow * (inlet - 300) / approach / 400)
        + (45 * math.ceil(trays / 12) + 2 * trays) * (vapour / 400) ** 0.6
        + (160 if shortfall else 0)
    )
    price = next(price for most, price in GRADES if impurity <= most)
    energy = 0.3 * vapour + loop.flow * (0.1 * math.log(pressure) + 0.004 * shortfall)
    profit = price * loop.product - 5 * feed - 2 * loop.waste - energy - capital
    g = [
        capital / 750 - 1,
        loop.purged / 12 - 1,
        loop.waste / 22 - 1,
        float(vapour * math.sqrt(trays) > 4200),  # the column floods
        float(loop.outlet + 4 * pressure > 820),  # the reactor's wall creeps
    ]
    return float(f"{-profit:.6g}"), [float(f"{value:.6g}") for value in g]


def plant() -> Benchmark:
    """A simulated plant: jumps, failures, yes/no constraints and six-digit outputs."""
    return Benchmark(
        simulate,
        [70, 620, 8, 20, 0.15, 80, 4, -1.2],
        bounds=list(VARIABLES.values()),
        closed=[3, 4],
        name="plant",
        names=list(VARIABLES),
        best=-555.894,
        solution=[
            137.40170920595628,
            671.0183690429308,
            6.759983185062943,
            35.99997520514746,
            0.08209145390768482,
            63.65168145956628,
            5.131020702237303,
            -2.698971766593404,
        ],
    )


PROBLEMS = (plant,)
