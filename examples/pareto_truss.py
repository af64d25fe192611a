"""The trade-off between the volume of a two-bar truss and its stress, as a table and a plot."""

import math

import fepsa

LOAD, MAX_STRESS = 100, 100  # kN and MPa


def truss(design):
    """Two bars carry the load from supports 4 m to its left and 1 m to its right."""
    height = design["height"]
    left, right = math.hypot(4, height), math.hypot(1, height)
    litres = (design["left_area"] * left + design["right_area"] * right) / 10
    forces = 0.2 * LOAD * left / height, 0.8 * LOAD * right / height
    stress = 10 * max(forces[0] / design["left_area"], forces[1] / design["right_area"])
    return [litres, stress], [stress / MAX_STRESS - 1]


variables = {
    "left_area": fepsa.Real(1, 100),  # cm²
    "right_area": fepsa.Real(1, 100),
    "height": fepsa.Real(1, 3),  # m
}
front = fepsa.pareto(truss, variables=variables, max_evals=200, seed=0)
front.objective_names = ["volume (litres)", "stress (MPa)"]
print(front)

lightest = next(p for p, (_, stress) in zip(front.params, front.fun) if stress <= 30)
print("\nThe lightest below 30 MPa:", {name: round(v, 2) for name, v in lightest.items()})
front.to_csv("pareto.csv")
front.plot().figure.savefig("pareto.png")
