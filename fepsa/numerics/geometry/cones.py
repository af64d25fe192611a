"""Generators of the tangent cones of linear constraints."""

import numpy as np
from scipy import linalg

from fepsa.numerics import Array
from fepsa.numerics.geometry.directions import with_opposites

MAX_RAYS = 500  # a degenerate cone can have exponentially many edges; the rest are dropped
RANK = 1e-13  # a pivot this small, relative to the largest, is rounding error
ON_FACE = 1e-9  # a distance or a cosine below this counts as zero


def cone_generators(normals: Array) -> Array:
    """Unit directions whose non-negative combinations are the cone ``normals @ d <= 0``."""
    first = independent_rows(normals)
    edges, lines = dual_basis(normals[first])
    rays, seen = -edges, normals[first]
    for normal in np.delete(normals, first, axis=0):
        rays = _cut(rays, seen, normal)[:MAX_RAYS]
        seen = np.vstack((seen, normal))
    return np.concatenate((rays, with_opposites(lines)))


def independent_rows(normals: Array, tolerance: Array | float = 1e-8) -> list[int]:
    """The indices of linearly independent rows, chosen greedily in order from unit rows."""
    tolerances = np.broadcast_to(tolerance, len(normals))
    taken: list[int] = []
    span = np.empty((0, normals.shape[1]))
    for index, normal in enumerate(normals):
        rest = normal - (span @ normal) @ span
        if (length := np.linalg.norm(rest)) > tolerances[index]:
            taken.append(index)
            span = np.vstack((span, rest / length))
    return taken


def dual_basis(normals: Array) -> tuple[Array, Array]:
    """The unit dual basis of independent normals, and a basis of their null space, both as rows."""
    if not len(normals):
        return normals, np.eye(normals.shape[1])
    return _unit(np.linalg.pinv(normals).T), linalg.null_space(normals).T


def null_basis(rows: Array) -> Array:
    """An orthonormal basis of the null space, close to the axes that the rows barely involve."""
    _, triangle, order = linalg.qr(rows, pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > RANK * np.abs(triangle).max(initial=0.0)).sum())
    followers = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:]).T
    basis = np.hstack((followers, np.eye(len(followers))))[:, np.argsort(order)]
    return np.linalg.solve(np.linalg.cholesky(basis @ basis.T), basis)


def along_faces(normals: Array, distances: Array) -> Array:
    """Generators of the tangent cones of these faces, which are sorted by distance."""
    if len(independent_rows(normals)) == len(normals):
        # Both signs of the dual basis generate the cone of every subset of the faces.
        return with_opposites(np.concatenate(dual_basis(normals)))
    # A degenerate corner has too many subsets, so use only the active faces, and all near faces.
    touched = int(np.sum(distances <= ON_FACE))
    cones = [cone_generators(normals[:count]) for count in {touched, len(normals)} if count]
    return with_opposites(np.concatenate(cones))


def _cut(rays: Array, seen: Array, normal: Array) -> Array:
    """One step of Motzkin's double description method: a cone's edges after adding a face."""
    heights = rays @ normal
    on_face = np.abs(rays @ seen.T) < ON_FACE
    new = []
    for outside in np.flatnonzero(heights > ON_FACE):
        for inside in np.flatnonzero(heights < -ON_FACE):
            shared = on_face[outside] & on_face[inside]
            if on_face[:, shared].all(axis=1).sum() == 2:  # the two edges are adjacent
                new.append(heights[outside] * rays[inside] - heights[inside] * rays[outside])
    return _unit(np.vstack((rays[heights <= ON_FACE], *new)))


def _unit(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
