"""Recognise flat and extruded pieces in a mesh, and read their outlines.

A piece is a flat front; and unless that is all, walls that run back from its rim in level rows
of as many vertices, so bevels and tapers too; and perhaps a flat back.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import INDEX, NEXT, Array, mask_of, norm
from ..mesh.connectivity import HalfEdges
from . import rings
from .shape import Outline

MOST_LEVELS = 140  # Blender's finest bevel has 68


@dataclass(frozen=True, eq=False)
class Prism:
    """An outline, and the numbers of the triangles that make each side of it."""

    outline: Outline
    front: Array
    walls: Array
    back: Array
    inverted: bool  # its faces look inwards; or backwards, if it is flat


def read_prism(vertices: Array, faces: Array, numbers: Array, tolerance: float) -> Prism | None:
    """The welded triangles of one piece as a prism along z, if they are one."""
    used, inverse = np.unique(faces, return_inverse=True)
    vertices, faces = vertices[used], inverse.reshape(-1, 3)
    heights = vertices[faces, 2]
    front = heights.min(1) > heights.max() - tolerance
    back = (heights.max(1) < heights.min() + tolerance) & ~front
    rim = _rim(faces[front], len(vertices)) if front.any() else []
    areas = np.array([rings.area(vertices[ring, :2] @ [1, 1j]) for ring in rim])
    if not rim or not areas.sum():
        return None
    inverted = bool(areas.sum() < 0)
    if (areas * areas.sum() > 0).sum() != 1:
        return None
    walls, columns = faces[~(front | back)], []
    for number in np.argsort(areas if inverted else -areas, kind="stable"):
        own = _columns(vertices, walls, rim[number])
        if own is None or np.ptp(vertices[own, 2], axis=0).max() > 2 * tolerance:
            return None
        columns.append(vertices[own[:: -1 if inverted else 1]])
    levels = {own.shape[1] for own in columns}
    if len(levels) > 1 or len(walls) != 2 * sum(map(len, rim)) * (levels.pop() - 1):
        return None
    sides = numbers[front], numbers[~(front | back)], numbers[back]
    return Prism(Outline(tuple(columns)), *sides, inverted)


def _rim(faces: Array, count: int) -> list[Array]:
    """The border of some faces as rings of vertices; none if they are not wound alike."""
    mesh = HalfEdges(faces, count)
    border = mesh.sharing % 2 == 1
    return _cycles(mesh.tail[border], mesh.head[border])


def _cycles(tail: Array, head: Array) -> list[Array]:
    if not np.array_equal(np.sort(tail), np.sort(head)):
        return []
    onward = np.empty(len(tail), INDEX)
    onward[np.argsort(head, kind="stable")] = np.argsort(tail, kind="stable")
    following, found = dict(enumerate(onward.tolist())), []
    for side in range(len(tail)):
        ring = []
        while side in following:
            ring.append(side)
            side = following.pop(side)
        if ring:
            found.append(tail[ring])
    return found


def _columns(vertices: Array, walls: Array, rim: Array) -> Array | None:
    """The vertices (n, levels) of the walls behind a ring of the rim."""
    rows = [rim]
    for _ in range(MOST_LEVELS):
        above = mask_of(rows[-1], len(vertices))[walls]
        strip = above.any(1)
        if not strip.any():
            return np.stack(rows, axis=1)
        faces, above, walls = walls[strip], above[strip], walls[~strip]
        below = ~(above | above[:, NEXT])
        found = _cycles(faces[below], faces[:, NEXT][below])
        if len(found) != 1 or len(found[0]) != len(rim) or len(faces) != 2 * len(rim):
            return None
        # A column and a diagonal both lead down from a vertex. The columns are the shorter.
        shifts = np.flatnonzero(np.isin(found[0], faces[(faces == rows[-1][0]).any(1)]))
        offers = [np.roll(found[0], -shift) for shift in shifts]
        rows.append(min(offers, key=lambda row: norm(vertices[row] - vertices[rows[-1]]).sum()))
    return None
