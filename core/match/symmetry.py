"""The mirror planes of a shape. Each passes through the origin, so its normal names it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot, norm
from ..mesh.points import locate_nearest
from ..mesh.rotations import principal_axes
from .shape import Shape
from .traits import nearest_samples

PROBES, ROUNDS = 100, 4
# Root mean square gaps between a shape of unit area and its mirror image.
SYMMETRIC, ROUGHLY = 5e-3, 0.03
NEARLY_BEST = 1.3  # a rough plane counts if its gap is within this factor of the least
SAMPLING = 1e-3  # the mean squared gap between samples that even an exact plane may leave
SAME_PLANE = 0.999  # the cosine between two normals


class Planes(NamedTuple):
    """Normals (k, 3). A posed body has no `exact` plane, but a `rough` one tells its sides."""

    exact: Array
    rough: Array


def reflected(points: Array, normal: Array) -> Array:
    return points - 2 * dot(points, normal)[..., None] * normal


def planes_of(a: Shape, b: Shape) -> tuple[Planes, Planes]:
    """A cone has endless planes, so each shape also tries those of the other."""
    first = mirror_planes(a, _axes(a))
    second = mirror_planes(b, np.vstack([first.rough, _axes(b)]))
    if len(first.exact) > 1 and len(second.rough):
        first = mirror_planes(a, np.vstack([second.rough, first.exact]))
    return first, second


def _axes(shape: Shape) -> Array:
    points = shape.traits.cloud[:, :3]
    return np.vstack([np.eye(3), principal_axes(points.T @ points)[1].T])


def mirror_planes(shape: Shape, starts: Array) -> Planes:
    """The planes that are found by closest points from the normals `starts`."""
    traits, normals = shape.traits, _distinct(starts)
    starts, probes = normals, traits.cloud[:PROBES]
    for _ in range(ROUNDS):
        images = reflected(probes.reshape(-1, 3), normals[:, None]).reshape(len(normals), -1, 6)
        partners = traits.cloud[nearest_samples(images, traits.cloud)[0]]
        moments = probes.reshape(-1, 3).T @ partners.reshape(len(normals), -1, 3)
        normals = np.linalg.eigh(moments + moments.transpose(0, 2, 1))[1][..., 0]
    # The samples are sparse, so a start that they barely move is the better guess.
    normals = np.where(np.abs(dot(normals, starts))[:, None] > SAME_PLANE, starts, normals)
    misfits = dot(images - partners, images - partners).mean(1)
    normals = _distinct(normals[misfits < 2 * misfits.min() + SAMPLING])
    images = reflected(probes[:, :3], normals[:, None]).reshape(-1, 3)
    gaps = norm(locate_nearest(images, traits.points, traits.mesh).read(traits.points) - images)
    gaps = np.sqrt((gaps**2).reshape(len(normals), -1).mean(1))
    rough = gaps < np.clip(NEARLY_BEST * gaps.min(), SYMMETRIC, ROUGHLY)
    return Planes(normals[gaps < SYMMETRIC], normals[rough])


def _distinct(normals: Array) -> Array:
    return normals[~np.triu(np.abs(normals @ normals.T) > SAME_PLANE, 1).any(0)]
