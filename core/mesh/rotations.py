"""Rotation matrices: fitted, built from an axis, and taken apart."""

from itertools import permutations, product

import numpy as np

from ..arrays import Array


def nearest_rotation(matrix: Array) -> Array:
    """The proper rotation closest to each matrix. For Σ q pᵀ it best turns the p onto the q."""
    u, _, vt = np.linalg.svd(matrix)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return u @ vt


def turn(vector: Array) -> Array:
    """The rotation about `vector` by its length."""
    angle = float(np.linalg.norm(vector))
    skew = np.cross(np.eye(3), vector)
    first, second = np.sinc(angle / np.pi), np.sinc(angle / (2 * np.pi)) ** 2 / 2
    return np.eye(3) + first * skew + second * skew @ skew


def turn_vector(rotation: Array) -> Array:
    """The inverse of `turn`, by the shorter way round."""
    axis = np.linalg.svd(rotation - np.eye(3))[2][2]
    skew = (rotation - rotation.T) / 2
    sine = axis @ [skew[2, 1], skew[0, 2], skew[1, 0]]
    return axis * np.arctan2(sine, (np.trace(rotation) - 1) / 2)


def cube_rotations() -> Array:
    """The 24 rotations that map the axes onto one another, the identity first."""
    matrices = np.array([
        np.eye(3)[list(order)] * signs
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ])  # fmt: skip
    return matrices[np.linalg.det(matrices) > 0]


def principal_axes(moments: Array) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix, largest first, and right-handed axes as columns."""
    values, axes = np.linalg.eigh(moments)
    axes = axes[:, ::-1].copy()
    axes[:, 2] *= np.sign(np.linalg.det(axes))
    return values[::-1], axes
