"""The default method."""

from deap.base import Toolbox

from fepsa.strategies.common import strategy
from fepsa.strategies.fepsa_classic import fepsa_classic


@strategy
def fepsa() -> Toolbox:
    """F-EPSA with changing patterns."""
    return fepsa_classic(pattern="changing")
