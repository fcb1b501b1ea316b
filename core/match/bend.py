"""Bend one shape onto another, by soft matches of position and normal."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, squared_distances
from .shape import Shape

SAMPLES, KNOTS = 256, 48
WIDTHS = np.geomspace(0.12, 0.03, 9)  # of the soft matches, round by round
BEND_REACH = 0.16  # the width of the kernel that bends the shape
LANDMARK_WEIGHT = 10.0  # one landmark counts as so many samples
STIFFNESS = 1000.0  # times a round's squared width


def bend(
    a: Shape, b: Shape, rotation: Array, marks: Array
) -> tuple[Callable[[Array], Array], Array]:
    """A smooth warp of space that lays a on the turned b, and b's sample under each of a's."""
    source = a.traits.cloud[:SAMPLES]
    target = (b.traits.cloud[:SAMPLES].reshape(-1, 3) @ rotation.T).reshape(-1, 6)
    centres = np.vstack([source[:, :3], marks[0]])
    knots = np.vstack([source[:KNOTS, :3], marks[0]])

    def basis(points: Array) -> Array:
        bumps = np.exp(-squared_distances(points, knots) / (2 * BEND_REACH**2))
        return np.hstack([bumps, np.ones((len(points), 1)), points])

    design = basis(centres)
    weighted = design.T * np.r_[np.ones(len(source)), np.full(marks.shape[1], LANDMARK_WEIGHT)]
    gram = weighted @ design
    roughness = np.diag(np.r_[np.full(len(knots), 1e-3), 0, np.full(3, 0.05)])
    roughness[: len(knots), : len(knots)] += basis(knots)[:, : len(knots)]
    moved, target = source.astype(np.float32), target.astype(np.float32)
    for width in WIDTHS.tolist():
        table = squared_distances(moved, target)
        share = np.exp(np.maximum((table.min(1, keepdims=True) - table) / (2 * width**2), -27))
        rows = np.ones(len(source), np.float32)
        for _ in range(4):  # balance the matches, so that every part of b is claimed
            columns = 1 / (rows @ share)
            rows = 1 / (share @ columns)
        matched = rows[:, None] * (share @ (columns[:, None] * target[:, :3]))
        goals = np.vstack([matched, marks[1] @ rotation.T])
        system = gram + STIFFNESS * width**2 * roughness
        coefficients = np.linalg.solve(system, weighted @ (goals - centres))
        moved[:, :3] = source[:, :3] + design[: len(source)] @ coefficients
    nearest = squared_distances(moved, target).argmin(1)
    return lambda points: points + basis(points) @ coefficients, nearest
