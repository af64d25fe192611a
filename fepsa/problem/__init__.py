"""What the user states: variables, constraints and outputs."""

from fepsa.problem.statement import Problem

__all__ = ["Problem"]
