"""A shelf whose steel and profile are chosen from lists, and its wall from a catalogue."""

from dataclasses import dataclass

import fepsa
from fepsa import Choice, Integer, Real


@dataclass(frozen=True)
class Steel:
    name: str
    strength: float
    price: float


STEELS = [Steel("S235", 235, 1.0), Steel("S355", 355, 1.2), Steel("S690", 690, 2.1)]
PROFILES = {"box": (3.0, 0.83), "channel": (1.8, 0.57), "tube": (3.14, 0.79)}


def shelf(p):
    (area, modulus), steel, height, wall = p["profile"], p["steel"], p["height"], p["wall"]
    span = 9000 / (p["posts"] - 1)
    stress = 6 * span**2 / 8 / (modulus * height**2 * wall)
    cost = 0.07 * area * height * wall * steel.price + 9 * p["posts"]
    return cost, [1.5 * stress / steel.strength - 1, height / wall / 30 - 1]


variables = {
    "steel": Choice(STEELS),
    "profile": Choice(PROFILES),
    "wall": Choice([1.5, 2, 2.5, 3, 4, 6], ordered=True),
    "posts": Integer(2, 12),
    "height": Real(30, 200),
}
print(fepsa.minimize(shelf, variables=variables, max_evals=200, seed=0))
