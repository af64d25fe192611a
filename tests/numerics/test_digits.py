import numpy as np

from fepsa.numerics.digits import printed_digits


def test_the_digits_of_the_latest_values_are_counted():
    exact = np.sqrt(np.arange(2.0, 42.0)) * 1e-7
    printed = np.array([float(f"{value:.5e}") for value in exact])
    assert printed_digits(printed) == printed_digits(np.append(exact, printed)) == 6
    assert printed_digits(exact) is printed_digits(np.append(printed, exact[0])) is None
