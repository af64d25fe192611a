"""Linear algebra and small optimization problems: arrays in, arrays out, and no state of a run."""

import sys
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

EPSILON = sys.float_info.epsilon


def all_true(mask: Array) -> bool:
    """``mask.all()``, several times as fast on the few entries of one point."""
    return b"\0" not in mask.tobytes()
