"""Finding an evaluated point again."""

from array import array
from collections.abc import Callable

import numpy as np

from fepsa.base.trials import Array


def keys_of(points: Array) -> list[bytes]:
    """The bytes of each row."""
    if len(points) == 1:
        return [points.tobytes()]
    return np.ascontiguousarray(points).view(f"V{8 * points.shape[1]}").ravel().tolist()


class Cache:
    """A hash table from points to their rows in the record.

    A dict would hold a second copy of every point and take more memory than the history itself,
    so this keeps only hashes and row numbers, and reads the point back to confirm a match.
    """

    def __init__(self, key_at: Callable[[int], bytes]) -> None:
        self._key_at = key_at
        self._hashes = array("q")
        self._slots = array("i", [-1]) * 1024

    def find(self, keys: list[bytes]) -> list[int]:
        """The row of each point, or -1."""
        slots, hashes, mask = self._slots, self._hashes, len(self._slots) - 1
        rows = []
        for key in keys:
            code = hash(key)
            slot = code & mask
            while (row := slots[slot]) >= 0 and (hashes[row] != code or self._key_at(row) != key):
                slot = (slot + 1) & mask
            rows.append(row)
        return rows

    def extend(self, keys: list[bytes]) -> None:
        """Register the points of the next rows."""
        first = len(self._hashes)
        self._hashes.extend(map(hash, keys))
        if 2 * len(self._hashes) > len(self._slots):
            self._slots, first = array("i", [-1]) * (2 << len(self._hashes).bit_length()), 0
        slots, mask = self._slots, len(self._slots) - 1
        for row, code in enumerate(self._hashes[first:], first):
            slot = code & mask
            while slots[slot] >= 0:
                slot = (slot + 1) & mask
            slots[slot] = row
