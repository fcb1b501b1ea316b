"""Turn one shape onto the other, then bend it, by soft matches of position and normal."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, squared_distances
from ..mesh.rotations import cube_rotations, nearest_rotation, principal_axes, turn
from ..options import MatchOptions
from ..progress import report
from .shape import Shape

NORMAL_WEIGHT = 0.05  # the length that a unit normal counts as, at unit area
SEARCH_SAMPLES = 160
CLEARLY_BETTER = 0.62  # another rotation must cut the misfit to this share to beat the user's
SAME_POSE = 0.8  # radians; a fit that drifts further has left the user's placement
# Models mostly stand upright, on Y or Z. A turn that keeps that axis has its misfit cut.
UPRIGHT, UPRIGHT_SHARE = 0.85, 0.75
BEND_REACH = 0.16  # the width of the kernel that bends the shape
LANDMARK_WEIGHT = 15.0  # one landmark counts as so many samples


def _cloud(shape: Shape, count: int | None = None) -> Array:
    traits = shape.traits
    points = shape.chart.vertices[traits.samples]
    return np.hstack([points, NORMAL_WEIGHT * traits.sample_normals])[:count]


def _turned(cloud: Array, rotation: Array) -> Array:
    return (cloud.reshape(-1, 3) @ rotation.T).reshape(-1, 6)


def _settle(a: Array, b: Array, rotation: Array, rounds: int) -> tuple[float, Array]:
    """Iterated closest points, both ways: the misfit, and the rotation of b."""
    for _ in range(rounds):
        table = squared_distances(a, _turned(b, rotation))
        to_b, to_a = table.argmin(1), table.argmin(0)
        pairs = np.vstack([a, a[to_a]]).reshape(-1, 3), np.vstack([b[to_b], b]).reshape(-1, 3)
        rotation = nearest_rotation(pairs[0].T @ pairs[1])
    table = squared_distances(a, _turned(b, rotation))
    return float(table.min(1).mean() + table.min(0).mean()), rotation


def choose_rotation(a: Shape, b: Shape, marks: Array, options: MatchOptions) -> Array:
    """The rotation that turns b onto a. `marks` (2, m, 3) are landmarks on the two."""
    rotation = np.eye(3)
    if options.orientation != "keep":
        rotation = _search(a, b, marks, options)
    if options.flip != "none":
        rotation = turn(np.pi * np.eye(3)["xyz".index(options.flip)]) @ rotation
    return rotation


def _search(a: Shape, b: Shape, marks: Array, options: MatchOptions) -> Array:
    prefer_placed = options.orientation == "prefer"
    rounds, finalists = (5, 4) if options.preset.careful else (2, 2)
    if marks.shape[1] >= 3 and np.linalg.svd(marks[0].T @ marks[1])[1][1] > 2e-3:
        return nearest_rotation(marks[0].T @ marks[1])

    def fit(clouds: list[Array], start: Array, rounds: int) -> tuple[float, Array]:
        misfit, rotation = _settle(clouds[0], clouds[1], start, rounds)
        return misfit + float(((marks[0] - marks[1] @ rotation.T) ** 2).sum()), rotation

    def rank(tried: tuple[float, Array]) -> float:
        upright = prefer_placed and tried[1].diagonal()[1:].max() > UPRIGHT
        return tried[0] * (UPRIGHT_SHARE if upright else 1)

    few, many = ([_cloud(shape, n) for shape in (a, b)] for n in (SEARCH_SAMPLES, None))
    axes_a, axes_b = (principal_axes(cloud[:, :3].T @ cloud[:, :3])[1] for cloud in many)
    tried: list[tuple[float, Array]] = []
    for start in [*cube_rotations(), *(axes_a @ cube_rotations() @ axes_b.T)]:
        report("align", len(tried) / 60)
        tried.append(fit(few, start, rounds))
    best = [fit(many, start, 8) for _, start in sorted(tried, key=rank)[:finalists]]
    if prefer_placed:
        placed = fit(many, np.eye(3), 8)
        if np.trace(placed[1]) < 1 + 2 * np.cos(SAME_POSE):
            placed = fit(many, np.eye(3), 0)
        if min(misfit for misfit, _ in best) > CLEARLY_BETTER * placed[0]:
            return placed[1]
    return min(best, key=rank)[1]


def bend(
    a: Shape, b: Shape, rotation: Array, marks: Array
) -> tuple[Callable[[Array], Array], Array]:
    """A smooth warp of space that lays a on the turned b, and b's sample under each of a's."""
    source, target = _cloud(a), _turned(_cloud(b), rotation)
    centres = np.vstack([source[:, :3], marks[0]])
    knots = np.vstack([source[:60, :3], marks[0]])

    def basis(points: Array) -> Array:
        bumps = np.exp(-squared_distances(points, knots) / (2 * BEND_REACH**2))
        return np.hstack([bumps, np.ones((len(points), 1)), points])

    design = basis(centres)
    roughness = np.diag(np.r_[np.full(len(knots), 1e-3), 0, np.full(3, 0.05)])
    roughness[: len(knots), : len(knots)] += basis(knots)[:, : len(knots)]
    moved = source.copy()
    for width in np.geomspace(0.12, 0.03, 12):
        table = squared_distances(moved, target)
        share = np.exp(-(table - table.min(1, keepdims=True)) / (2 * width**2)) + 1e-12
        for _ in range(4):  # balance the matches, so that every part of b is claimed
            share /= share.sum(0)
            share /= share.sum(1, keepdims=True)
        goals = np.vstack([share @ target[:, :3], marks[1] @ rotation.T])
        weight = np.r_[np.ones(len(source)), np.full(marks.shape[1], LANDMARK_WEIGHT)][:, None]
        system = design.T @ (weight * design) + 1500 * width**2 * roughness
        coefficients = np.linalg.solve(system, design.T @ (weight * (goals - centres)))
        moved[:, :3] = source[:, :3] + design[: len(source)] @ coefficients
    nearest = squared_distances(moved, target).argmin(1)
    return lambda points: points + basis(points) @ coefficients, nearest
