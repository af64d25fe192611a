"""How well the data of a fit determine its parameters."""

from dataclasses import dataclass

from fepsa.numerics import Array


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of a fit's parameters, linearized at one point, in the user's units.

    Attributes
    ----------
    row : int
        The point's place in the run's record.
    unscaled : ndarray, shape (n, n)
        The covariance for residuals of unit variance, along the active constraints.
    rank : int
        The number of directions that the data determine.
    undetermined : ndarray of bool
        The parameters that move in some direction which the data do not determine.
    stationary : bool
        Whether a Gauss-Newton step would gain too little to matter.
    """

    row: int
    unscaled: Array
    rank: int
    undetermined: Array
    stationary: bool
