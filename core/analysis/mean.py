"""The mean of a set of shapes, from which the geodesics to them balance, and how they vary."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import INDEX, Array
from ..errors import ShapeError
from ..geodesic import solve
from ..layers.common import common_surface
from ..match.base import Placement
from ..match.by_connectivity import SharedMatch, match_shared
from ..match.by_spheres import SOLVER_COSINE
from ..match.choose import check_clean, match, prepared
from ..mesh.geometry import vertex_areas
from ..mesh.unfold import untangle
from ..model.surface import Surface, read_named
from ..motion.detail import Carrier
from ..options import MatchOptions, SolveOptions, check_number, sort_options
from ..path.straighten import sample_path
from ..progress import Listener, listening, span
from ..proxy.draft import Draft
from ..sphere.decimate import decimate
from .distance import roundness
from .matrix import listed

MOST_VERTICES = 20_000
MOST_MODES = 100
ROUNDS = 4
STRIDE = 0.7  # of the mean velocity; a full stride overshoots where geodesics curve
BALANCED = 0.03  # the mean velocity, over a typical one, at which the mean has settled
INSTANT = 0.05  # the share of a path over which its first velocity is read
NO_VARIATION = 1e-6  # at unit area


@dataclass(frozen=True, eq=False)
class MeanShape:
    """The mean surface, standing where the first shape does.

    `vertices + modes[k]` lies one standard deviation along the k-th principal mode. `shares` are
    the modes' parts of the variance, and `scores` (shapes, modes) place each shape along them.
    """

    vertices: Array = field(repr=False)
    faces: Array = field(repr=False)
    modes: Array = field(repr=False)
    shares: Array
    scores: Array = field(repr=False)


def mean_shape(
    shapes: Iterable[Any], modes: int = 3, *, progress: Listener | None = None, **options: Any
) -> MeanShape:
    """The mean of two or more surfaces, with up to `modes` modes. Options are as in `geodesic`."""
    surfaces = [read_named(shape, f"Shape {n}") for n, shape in enumerate(listed(shapes))]
    with listening(progress):
        return average(surfaces, modes, options)


def average(surfaces: list[Surface], modes: int, options: dict[str, Any]) -> MeanShape:
    matching, solving = sort_options(options, MatchOptions, SolveOptions)
    check_number("modes", modes, 0, MOST_MODES, whole=True)
    if len(surfaces) < 2:
        raise ShapeError("A mean needs at least two shapes. Give more.")
    check_clean(surfaces, matching)
    with span(0, 0):
        found = None if matching.rematch else (match_shared(surfaces, matching))
    with span(0, 0.5):
        found = found or (_on_one_mesh(surfaces, matching))
    with span(0.5, 0.5):
        skin = common_surface(found, [])
    preset, mesh = matching.preset, found.mesh
    mean = found.ends.mean(0)
    for index in range(ROUNDS):
        mean = untangle(mean, mesh, SOLVER_COSINE)
        velocities = np.empty_like(found.ends)
        for side, end in enumerate(found.ends):
            line = np.linspace(mean, end, (solving.steps or preset.steps) + 1)
            stretch = 0.5 + 0.5 * (index + (side + np.arange(2)) / len(surfaces)) / ROUNDS
            with span(*stretch):
                path = solve(line, mesh, solving, preset.settle)
            velocities[side] = (sample_path(path.vertices, np.array([INSTANT]))[0] - mean) / INSTANT
        drift = velocities.mean(0)
        if index == ROUNDS - 1 or (drift**2).mean() <= BALANCED**2 * (velocities**2).mean():
            break
        mean = mean + STRIDE * drift

    here, moving = np.empty((2, *skin.ends.shape))
    for side, velocity in enumerate(velocities):
        carrier = Carrier(
            mesh, found.ends[side : side + 1], skin.ends[side : side + 1], skin.on_solver
        )
        here[side] = carrier.carry(mean, (1,))
        moving[side] = (carrier.carry(mean + INSTANT * velocity, (1,)) - here[side]) / INSTANT
    fine = untangle(here.mean(0), skin.mesh)
    directions, shares, scores = _principal(
        here + moving, vertex_areas(fine, skin.mesh.faces), modes
    )
    stand = found.placements[0]
    moves = stand.scale * directions @ stand.turn
    return MeanShape(stand.place(fine), skin.mesh.faces.copy(), moves, shares, scores)


def _principal(samples: Array, areas: Array, most: int) -> tuple[Array, Array, Array]:
    """Principal components of the fields `samples` (shapes, n, 3), weighted by area."""
    samples = samples - samples.mean(0)
    weighted = (samples * np.sqrt(areas)[:, None]).reshape(len(samples), -1)
    values, vectors = np.linalg.eigh(weighted @ weighted.T)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    count = min(most, int((values > NO_VARIATION**2 + 1e-10 * values[0]).sum()))
    vectors = vectors[:, :count]
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(0), np.arange(count)])
    spread = np.sqrt(len(samples) - 1)
    return (
        np.tensordot(vectors.T, samples, 1) / spread,
        values[:count] / values.sum(),
        vectors * spread,
    )


def _on_one_mesh(surfaces: list[Surface], options: MatchOptions) -> SharedMatch:
    """Lay the mesh of the least round shape, which has most room for limbs, on all the others."""
    template = min(surfaces, key=roundness)
    with span(0, 0):
        shape = prepared(template, options.preset)
    points, faces = shape.chart.vertices, shape.chart.mesh.faces
    if len(points) > MOST_VERTICES:
        with span(0, 0):
            levels = decimate(points, faces)
        level = next(level for level in levels if len(level.ids) <= MOST_VERTICES)
        points, faces = points[level.ids], level.faces.astype(INDEX)
    poses, stands = [], []
    for number, surface in enumerate(surfaces):
        stretch = number / len(surfaces), (number + 1) / len(surfaces)
        pose, stand = points @ shape.stretch, Placement(shape.centre, shape.scale[0], np.eye(3))
        if surface is not template:
            with span(*stretch):
                found, _ = match(
                    [template, surface], [np.zeros((2, 0, 3))], replace(options, rematch=True)
                )
            landed = found.transfer(shape.outward(points))
            stand = found.placements[1]
            pose = stand.from_input(landed)
        poses.append(pose)
        stands.append(stand)
    placed = stands[0].place(np.stack(poses))
    body = Draft(placed[0], faces, np.arange(len(points)), np.arange(len(faces)))
    shared = SharedMatch([Surface(pose, faces) for pose in placed], body, placed)
    with span(1, 1):
        shared.coarsen(options)
    return shared
