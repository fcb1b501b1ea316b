"""The mean of a set of shapes, from which the geodesics to them balance, and how they vary."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..bake.detail import Carrier
from ..errors import ShapeError
from ..geodesic import solve
from ..mesh.geometry import vertex_areas
from ..mesh.unfold import untangle
from ..options import QUALITIES, MatchOptions, SolveOptions, check_number, sort_options
from ..pairing.base import Placement
from ..pairing.by_connectivity import SharedMatch, match_shared
from ..pairing.by_spheres import SOLVER_COSINE
from ..pairing.choose import check_clean, match, prepared
from ..path.straighten import sample_path
from ..progress import Job, Listener, finish, portion
from ..repair.draft import Draft
from ..repair.intake import Surface, read_named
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
    return finish(average(surfaces, modes, options), progress)


def average(surfaces: list[Surface], modes: int, options: dict[str, Any]) -> Job[MeanShape]:
    matching, solving = sort_options(options, MatchOptions, SolveOptions)
    check_number("modes", modes, 0, MOST_MODES, whole=True)
    if len(surfaces) < 2:
        raise ShapeError("A mean needs at least two shapes. Give more.")
    check_clean(surfaces, matching)
    found = (
        None if matching.rematch else (yield from portion(match_shared(surfaces, matching), 0, 0))
    )
    found = found or (yield from portion(_on_one_mesh(surfaces, matching), 0, 0.5))
    skin = yield from portion(found.skin([]), 0.5, 0.5)
    preset, mesh = QUALITIES[matching.quality], found.mesh
    mean = found.ends.mean(0)
    for index in range(ROUNDS):
        mean = untangle(mean, mesh, SOLVER_COSINE)
        velocities = np.empty_like(found.ends)
        for side, end in enumerate(found.ends):
            line = np.linspace(mean, end, (solving.steps or preset.steps) + 1)
            span = 0.5 + 0.5 * (index + (side + np.arange(2)) / len(surfaces)) / ROUNDS
            path = yield from portion(solve(line, mesh, solving, preset.settle), *span)
            velocities[side] = (sample_path(path.vertices, np.array([INSTANT]))[0] - mean) / INSTANT
        drift = velocities.mean(0)
        if index == ROUNDS - 1 or (drift**2).mean() <= BALANCED**2 * (velocities**2).mean():
            break
        mean = mean + STRIDE * drift

    here, moving = np.empty((2, *skin.ends.shape))
    for side, velocity in enumerate(velocities):
        carrier = Carrier(mesh, found.ends[side : side + 1], skin.ends[side : side + 1], skin.seats)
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


def _on_one_mesh(surfaces: list[Surface], options: MatchOptions) -> Job[SharedMatch]:
    """Lay the mesh of the least round shape, which has most room for limbs, on all the others."""
    template = min(surfaces, key=roundness)
    shape = yield from portion(prepared(template, options.quality), 0, 0)
    points, faces = shape.chart.vertices, shape.chart.mesh.faces
    if len(points) > MOST_VERTICES:
        levels = yield from portion(decimate(points, faces), 0, 0)
        level = next(level for level in levels if len(level.ids) <= MOST_VERTICES)
        points, faces = points[level.ids], level.faces.astype(int)
    poses, stands = [], []
    for number, surface in enumerate(surfaces):
        span = number / len(surfaces), (number + 1) / len(surfaces)
        pose, stand = points @ shape.stretch, Placement(shape.centre, shape.scale[0], np.eye(3))
        if surface is not template:
            job = match([template, surface], [np.zeros((2, 0, 3))], replace(options, rematch=True))
            found, _ = yield from portion(job, *span)
            landed = yield from portion(found.transfer(shape.outward(points)), span[1], span[1])
            stand = found.placements[1]
            pose = stand.from_input(landed)
        poses.append(pose)
        stands.append(stand)
    placed = stands[0].place(np.stack(poses))
    body = Draft(placed[0], faces, np.arange(len(points)), np.arange(len(faces)))
    shared = SharedMatch([Surface(pose, faces) for pose in placed], body, placed)
    yield from portion(shared.coarsen(options), 1, 1)
    return shared
