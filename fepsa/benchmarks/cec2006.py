"""Problems g01 to g13 of the CEC 2006 suite for constrained optimization (Liang and others).

The published values spend a slack of 1e-4 on equalities; `best` is the value at which they hold.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.benchmarks.benchmark import Benchmark

PROBLEMS: list[Callable[[], Benchmark]] = []

_BUMP = """
3.162460616 3.128331428 3.094792130 3.061450595 3.027929159 2.993826067 2.958668718 2.921842273
0.494825115 0.488357110 0.482316427 0.476644751 0.471295508 0.466230993 0.461420050 0.456836648
0.452458769 0.448267622 0.444247010 0.440382860
"""


def _problem(bounds: Any, best: float, solution: Any) -> Callable[..., Callable[..., Any]]:
    """List a function as a benchmark of the same name."""

    def register(fun: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def make() -> Benchmark:
            return Benchmark(fun, bounds=bounds, name=fun.__name__, best=best, solution=solution)

        make.__name__, make.__doc__ = fun.__name__, fun.__doc__
        PROBLEMS.append(make)
        return fun

    return register


@_problem([(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15.0, [1] * 9 + [3] * 3 + [1])
def g01(x: Array) -> Any:
    """CEC 2006: a concave quadratic on a polyhedron."""
    loads = 2 * x[:3] + x[9:12]
    pairs = loads[[0, 0, 1]] + loads[[1, 2, 2]] - 10
    g = (pairs, x[9:12] - 8 * x[:3], x[9:12] - 2 * x[3:9:2] - x[4:9:2])
    return 5 * (x[:4] - x[:4] ** 2).sum() - x[4:].sum(), np.concatenate(g)


@_problem([(0, 10)] * 20, -0.8036191041, [float(word) for word in _BUMP.split()])
def g02(x: Array) -> Any:
    """CEC 2006: Keane's bump, with very many local optima."""
    squares, radius = np.cos(x) ** 2, math.sqrt(np.arange(1, 21) @ x**2)
    f = -abs(squares @ squares - 2 * squares.prod()) / radius if radius else math.nan
    return f, [0.75 - x.prod(), x.sum() - 150]


@_problem([(0, 1)] * 10, -1.0, [10**-0.5] * 10)
def g03(x: Array) -> Any:
    """CEC 2006: a product on the unit sphere."""
    return -1e5 * x.prod(), [], [x @ x - 1]


@_problem(
    [(78, 102), (33, 45)] + [(27, 45)] * 3,
    -30665.538672,
    [78.0, 33.0, 29.995256026, 45.0, 36.775812906],
)
def g04(x: Array) -> Any:
    """CEC 2006: Himmelblau's process design."""
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    f = 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return f, [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


@_problem(
    [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
    5126.49811,
    [679.94530809, 1026.0671452, 0.11887637288, -0.39623354922],
)
def g05(x: Array) -> Any:
    """CEC 2006: a power dispatch with three trigonometric equalities."""
    a, b, c, d = x
    flows = 1000 * np.sin(np.array([[-c, -d], [c, c - d], [d, d - c]]) - 0.25).sum(axis=1)
    f = 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3
    return f, [c - d - 0.55, d - c - 0.55], flows + np.array([894.8 - a, 894.8 - b, 1294.8])


@_problem([(13, 100), (0, 100)], -6961.8138756, [14.095, 0.84296078922])
def g06(x: Array) -> Any:
    """CEC 2006: a cubic on a thin crescent."""
    a, b = x
    g = [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
    return (a - 10) ** 3 + (b - 20) ** 3, g


@_problem(
    [(-10, 10)] * 10,
    24.3062091,
    [
        2.1719963414,
        2.3636830416,
        8.7739257391,
        5.0959844375,
        0.99065475656,
        1.4305739285,
        1.3216441536,
        9.8287257652,
        8.2800915887,
        8.3759266477,
    ],
)
def g07(x: Array) -> Any:
    """CEC 2006: a convex quadratic with six active constraints."""
    a, b, c, d, e, p, q, r, s, t = x
    tail = np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2
    return a * a + b * b + a * b - 14 * a - 16 * b + tail + 45, [
        4 * a + 5 * b - 3 * q + 9 * r - 105,
        10 * a - 8 * b - 17 * q + 2 * r,
        -8 * a + 2 * b + 5 * s - 2 * t - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * p,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e * e - p - 30,
        -3 * a + 6 * b + 12 * (s - 8) ** 2 - 7 * t,
    ]


@_problem([(0, 10)] * 2, -0.0958250414, [1.2279713526, 4.2453733661])
def g08(x: Array) -> Any:
    """CEC 2006: ripples in a small feasible region."""
    a, b = x
    ripple, size = math.sin(2 * math.pi * a) ** 3 * math.sin(2 * math.pi * b), a**3 * (a + b)
    return -ripple / size if size else math.nan, [a * a - b + 1, 1 - a + (b - 4) ** 2]


@_problem(
    [(-10, 10)] * 7,
    680.6300574,
    [
        2.3304993515,
        1.9513723685,
        -0.47754139951,
        4.3657262492,
        -0.6244869591,
        1.0381309941,
        1.5942266781,
    ],
)
def g09(x: Array) -> Any:
    """CEC 2006: a polynomial of degree six."""
    a, b, c, d, e, p, q = x
    f = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return f + 7 * p * p + q**4 - 4 * p * q - 10 * p - 8 * q, [
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * p * p - 8 * q - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * p - 11 * q,
    ]


@_problem(
    [(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5,
    7049.2480205,
    [
        579.30668501798,
        1359.97067807936,
        5109.97065743133,
        182.017699630615,
        295.601173702747,
        217.982300369385,
        286.416525927869,
        395.601173702747,
    ],
)
def g10(x: Array) -> Any:
    """CEC 2006: a badly scaled network of heat exchangers."""
    a, b, c, d, e, p, q, r = x
    return a + b + c, [
        0.0025 * (d + p) - 1,
        0.0025 * (e + q - d) - 1,
        0.01 * (r - e) - 1,
        a * (100 - p) + 833.33252 * d - 83333.333,
        b * (d - q) + 1250 * (e - d),
        c * (e - r) + 1250000 - 2500 * e,
    ]


@_problem([(-1, 1)] * 2, 0.75, [0.5**0.5, 0.5])
def g11(x: Array) -> Any:
    """CEC 2006: the nearest point of a parabola."""
    return x[0] ** 2 + (x[1] - 1) ** 2, [], [x[1] - x[0] ** 2]


@_problem([(0, 10)] * 3, -1.0, [5, 5, 5])
def g12(x: Array) -> Any:
    """CEC 2006: a feasible region of 729 separate balls."""
    offset = x - np.clip(np.round(x), 1, 9)
    return ((x - 5) ** 2).sum() / 100 - 1, [offset @ offset - 0.0625]


@_problem(
    [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
    0.0539498478,
    [-1.7171435666, 1.5957096858, 1.8272457599, -0.76364308747, -0.76364306973],
)
def g13(x: Array) -> Any:
    """CEC 2006: an exponential under three equalities."""
    a, b, c, d, e = x
    return math.exp(x.prod()), [], [x @ x - 10, b * c - 5 * d * e, a**3 + b**3 + 1]
