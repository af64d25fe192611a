"""The problems that the five papers state by a formula."""

import math
from typing import Any

import numpy as np

from fepsa.base.errors import whole
from fepsa.base.trials import Array
from fepsa.benchmarks.benchmark import Benchmark


def fepsa_example_1() -> Benchmark:
    """F-EPSA, Example I: a saddle on a disc, with two optima."""
    return Benchmark(
        lambda x: (-x[0] * x[1], [x[0] ** 2 + x[1] ** 2 - 16]),
        [0, 1],
        bounds=[(-4, 4)] * 2,
        name="fepsa-example-1",
        best=-8.0,
        solution=[math.sqrt(8)] * 2,
    )


def fepsa_example_2() -> Benchmark:
    """F-EPSA, Example II: a wedge whose tip attracts infeasible points.

    The paper leaves f arbitrary; this one has its minimum inside. The constraints are the
    distances that the paper's proof uses.
    """

    def wedge(x: Array) -> Any:
        a, b = x
        return (a - 0.5) ** 2 + (b - 0.5) ** 2, np.array([5 * b - a - 4, 5 * a - b - 4]) / 26**0.5

    return Benchmark(
        wedge, [3, 3], bounds=[(0, None)] * 2, name="fepsa-example-2", best=0.0, solution=[0.5, 0.5]
    )


def gps_example_1() -> Benchmark:
    """GPS filter, 7.1: Lewis and Torczon's linear program, as a black box."""
    return Benchmark(
        lambda x: (-x[0] - 2 * x[1], [-x[0], x[0] - 1, x[1]]),
        [0, 0],
        name="gps-example-1",
        best=-1.0,
        solution=[1, 0],
    )


def gps_example_2() -> Benchmark:
    """GPS filter, 7.2: a linear program on which the 1-norm stalls."""
    return Benchmark(
        lambda x: (x[1], [3 * x[0] - x[1], -3 * x[0] - x[1], 1 - x[1]]),
        [0, 0],
        name="gps-example-2",
        best=1.0,
        solution=[0, 1],
    )


def gps_example_3() -> Benchmark:
    """GPS filter, 7.3: above a parabola. Unbounded, so boxed here in [-1, 1] by [-3, 1]."""
    return Benchmark(
        lambda x: (x[1], [x[0] * (1 - x[0]) - x[1]]),
        [[0.25, 0], [0, 0.25]],
        bounds=[(-1, 1), (-3, 1)],
        name="gps-example-3",
        best=-2.0,
        solution=[-1, -2],
    )


def mads_example() -> Benchmark:
    """MADS-PB, Example 3.7: a constraint with ever smaller dips. Unbounded, so x >= -8 here."""

    def dips(x: Array) -> Any:
        if x[0] <= 0:
            return x[0], [0.0]
        level = -math.floor(math.log2(x[0] / 3))
        ripple = np.polyval([153, -1245, 3935, -6015, 4440, -1260], 2.0**level * x[0] / 3)
        return x[0], [4.0**-level * ripple**2]

    return Benchmark(dips, [4], bounds=[(-8, None)], name="mads-example", best=-8.0, solution=[-8])


def hypersphere(n: int = 10, *, feasible_start: bool = False) -> Benchmark:
    """MADS-PB, 4.1: a linear objective in a ball, in any dimension.

    Parameters
    ----------
    n : int
        The number of variables.
    feasible_start : bool
        Whether to use the paper's feasible starting point instead of its infeasible one.

    Returns
    -------
    Benchmark

    Examples
    --------
    >>> fepsa.benchmarks.hypersphere(3).best
    -5.196...
    """
    n = whole("n", n)
    return Benchmark(
        lambda x: (x.sum(), [x @ x - 3 * n]),
        np.full(n, 0.0 if feasible_start else 3.0),
        name=f"hypersphere-{n}",
        best=-math.sqrt(3) * n,
        solution=np.full(n, -math.sqrt(3)),
    )


def crescent(n: int = 10, *, feasible_start: bool = False) -> Benchmark:
    """MADS-PB, 4.2: a linear objective inside one ball and outside another, in any dimension.

    Parameters
    ----------
    n : int
        The number of variables, at least 2.
    feasible_start : bool
        Whether to use the paper's feasible starting point instead of its infeasible one.

    Returns
    -------
    Benchmark

    Examples
    --------
    >>> fepsa.benchmarks.crescent(3).solution
    array([ 1.,  1., -2.])
    """
    n = whole("n", n, 2)
    x0 = np.zeros(n)
    x0[0], x0[-1] = n, 0 if feasible_start else -n
    return Benchmark(
        lambda x: (x[-1], [((x - 1) ** 2).sum() - n * n, n * n - ((x + 1) ** 2).sum()]),
        x0,
        name=f"crescent-{n}",
        best=1.0 - n,
        solution=np.append(np.ones(n - 1), 1 - n),
    )


def frame_disc() -> Benchmark:
    """Frames and filters, section 4: a disc of radius 3, with our own objective x + y."""
    return Benchmark(
        lambda x: (x.sum(), [x @ x - 9]),
        [3, 0],
        name="frame-disc",
        best=-math.sqrt(18),
        solution=[-math.sqrt(4.5)] * 2,
    )


PROBLEMS = (
    fepsa_example_1,
    fepsa_example_2,
    gps_example_1,
    gps_example_2,
    gps_example_3,
    mads_example,
    hypersphere,
    crescent,
    frame_disc,
)
