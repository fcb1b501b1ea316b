"""From two prepared shapes to a low-distortion common mesh."""

import numpy as np

from ..arrays import Array, dot, unit
from ..errors import ShapeError
from ..mesh.editing import split_edges, split_faces
from ..mesh.geometry import edge_lengths
from ..mesh.primitives import icosphere
from ..mesh.rotations import nearest_rotation, turn
from ..options import QUALITIES, MatchOptions
from ..progress import Job, Progress, portion
from ..sphere.embed import orientations
from ..sphere.locate import SphereMesh
from .align import bend, choose_rotation
from .anchors import Flow, clearance, pair_tips, untwisted
from .common import THINNEST, CommonMesh, PairedMesh, uprightness
from .fit import catch_strays
from .remesh import flip, remesh
from .shape import Shape
from .slide import slide

COARSEST = 250  # vertices at the first scale of the match
MOST_SEED_VERTICES = 6000
STRAY = 0.5  # of an edge: how far the mesh may slide off a tip
TWISTED = 0.3  # landmarks with less clearance than this wring the surface


def correspond(
    a: Shape, b: Shape, marks: Array, options: MatchOptions
) -> Job[tuple[CommonMesh, list[str]]]:
    """The common mesh and any warnings. `marks` (2, m, 3) are landmarks on the two spheres."""
    points = np.stack([shape.chart.lift(side) for shape, side in zip((a, b), marks, strict=True)])
    rotation = yield from portion(choose_rotation(a, b, points, options), 0, 0.1)
    yield Progress("align", 0.1)
    warp, nearest = bend(a, b, rotation, points)
    spheres = a.chart.sphere.points, b.chart.sphere.points
    tips = pair_tips(a, b, rotation, warp, points)
    start = np.vstack([marks[0], spheres[0][a.traits.tips[tips[:, 0]]]])
    end = np.vstack([marks[1], spheres[1][b.traits.tips[tips[:, 1]]]])
    dense = spheres[1][b.traits.samples[nearest]].T @ spheres[0][a.traits.samples]
    spin = nearest_rotation(dense + 10 * end.T @ start)

    given = marks.shape[1]
    kept = untwisted(start @ spin.T, end, given)
    while (seed := (yield from _seed(start[kept], end[kept], spin))) is None:
        if len(kept) == given:
            raise ShapeError(_conflict(marks[0] @ spin.T, marks[1]) + " Move or remove one.")
        kept = kept[: given + (len(kept) - given) // 2]
    warnings = []
    if given and clearance(marks[0] @ spin.T, marks[1]).min() < TWISTED:
        warnings.append(_conflict(marks[0] @ spin.T, marks[1]) + " Check their left and right.")

    faces, places, anchors = seed
    common = CommonMesh((a, b), rotation, faces, places)
    common.pinned[:, anchors] = True
    quality = QUALITIES[options.quality]
    scales = int(np.ceil(np.log(quality.vertices / COARSEST) / np.log(3))) + 1
    for scale, vertices in enumerate(np.geomspace(COARSEST, quality.vertices, scales)):
        if scale == scales - 1:  # paired tips have done their work, and may now part
            common.pinned[:, np.flatnonzero(common.pinned.all(0))[given:]] = False
        rounds = quality.rounds * (2 if scale == 0 else 1)
        for index in range(rounds):
            done = (scale + index / rounds) / scales
            yield Progress("match", 0.15 + 0.85 * done**2)
            if index % 2 == 1:
                yield from portion(catch_strays(common, STRAY / vertices**0.5), 0, 0)
            remesh(common, int(vertices))
            yield Progress("match", 0.15 + 0.85 * done**2)
            slide(common, 3 if scale < scales - 1 else 2)
    yield Progress("match", 1)
    remesh(common, quality.vertices)
    flip(common, 3)
    return common, warnings


def _conflict(start: Array, end: Array) -> str:
    table = clearance(start, end)
    first, second = sorted(np.unravel_index(table.argmin(), table.shape))
    return f"Landmarks {first + 1} and {second + 1} contradict each other: they trade places."


def _seed(start: Array, end: Array, spin: Array) -> Job[tuple[Array, Array, Array] | None]:
    """A first mesh, flip-free on both spheres: its faces, places, and the anchors' vertices."""
    flow = Flow(start @ spin.T, end)
    points, faces = icosphere(2)
    points = points @ turn(np.array([0.3, 0.5, 0.7])).T  # off any symmetry of the shapes
    paired = PairedMesh(faces, np.stack([points.T, points.T], axis=1))

    def badness(faces: Array) -> Array:
        corners = paired.table.take(faces.T, 2)
        upright = uprightness(corners)
        cost = 0.2 / np.maximum(upright[0], 1e-12) + 0.2 / np.maximum(upright[1], THINNEST / 10)
        return np.where(upright[0] > 1e-9, cost, np.inf)

    def add(new: Array, faces: Array) -> None:
        paired.table = np.concatenate([paired.table, new.transpose(2, 0, 1)], axis=2)
        paired.connect(faces)
        flip(paired, 4, badness=badness)

    anchors = paired.count + np.arange(len(start))
    for point in start:
        yield Progress("match", 0.12)
        face, _ = SphereMesh(paired.table[:, 0].T, paired.mesh).locate(point[None])
        add(np.stack([point[None]] * 2), split_faces(paired.faces, face, paired.count))
    paired.table[:, 1] = flow(paired.table[:, 0].T @ spin.T).T
    paired.table[:, 1, anchors] = end.T
    flip(paired, 6, badness=badness)
    for _ in range(30):
        yield Progress("match", 0.13)
        mesh, places = paired.mesh, paired.table.transpose(1, 2, 0)
        upright = uprightness(paired.table.take(mesh.faces.T, 2))
        bad = np.flatnonzero((upright < 1e-4).any(0))
        if not len(bad):
            # Upright triangles could still wrap the sphere twice; their area tells.
            wraps = _solid_angles(places[1], mesh.faces).sum() > 6 * np.pi
            return None if wraps else (mesh.faces, places, anchors)
        if paired.count > MOST_SEED_VERTICES:
            break
        lengths = edge_lengths(places[0], mesh.edges) + edge_lengths(places[1], mesh.edges)
        edges = np.unique(mesh.edge_of.reshape(-1, 3)[bad])
        middles = unit(places[0][mesh.edges[edges]].sum(1))
        add(np.stack([middles, flow(middles @ spin.T)]), split_edges(mesh, edges, lengths)[0])
    return None


def _solid_angles(points: Array, faces: Array) -> Array:
    a, b, c = points[faces.T]
    return 2 * np.arctan2(orientations(points, faces), 1 + dot(a, b) + dot(b, c) + dot(c, a))
