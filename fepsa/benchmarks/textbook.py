"""Small textbook problems."""

from fepsa.benchmarks.benchmark import Benchmark


def circle() -> Benchmark:
    """A linear objective on a circle: one equality, whose multiplier is 1/2."""
    return Benchmark(
        lambda x: (x.sum(), [], [x @ x - 2]), [1, 0], name="circle", best=-2.0, solution=[-1, -1]
    )


def hs71() -> Benchmark:
    """Hock and Schittkowski's problem 71: an inequality, an equality and bounds."""
    return Benchmark(
        lambda x: (x[0] * x[3] * x[:3].sum() + x[2], [25 - x.prod()], [x @ x - 40]),
        [1, 5, 5, 1],
        bounds=[(1, 5)] * 4,
        name="hs71",
        best=17.0140173,
        solution=[1, 4.74299963, 3.82114998, 1.37940829],
    )


def himmelblau() -> Benchmark:
    """Himmelblau's function: four minima of equal value."""
    return Benchmark(
        lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2,
        bounds=[(-5, 5)] * 2,
        name="himmelblau",
        best=0.0,
        solution=[3, 2],
    )


PROBLEMS = (circle, hs71, himmelblau)
