"""How far apart two poses of one mesh are, in closed form, without solving for a path."""

import numpy as np

from ..arrays import Array, dot, norm, unit
from ..mesh.geometry import area_vectors, heron, squared_sides
from ..options import Metric

TURNING, MOVING = 2.0, 80.0  # the weights of normals and of points in `effort`, at unit area


def stretch_length(ends: Array, faces: Array, metric: Metric) -> float:
    """The distance under the paper's terms on the first fundamental form alone: Ebin's metric.

    A face with areas A and B and conformal distortion C adds 16b·(A + B − 2√(AB)·cos θ) to its
    square, where b = (a + λ)/2 and θ = min(π, √(a/8b)·arcosh(C/2)).
    """
    first, second = (squared_sides(end, faces) for end in ends)
    here, there = heron(first), heron(second)
    conformal = ((first.sum(0) - 2 * first) * second).sum(0) / (8 * here * there + 1e-300)
    b = (metric.a + metric.lam) / 2
    shear = np.sqrt(metric.a / (8 * b + 1e-300)) * np.arccosh(np.maximum(conformal / 2, 1))
    squared = here + there - 2 * np.sqrt(here * there) * np.cos(np.minimum(shear, np.pi))
    return float(np.sqrt(max(16 * b * squared.sum(), 0)))


def effort(ends: Array, faces: Array) -> float:
    """A stand-in for the geodesic's length: the stretch, and how far faces turn and move."""
    here, there = (area_vectors(end, faces) for end in ends)
    turned, moved = unit(here) - unit(there), (ends[0] - ends[1])[faces].mean(1)
    spent = TURNING * dot(turned, turned) + MOVING * dot(moved, moved)
    stretch = stretch_length(ends, faces, Metric())
    return float(np.sqrt(stretch**2 + (norm(here) + norm(there)) @ spent / 2))
