"""A cantilever whose stress limit is tightened halfway through the study. No call is paid twice."""

import tempfile
from pathlib import Path

import fepsa
from fepsa import Real

LOAD, LENGTH = 20e3, 2000.0  # N, mm
MODULUS, DENSITY = 210e3, 7.85e-6  # MPa, kg/mm³


def cantilever(p):
    """A steel box section, loaded at its tip. It reports; it knows nothing of the limits."""
    width, depth, wall = p["width"], p["depth"], p["wall"]
    inner_width, inner_depth = width - 2 * wall, depth - 2 * wall
    inertia = (width * depth**3 - inner_width * inner_depth**3) / 12
    return {
        "mass": DENSITY * LENGTH * (width * depth - inner_width * inner_depth),
        "stress": LOAD * LENGTH * depth / (2 * inertia),
        "deflection": LOAD * LENGTH**3 / (3 * MODULUS * inertia),
        "web": depth / wall,
    }


def design(stress, journal):
    return fepsa.minimize(
        cantilever,
        variables={"width": Real(60, 120), "depth": Real(100, 250), "wall": Real(3, 20)},
        objective="mass",
        limits={"stress": (None, stress), "deflection": (None, 12), "web": (None, 60)},
        journal=journal,
        seed=0,
    )


with tempfile.TemporaryDirectory() as folder:
    first = design(250, Path(folder) / "cantilever.jsonl")
    print(f"At 250 MPa: {first.fun:.2f} kg, after {first.nfev} calls.", first.explain(), sep="\n\n")

    second = design(200, Path(folder) / "cantilever.jsonl")
    print(f"\nAt 200 MPa: {second.fun:.2f} kg, after {second.nfev - first.nfev} more calls.")
    print(second.message, second.explain(), sep="\n\n")
