"""How likely it is that random draws have missed a kind."""

import numpy as np


def chance_of_unseen(kinds: int, draws: float) -> float:
    """The probability of further kinds, if so many draws have shown so many.

    Beforehand, every number of kinds and all their shares are taken to be equally likely. From
    Boender and Rinnooy Kan, "Bayesian Stopping Rules for Multistart Global Optimization Methods".
    """
    if draws <= kinds + 1:
        return 1.0
    ranks = np.arange(1, kinds + 1)
    return float(1 - np.prod((draws - 1 - ranks) / (draws - 1 + ranks)))
