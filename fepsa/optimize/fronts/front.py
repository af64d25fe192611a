"""The former home of `Front`."""

from fepsa.goals.front_result import Front

__all__ = ["Front"]
