import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from fepsa.numerics.geometry.cones import cone_generators

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(2, 4), st.integers(1, 7))
def test_cone_generators_generate_the_cone(seed, n, faces):
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((faces, n))
    normals[:, 0] = np.abs(normals[:, 0]) + 0.5
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rays, samples = cone_generators(normals), rng.standard_normal((200, n))
    assert (rays @ normals.T <= 1e-8).all()
    for direction in samples[(samples @ normals.T <= 0).all(axis=1)]:
        assert nnls(rays.T, direction)[1] < 1e-7
