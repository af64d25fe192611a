"""Telling numbers that a program printed from those that have all their digits."""

from fepsa.numerics import Array

MOST_DIGITS, SHOWN_BY = 10, 20  # so many values in a row of at most so many digits were printed


def printed_digits(values: Array) -> int | None:
    """The fewest significant digits that hold each of the last values; None if they are many."""
    last = values[-SHOWN_BY:].tolist()
    for digits in range(1, MOST_DIGITS + 1):
        if all(float(f"{value:.{digits}g}") == value for value in last):
            return digits
    return None
