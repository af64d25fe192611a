"""What the user states: variables, constraints and outputs."""

from fepsa.problem.kinds import Choice, Integer, Real
from fepsa.problem.statement import Problem

__all__ = ["Choice", "Integer", "Problem", "Real"]
