"""Results that earlier releases pickled name their class by this module."""

from fepsa.goals.result import Result

__all__ = ["Result"]
