"""Solvers for costly functions within bounds, which are led by a surrogate."""

from functools import partial

import numpy as np

from arena.peers.common import box, objective, restarted


@restarted
def bads(task, x0, seed):
    """MADS with a Gaussian-process search. Its plausible box is the inner nine tenths."""
    import pybads

    lower, upper = box(task)
    plausible = np.linspace(lower, upper, 21)[[1, -2]]
    options = {"random_seed": seed, "uncertainty_handling": False, "display": "off"}
    pybads.BADS(partial(objective, task), x0, lower, upper, *plausible, options=options).optimize()


def dycors(task):
    """Dynamic coordinate search on radial basis functions, from pySOT."""
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    class Stated(OptimizationProblem):
        def __init__(self):
            self.dim, (self.lb, self.ub) = task.x0.size, box(task)
            self.cont_var, self.int_var = np.arange(self.dim), np.arange(0)

    np.random.seed(task.seed)
    stated, runner = Stated(), SerialController(partial(objective, task))
    design = SymmetricLatinHypercube(stated.dim, 2 * (stated.dim + 1))
    surrogate = RBFInterpolant(stated.dim, stated.lb, stated.ub)
    runner.strategy = DYCORSStrategy(task.max_evals, stated, design, surrogate)
    runner.run()
