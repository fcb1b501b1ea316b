"""Lay the source's own mesh on a finished morph, so that it takes the same keys."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, blend, norm
from ..mesh.geometry import diagonal
from ..mesh.spatial import TriangleTree
from ..model.surface import Surface
from ..morph import Morph
from ..progress import report

MOST_PROBES = 20_000


@dataclass(frozen=True, eq=False)
class Follower:
    """Each own vertex's `moves` (keys, n, 3), and its `face` and `weights` on the morph.

    `gap` is the farthest that a later shape lies from the moved mesh, over its diagonal.
    """

    moves: Array
    face: Array
    weights: Array
    gap: float


def follow_morph(morph: Morph, own: Surface) -> Follower:
    pieces, start = morph.pieces, morph.keys[0].astype(float)
    showing = np.flatnonzero(pieces.owner <= 0)
    points = own.vertices - morph.origin
    report("bake")
    tree = TriangleTree(start, pieces.faces[showing])
    face, weights, near = tree.closest(points)
    corners = pieces.faces[showing[face]]
    steps, last = (len(morph.keys) - 1) // len(morph.geodesics), len(morph.keys) - 1
    looped = len(morph.geodesics) == len(morph.match.surfaces)
    moves = np.empty((len(morph.keys), *points.shape), np.float32)
    for index, key in enumerate(morph.keys):
        report("bake")
        # What little a vertex stands off the morph fades as the source does.
        away = min(index, last - index if looped else steps, steps) / steps
        moves[index] = blend(key, corners, weights) - near - away * (points - near)
    gap, body = 0.0, np.unique(pieces.faces[pieces.owner < 0])
    for index in range(steps, last + 1, steps):
        report("bake")
        probes = morph.keys[index, body[:: len(body) // MOST_PROBES + 1]].astype(float)
        tree = TriangleTree(points + moves[index], own.faces)
        nearest = (tree.closest(probes))[2]
        gap = max(gap, float(norm(nearest - probes).max()) / diagonal(probes))
    return Follower(moves, showing[face], weights, gap)
