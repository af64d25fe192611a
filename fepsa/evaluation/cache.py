"""Finding an evaluated point again."""

from collections.abc import Callable, Collection

import numpy as np

from fepsa.base.trials import Array

RECENT = 1 << 14  # points kept in a dict: a few megabytes


def keys_of(points: Array) -> list[bytes]:
    """The bytes of each row."""
    if len(points) == 1:
        return [points.tobytes()]
    return np.ascontiguousarray(points).view(f"V{8 * points.shape[1]}").ravel().tolist()


class Cache:
    """A map from points to their rows in the record.

    A dict of all points would take more memory than the history itself, so only the newest points
    are in a dict. Older points are kept as sorted hashes, and a match is confirmed against the
    record.
    """

    def __init__(self, key_at: Callable[[int], bytes]) -> None:
        self._key_at, self._size = key_at, 0
        self._recent: dict[bytes, int] = {}
        self._hashes, self._rows = np.empty(0, np.int64), np.empty(0, np.uint32)

    def find(self, keys: list[bytes]) -> list[int]:
        """The row of each point, or -1."""
        rows = [self._recent.get(key, -1) for key in keys]
        if len(self._hashes):
            codes = _hashes(keys)
            places = self._hashes.searchsorted(codes)
            for index in np.flatnonzero(self._hashes.take(places, mode="clip") == codes).tolist():
                rows[index] = max(rows[index], self._older(keys[index], places.item(index)))
        return rows

    def extend(self, keys: list[bytes]) -> None:
        """Register the points of the next rows."""
        for key in keys:
            self._recent[key], self._size = self._size, self._size + 1
        if len(self._recent) > max(RECENT, self._size >> 6):
            codes, rows = _hashes(self._recent), np.fromiter(self._recent.values(), np.uint32)
            order = codes.argsort()
            places = self._hashes.searchsorted(codes[order])
            self._hashes = np.insert(self._hashes, places, codes[order])
            self._rows = np.insert(self._rows, places, rows[order])
            self._recent = {}

    def _older(self, key: bytes, place: int) -> int:
        while place < len(self._hashes) and self._hashes.item(place) == hash(key):
            if self._key_at(row := self._rows.item(place)) == key:
                return row
            place += 1
        return -1


def _hashes(keys: Collection[bytes]) -> Array:
    return np.fromiter(map(hash, keys), np.int64, len(keys))
