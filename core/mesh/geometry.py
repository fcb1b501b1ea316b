"""Measures of triangles and of the surfaces they make."""

import numpy as np

from ..arrays import NEXT, TINY, Array, cross, dot, norm, rows, scatter, unit
from .connectivity import HalfEdges


def area_vectors(vertices: Array, faces: Array) -> Array:
    """Each face's normal times its area."""
    a, b, c = rows(vertices, faces.T)
    return cross(b - a, c - a) / 2


def face_areas(vertices: Array, faces: Array) -> Array:
    return norm(area_vectors(vertices, faces))


def vertex_areas(vertices: Array, faces: Array) -> Array:
    return scatter(faces.ravel(), np.repeat(face_areas(vertices, faces) / 3, 3), len(vertices))


def vertex_normals(vertices: Array, faces: Array) -> Array:
    vectors = area_vectors(vertices, faces)
    return unit(np.sum([scatter(corner, vectors, len(vertices)) for corner in faces.T], axis=0))


def surface_centre(vertices: Array, faces: Array) -> Array:
    areas = vertex_areas(vertices, faces)
    return areas @ vertices / areas.sum()


def cone_volumes(vertices: Array, faces: Array) -> Array:
    """The signed volume between each face and the origin."""
    return dot(rows(vertices, faces[:, 0]), area_vectors(vertices, faces)) / 3


def volume(vertices: Array, faces: Array) -> float:
    """The enclosed volume, positive for outward normals."""
    return float(cone_volumes(vertices - vertices.mean(0), faces).sum())


def diagonal(vertices: Array) -> float:
    return float(np.linalg.norm(np.ptp(vertices, axis=0)))


def radius(points: Array) -> float:
    """The root mean square distance of points from their mean."""
    return float(np.sqrt(np.mean(norm(points - points.mean(0)) ** 2)))


def edge_lengths(vertices: Array, edges: Array) -> Array:
    start, end = rows(vertices, edges.T)
    return norm(end - start)


def squared_sides(vertices: Array, faces: Array) -> Array:
    """The squared length (3, f) of the side opposite each corner."""
    a, b, c = rows(vertices, faces.T)
    return np.array([dot(side, side) for side in (c - b, a - c, b - a)])


def heron(squared: Array) -> Array:
    """Triangle areas from squared sides (3, ...)."""
    p, q, r = squared
    return np.sqrt(np.maximum(4 * p * q - (p + q - r) ** 2, TINY)) / 4


def cotangents(squared: Array) -> Array:
    """The cotangent at each corner, from squared sides (3, ...)."""
    return (squared.sum(0) - 2 * squared) / (4 * heron(squared))


def fold_cosines(vertices: Array, mesh: HalfEdges) -> Array:
    """The cosine between the normals on either side of each edge."""
    normals = unit(area_vectors(vertices, mesh.faces))
    return dot(rows(normals, mesh.left // 3), rows(normals, mesh.right // 3))


def plane_weights(points: Array, corners: Array) -> Array:
    """Barycentric weights of points (m, d) projected on the planes of triangles (m, 3, d)."""
    u, v, w = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0], points - corners[:, 0]
    uu, uv, vv, uw, vw = dot(u, u), dot(u, v), dot(v, v), dot(u, w), dot(v, w)
    determinant = uu * vv - uv**2 + 1e-14 * (uu + vv) ** 2 + TINY
    s, t = (vv * uw - uv * vw) / determinant, (uu * vw - uv * uw) / determinant
    return np.array([1 - s - t, s, t]).T


def closest_weights(points: Array, corners: Array) -> tuple[Array, Array]:
    """Barycentric weights of the closest point of each triangle, and the distance to it."""
    weights = plane_weights(points, corners)
    outside = np.flatnonzero((weights[:, 0] < 0) | (weights[:, 1] < 0) | (weights[:, 2] < 0))
    start = corners[outside]
    side, offset = start[:, NEXT] - start, points[outside, None] - start
    along = np.clip(dot(offset, side) / (dot(side, side) + TINY), 0, 1)
    offset -= along[..., None] * side
    best = dot(offset, offset).argmin(1)
    share = along[np.arange(len(outside)), best]
    weights[outside] = 0
    weights[outside, best], weights[outside, (best + 1) % 3] = 1 - share, share
    return weights, norm(np.einsum("mk,mkd->md", weights, corners) - points)


def tangent_frames(normals: Array) -> tuple[Array, Array]:
    """Two unit vectors that complete each unit normal to a right-handed frame."""
    x, y, z = normals.T
    sign = np.where(z < 0, -1.0, 1.0)
    a = -1 / (sign + z)
    b = x * y * a
    first = np.array([1 + sign * x * x * a, sign * b, -sign * x])
    return first.T, np.array([b, sign + y * y * a, -y]).T
