"""From a chain of prepared shapes to a low-distortion common mesh."""

import numpy as np

from ..arrays import Array
from ..errors import ShapeError
from ..mesh.rotations import nearest_rotation
from ..options import QUALITIES, MatchOptions
from ..progress import Job, Progress, portion
from .align import bend, choose_rotation
from .anchors import clearance, pair_tips, untwisted
from .common import FREE, LANDMARK, TIP, CommonMesh
from .fit import catch_strays
from .remesh import flip, remesh
from .seed import Seed, extend, first_seed
from .shape import Shape
from .slide import slide

COARSEST = 250  # vertices at the first scale of a match of two shapes
STRAY = 0.5  # of an edge: how far the mesh may slide off a tip
TWISTED = 0.3  # landmarks with less clearance than this wring the surface


def correspond(
    shapes: list[Shape], marks: list[Array], options: MatchOptions, closed: bool
) -> Job[tuple[CommonMesh, list[str]]]:
    """The common mesh and any warnings.

    `marks[i]` (2, m, 3) are landmarks on the spheres of shapes i and i + 1. In a `closed` chain
    the last shape also leads back to the first.
    """
    seed, turns, warnings = first_seed(), [np.eye(3)], []
    for index, given in enumerate(marks):
        job = _link(seed, shapes[index], shapes[index + 1], given, options)
        span = 0.15 * index / len(marks), 0.15 * (index + 1) / len(marks)
        seed, rotation, doubts = yield from portion(job, *span)
        turns.append(turns[-1] @ rotation)
        warnings += doubts
    common = CommonMesh(shapes, turns, seed.faces, seed.places)
    for index, anchors in enumerate(seed.anchors):
        role = np.where(np.arange(len(anchors)) < marks[index].shape[1], LANDMARK, TIP)
        both = np.s_[index : index + 2]
        common.role[both, anchors] = np.maximum(common.role[both, anchors], role)
    common.pinned = common.role != FREE

    links = [(index, index + 1) for index in range(len(marks))]
    links += [(len(marks), 0)] if closed and len(shapes) > 2 else []
    quality, crowd = QUALITIES[options.quality], (len(shapes) / 2) ** 0.7
    scales = int(np.ceil(np.log(quality.vertices / COARSEST) / np.log(3))) + 1
    for scale, vertices in enumerate(crowd * np.geomspace(COARSEST, quality.vertices, scales)):
        if scale == scales - 1:  # paired tips have done their work, and may now part
            common.pinned[common.role == TIP] = False
        rounds = 2 * max(quality.rounds, 2) if scale == 0 else quality.rounds
        for index in range(rounds):
            progress = Progress("match", 0.15 + 0.85 * ((scale + index / rounds) / scales) ** 2)
            yield progress
            if index % 2 == 1:
                yield from portion(catch_strays(common, STRAY / vertices**0.5), 0, 0)
            remesh(common, int(vertices))
            yield progress
            if options.orientation != "keep":
                common.realign()
            slide(common, links, 3 if scale < scales - 1 else 2)
    yield Progress("match", 1)
    remesh(common, int(crowd * quality.vertices))
    flip(common, 3)
    return common, warnings


def _link(
    seed: Seed, a: Shape, b: Shape, marks: Array, options: MatchOptions
) -> Job[tuple[Seed, Array, list[str]]]:
    """Extend a seed that ends on a to b. Also the rotation that turns b onto a, and warnings."""
    points = np.stack([shape.chart.lift(side) for shape, side in zip((a, b), marks, strict=True)])
    rotation = yield from portion(choose_rotation(a, b, points, options), 0, 0.7)
    yield Progress("align", 0.7)
    warp, nearest = bend(a, b, rotation, points)
    spheres = a.chart.sphere.points, b.chart.sphere.points
    tips = pair_tips(a, b, rotation, warp, points)
    start = np.vstack([marks[0], spheres[0][a.traits.tips[tips[:, 0]]]])
    end = np.vstack([marks[1], spheres[1][b.traits.tips[tips[:, 1]]]])
    dense = spheres[1][b.traits.samples[nearest]].T @ spheres[0][a.traits.samples]
    spin = nearest_rotation(dense + 10 * end.T @ start)

    given = marks.shape[1]
    kept = untwisted(start @ spin.T, end, given)
    while (longer := (yield from extend(seed, start[kept], end[kept], spin))) is None:
        if len(kept) == given == 0:
            raise ShapeError("The shapes are too unlike to share one mesh. Morph fewer at a time.")
        if len(kept) == given:
            raise ShapeError(_conflict(marks[0] @ spin.T, marks[1]) + " Move or remove one.")
        kept = kept[: given + (len(kept) - given) // 2]
    warnings = []
    if given and clearance(marks[0] @ spin.T, marks[1]).min() < TWISTED:
        warnings.append(_conflict(marks[0] @ spin.T, marks[1]) + " Check their left and right.")
    return longer, rotation, warnings


def _conflict(start: Array, end: Array) -> str:
    table = clearance(start, end)
    first, second = sorted(np.unravel_index(table.argmin(), table.shape))
    return f"Landmarks {first + 1} and {second + 1} contradict each other: they trade places."
