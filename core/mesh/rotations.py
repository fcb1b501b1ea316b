"""Rotation matrices: fitted, built from an axis, and taken apart."""

from functools import cache
from itertools import permutations, product

import numpy as np

from ..arrays import Array, dot, norm, unit


def nearest_rotation(matrix: Array) -> Array:
    """The proper rotation closest to each matrix. For Σ q pᵀ it best turns the p onto the q."""
    u, _, vt = np.linalg.svd(matrix)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return u @ vt


def fit_rotation(matrix: Array, axis: Array | None) -> Array:
    """The nearest rotation about the unit `axis`: about any if that is None, and none if zero."""
    if axis is None:
        return nearest_rotation(matrix)
    skew = np.cross(np.eye(3), axis)
    sine, cosine = ((matrix * part).sum((-2, -1)) for part in (skew, -skew @ skew))
    angle = np.arctan2(sine, cosine)[..., None, None]
    return np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * (skew @ skew)


def angle_between(first: Array, second: Array) -> Array:
    """The angle of the turn that leads from one rotation to another."""
    return np.arccos(np.clip(((first * second).sum((-2, -1)) - 1) / 2, -1, 1))


def turn(vector: Array) -> Array:
    """The rotation about `vector` by its length."""
    angle = float(np.linalg.norm(vector))
    skew = np.cross(np.eye(3), vector)
    first, second = np.sinc(angle / np.pi), np.sinc(angle / (2 * np.pi)) ** 2 / 2
    return np.eye(3) + first * skew + second * skew @ skew


def spun(points: Array, vectors: Array) -> Array:
    """Each point turned about its own rotation vector, by Rodrigues' formula."""
    angle, axis = norm(vectors)[..., None], unit(vectors)
    along = axis * dot(axis, points)[..., None]
    return along + np.cos(angle) * (points - along) + np.sin(angle) * np.cross(axis, points)


def turn_vector(rotation: Array) -> Array:
    """The inverse of `turn`, by the shorter way round."""
    axis = np.linalg.svd(rotation - np.eye(3))[2][2]
    skew = (rotation - rotation.T) / 2
    sine = axis @ [skew[2, 1], skew[0, 2], skew[1, 0]]
    return axis * np.arctan2(sine, (np.trace(rotation) - 1) / 2)


@cache
def cube_rotations() -> Array:
    """The 24 rotations that map the axes onto one another, the identity first."""
    orders = [np.eye(3)[list(order)] for order in permutations(range(3))]
    matrices = np.array([order * signs for order in orders for signs in product((1, -1), repeat=3)])
    return matrices[np.linalg.det(matrices) > 0]


def principal_axes(moments: Array) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix, largest first, and right-handed axes as columns."""
    values, axes = np.linalg.eigh(moments)
    axes = axes[:, ::-1].copy()
    axes[:, 2] *= np.sign(np.linalg.det(axes))
    return values[::-1], axes
