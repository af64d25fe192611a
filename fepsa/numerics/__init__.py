"""Linear algebra and small optimization problems: arrays in, arrays out, and no state of a run."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def all_true(mask: Array) -> bool:
    """``mask.all()``, several times as fast on the few entries of one point."""
    return b"\0" not in mask.tobytes()
