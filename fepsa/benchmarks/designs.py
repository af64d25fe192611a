"""Three engineering designs, as in Coello's studies of constraint handling."""

import math
from dataclasses import replace
from typing import Any

from fepsa.base.trials import Array
from fepsa.benchmarks.benchmark import Benchmark


def welded_beam() -> Benchmark:
    """The cheapest welded beam that carries its load."""

    def beam(x: Array) -> Any:
        weld, length, height, width = x
        load, span, young, rigidity = 6000, 14, 30e6, 12e6
        middle = (weld + height) / 2
        radius = math.hypot(length / 2, middle)
        polar_moment = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + middle**2)
        direct = load / (math.sqrt(2) * weld * length)
        torsion = load * (span + length / 2) * radius / polar_moment
        shear = math.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
        buckling = 4.013 * young * height * width**3 / (6 * span**2)
        buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
        bar_cost = 0.04811 * height * width * (span + length)
        return 1.10471 * weld**2 * length + bar_cost, [
            shear - 13600,
            6 * load * span / (width * height**2) - 30000,
            weld - width,
            0.10471 * weld**2 + bar_cost - 5,
            0.125 - weld,
            4 * load * span**3 / (young * height**3 * width) - 0.25,
            load - buckling,
        ]

    return Benchmark(
        beam,
        bounds=[(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        name="welded-beam",
        best=1.7248523,
        solution=[0.2057296398, 3.4704886657, 9.0366239104, 0.2057296398],
    )


def spring() -> Benchmark:
    """The lightest coil spring, by wire, diameter and number of turns."""

    def coil(x: Array) -> Any:
        wire, diameter, turns = x
        hollow = diameter * wire**3 - wire**4
        stress = (4 * diameter**2 - wire * diameter) / (12566 * hollow) if hollow else math.nan
        return (turns + 2) * diameter * wire**2, [
            1 - diameter**3 * turns / (71785 * wire**4),
            stress + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (diameter**2 * turns),
            (wire + diameter) / 1.5 - 1,
        ]

    return Benchmark(
        coil,
        bounds=[(0.05, 2), (0.25, 1.3), (2, 15)],
        name="spring",
        best=0.012665233,
        solution=[0.0516890609, 0.3567177345, 11.2889660604],
    )


def pressure_vessel() -> Benchmark:
    """The cheapest pressure vessel, with plates in sixteenths of an inch."""

    def vessel(x: Array) -> Any:
        shell, head, radius, length = x
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welding = shell**2 * (3.1661 * length + 19.84 * radius)
        volume = math.pi * radius**2 * (length + 4 * radius / 3)
        g = [0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume, length - 240]
        return material + welding, g

    return Benchmark(
        vessel,
        bounds=[(0.0625, 6.1875)] * 2 + [(10, 200)] * 2,
        granularity=[0.0625, 0.0625, 0, 0],
        name="pressure-vessel",
        best=6059.714335,
        solution=[0.8125, 0.4375, 42.0984455958549, 176.6365958424394],
    )


def pressure_vessel_continuous() -> Benchmark:
    """The pressure vessel with plates of any thickness."""
    return replace(
        pressure_vessel(),
        granularity=None,
        name="pressure-vessel-continuous",
        best=5885.332774,
        solution=[0.7781686413751053, 0.3846491626279018, 40.31961872409872, 200],
    )


PROBLEMS = (welded_beam, spring, pressure_vessel, pressure_vessel_continuous)
