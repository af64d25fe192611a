"""An invented two-stage launcher, flown by a simulation with a fixed time step.

Events fall on whole time steps, so every output is a fine staircase. Most flights crash or run out
of fuel, and engines come in whole units. Two constraints are binary: the tanks must not buckle, and
the first stage must not fall on an island. The latter cuts the feasible set in two.
"""

import math
from typing import Any, NamedTuple

from fepsa.base.trials import Array
from fepsa.benchmarks.benchmark import Benchmark

VARIABLES = {
    "first_propellant": (60, 400),  # t
    "second_propellant": (10, 100),  # t; the part that is left in orbit is the payload
    "first_thrust": (1.05, 2.2),  # over the weight at lift-off
    "second_thrust": (0.4, 1.8),  # over the weight at ignition
    "kick": (0.5, 12),  # degrees from the vertical, that begin the gravity turn
    "pitch": (0, 50),  # degrees, at the second stage's ignition
    "pitch_rate": (0, 0.25),  # degrees a second, downwards
    "diameter": (2, 6),  # m
    "wall": (2, 8),  # mm
    "coast": (0, 120),  # s, between the stages
}
GRAVITY, EARTH, TIME_STEP = 9.81, 6.371e6, 2.0
ENGINES = 800.0, 250.0  # kN, of one engine of each stage
EXHAUST = 2900.0, 3500.0  # m/s
ISLAND = 350e3, 650e3  # m downrange
SOLUTION = [
    *(399.9973962509058, 92.55158015436496, 1.3554048707367745, 0.8260488250260252),
    *(1.292499979361569, 25.19982802542899, 0.07440853158144975, 4.722680274458101),
    *(4.2937327551842035, 0.3067039791484518),
]


class _Flight(NamedTuple):
    mass: float
    altitude: float
    climb: float
    pressure: float
    load: float
    impact: float


def _fly(x: list[float], masses: tuple[float, float], thrusts: tuple[float, ...]) -> _Flight | None:
    """Euler steps up to orbital speed, in t, kN, m and s; None if it falls or runs dry."""
    first, second, _, _, kick, pitch, pitch_rate, diameter, _, coast = x
    burnout, mass = first * EXHAUST[0] / thrusts[0], masses[0]
    altitude = distance = up = along = pressure = load = impact = time = 0.0
    while along < EARTH * math.sqrt(GRAVITY / (EARTH + altitude)):
        speed = math.hypot(up, along) + 1e-9
        dynamic = 0.6e-3 * math.exp(-altitude / 7500) * speed**2
        if time < burnout:
            stage, thrust = 0, thrusts[0]
            angle = math.radians(90 - kick) if speed < 80 else math.atan2(up, along)
        else:
            if not impact:
                fall = (up + math.sqrt(up * up + 2 * GRAVITY * altitude)) / GRAVITY
                mass, impact = masses[1], distance + along * fall
            stage, thrust = 1, thrusts[1] * (time >= burnout + coast)
            angle = math.radians(pitch - pitch_rate * (time - burnout - coast))
        drag = 0.35 * dynamic * diameter**2 / speed
        lift = along**2 / (EARTH + altitude) - GRAVITY * (EARTH / (EARTH + altitude)) ** 2
        turning = up * along / (EARTH + altitude)
        up += TIME_STEP * ((thrust * math.sin(angle) - drag * up) / mass + lift)
        along += TIME_STEP * ((thrust * math.cos(angle) - drag * along) / mass - turning)
        altitude, distance = altitude + TIME_STEP * up, distance + TIME_STEP * along
        pressure, load = max(pressure, dynamic), max(load, thrust / mass / GRAVITY)
        mass, time = mass - TIME_STEP * thrust / EXHAUST[stage], time + TIME_STEP
        if altitude < 0 or mass < masses[1] - second:
            return None
    return _Flight(mass, altitude, up, pressure, load, impact)


def simulate(x: Array) -> Any:
    """The loss on a launch, with four open constraints followed by two binary ones."""
    values = [float(value) for value in x]
    first, second, first_ratio, second_ratio, _, _, _, diameter, wall, _ = values
    lengths = [1.3 * propellant / diameter**2 + diameter for propellant in (first, second)]
    tanks = [0.012 * diameter * length * wall for length in lengths]
    thrusts = (first_ratio * GRAVITY * 1.08 * (first + second), second_ratio * GRAVITY * second)
    engines = [math.ceil(thrust / one) for thrust, one in zip(thrusts, ENGINES)]
    upper = second + tanks[1] + 0.4 * engines[1]
    flight = _fly(values, (upper + first + tanks[0] + 1.1 * engines[0], upper), thrusts)
    if flight is None:
        return math.nan

    payload = flight.mass - (upper - second)
    cost = 2.2 * engines[0] + 1.8 * engines[1] + 0.7 * sum(tanks) + 0.02 * (first + second)
    bending = flight.pressure * sum(lengths) ** 2 / diameter / 12 + thrusts[0]
    g = [
        1 - flight.altitude / 200e3,
        abs(flight.climb) / 150 - 1,
        flight.pressure / 45 - 1,
        flight.load / 7 - 1,
        float(bending > 420 * wall**2),  # the tanks buckle
        float(ISLAND[0] < flight.impact < ISLAND[1]),
    ]
    return float(f"{cost - 5 * payload:.6g}"), [float(f"{value:.6g}") for value in g]


def launcher() -> Benchmark:
    """A simulated launcher: staircases, failures, yes/no constraints and two feasible regions."""
    return Benchmark(
        simulate,
        [194, 37, 1.33, 1.55, 0.7, 32.5, 0.24, 2.2, 7.4, 65],
        bounds=list(VARIABLES.values()),
        closed=[4, 5],
        name="launcher",
        names=list(VARIABLES),
        best=-61.2102,
        solution=SOLUTION,
    )


PROBLEMS = (launcher,)
