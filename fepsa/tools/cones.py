"""Directions that conform to nearby faces and to the grid."""

import numpy as np
from scipy import linalg

from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.tools.directions import coordinate_directions, with_opposites

NEAR = 0.25
"""The ε of Audet and Dennis's Definition 4.1; a face is near within this and within one step."""

MAX_RAYS = 500
"""A degenerate cone can have exponentially many edges; beyond this many, the rest are dropped."""


def conform(space: Space, directions: Array, x: Array, step: float) -> Array:
    """The directions, and after them those that the faces near x and the grid call for."""
    extra = []
    normals, offsets = space.faces
    distances = offsets - normals @ x
    (near,) = (distances <= min(step, NEAR)).nonzero()
    if len(near) and len(space.offsets):
        near = near[np.argsort(distances[near], kind="stable")]
        extra.append(_along_faces(normals[near], distances[near]))
    elif len(near):
        extra.append(coordinate_directions(space.n))
    if space.granular:  # a step shorter than the grid would round to no step at all
        extra.append(with_opposites(np.diag(space.grid / step)[space.grid > step]))
    if not extra:
        return directions
    rows = np.concatenate((directions, *extra)) + 0.0
    return np.array(list({row.tobytes(): row for row in rows}.values()))


def spanning_steps(space: Space, x: Array, length: float) -> Array:
    """Up to n independent points a step of this length from x, all in the space."""
    if not len(space.offsets):
        lengths = np.maximum(length, space.grid)
        forward = (x + lengths <= space.upper) | (space.upper - x >= x - space.lower)
        return space.project(x + np.diag(np.where(forward, lengths, -lengths)))
    points = space.project(x + length * conform(space, coordinate_directions(space.n), x, length))
    points = points[space.contains(points)]
    if not len(points):
        return points
    return points[linalg.qr((points - x).T, mode="r", pivoting=True)[1][: space.n]]


def cone_generators(normals: Array) -> Array:
    """Unit directions whose non-negative combinations are the cone ``normals @ d <= 0``."""
    first = independent_rows(normals)
    edges, lines = dual_basis(normals[first])
    rays, seen = -edges, normals[first]
    for normal in np.delete(normals, first, axis=0):
        rays = _cut(rays, seen, normal)[:MAX_RAYS]
        seen = np.vstack((seen, normal))
    return np.concatenate((rays, with_opposites(lines)))


def independent_rows(normals: Array, tolerance: float = 1e-8) -> list[int]:
    """The unit rows, taken in order, that lie clear of the span of those taken before."""
    taken: list[int] = []
    span = np.empty((0, normals.shape[1]))
    for index, normal in enumerate(normals):
        rest = normal - (span @ normal) @ span
        if (length := np.linalg.norm(rest)) > tolerance:
            taken.append(index)
            span = np.vstack((span, rest / length))
    return taken


def dual_basis(normals: Array) -> tuple[Array, Array]:
    """For independent normals: unit steps that each cross one face alone, and those along all."""
    if not len(normals):
        return normals, np.eye(normals.shape[1])
    return _unit(np.linalg.pinv(normals).T), linalg.null_space(normals).T


def _along_faces(normals: Array, distances: Array) -> Array:
    """Generators of the tangent cones of these faces, which come nearest first."""
    if len(independent_rows(normals)) == len(normals):
        # Both signs of the dual basis generate the cone of every subset of the faces.
        return with_opposites(np.concatenate(dual_basis(normals)))
    # At a degenerate corner no such set is small: take the faces touched, and all that are near.
    touched = int(np.sum(distances <= 1e-9))
    cones = [cone_generators(normals[:count]) for count in {touched, len(normals)} if count]
    return with_opposites(np.concatenate(cones))


def _cut(rays: Array, seen: Array, normal: Array) -> Array:
    """A step of Motzkin's double description: the edges of a cone after one more face."""
    heights = rays @ normal
    on_face = np.abs(rays @ seen.T) < 1e-9
    new = []
    for outside in np.flatnonzero(heights > 1e-9):
        for inside in np.flatnonzero(heights < -1e-9):
            shared = on_face[outside] & on_face[inside]
            if on_face[:, shared].all(axis=1).sum() == 2:  # no third edge between: neighbours
                new.append(heights[outside] * rays[inside] - heights[inside] * rays[outside])
    return _unit(np.vstack((rays[heights <= 1e-9], *new)))


def _unit(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
