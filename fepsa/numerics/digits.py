"""Detecting values that were rounded, as when a program prints them."""

from fepsa.numerics import Array

MOST_DIGITS, SHOWN_BY = 10, 20  # 20 consecutive values of at most 10 digits count as rounded


def printed_digits(values: Array) -> int | None:
    """The fewest significant digits that represent all recent values; None if unrounded."""
    last = values[-SHOWN_BY:].tolist()
    for digits in range(1, MOST_DIGITS + 1):
        if all(float(f"{value:.{digits}g}") == value for value in last):
            return digits
    return None
