"""A stand-in for your simulator: a laminated cantilever, 2 m long, with 5 kN at its tip.

It reads the coordinates from the file that its last argument names, and prints its outputs.
"""

import sys
from pathlib import Path

width, thickness, layers = map(float, Path(sys.argv[-1]).read_text().split())
height = thickness * layers
if height > 8 * width:
    sys.exit("the beam buckles")  # a failed point

stress = 6 * 5e3 * 2000 / (width * height**2)  # MPa
deflection = 4 * 5e3 * 2000**3 / (11e3 * width * height**3)  # mm
cost = 1e-3 * width * height + 0.002 * width * layers  # timber and glue
print(cost, stress / 24 - 1, deflection / 15 - 1)
