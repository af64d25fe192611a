import numpy as np

from fepsa.evaluation.cache import Cache


def test_the_cache_finds_every_point_as_it_grows():
    keys = [np.float64(k).tobytes() for k in range(50_000)]
    cache = Cache(keys.__getitem__)
    for first in range(0, 40_000, 400):
        cache.extend(keys[first : first + 400])
    assert cache.find(keys) == [*range(40_000), *[-1] * 10_000]
