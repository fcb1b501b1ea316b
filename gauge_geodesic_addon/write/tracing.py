"""Where each corner of a baked mesh lies on each model, so that its appearance can be read."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, blend, norm
from ...core.layers.sources import read_corners, weights_in
from ...core.mesh.spatial import TriangleTree
from ...core.morph import Morph
from ...core.motion.own import Follower
from ..read.model import Model

TORN = 0.03  # in UV units: how far a corner may stray from its polygon's centre's island


@dataclass(frozen=True, eq=False)
class Tracing:
    """Per model: a triangle and weights for each corner, and a polygon for each polygon."""

    triangles: Array
    weights: Array
    polygons: Array
    owner: Array  # per polygon: the one model whose loose part it is, or -1


def trace_skin(morph: Morph, models: list[Model]) -> Tracing:
    pieces, sides = morph.pieces, len(models)
    # Two corners that agree outvote the third.
    a, b, c = pieces.sources.transpose(2, 0, 1)
    under = np.where(b == c, b, a)
    polygons = np.stack([model.polygons[own] for model, own in zip(models, under, strict=True)])
    weights = pieces.weights.reshape(sides, -1, 3)
    return Tracing(pieces.sources.reshape(sides, -1), weights, polygons, pieces.owner)


def trace_own(morph: Morph, models: list[Model], own: Model, follower: Follower) -> Tracing:
    """For the source's own polygons. One that straddles a UV seam keeps to its centre's side."""
    pieces = morph.pieces
    starts, vertex = own.polygon_starts, own.corner_vertices
    sizes = np.diff(starts, append=len(vertex))
    polygon = np.repeat(np.arange(len(starts)), sizes)
    centres = np.add.reduceat(own.surface.vertices[vertex], starts) / sizes[:, None]
    showing = np.flatnonzero(pieces.owner <= 0)
    tree = TriangleTree(morph.keys[0].astype(float), pieces.faces[showing])
    face, weights, _ = tree.closest(centres - morph.origin)
    face = showing[face]
    traced = []
    for side, model in enumerate(models):
        surface, sources = model.surface, pieces.sources[side]
        landed = read_corners(surface.vertices[surface.faces], sources, pieces.weights[side])
        slots = 3 * follower.face[:, None] + np.arange(3)
        points = blend(landed.reshape(-1, 3), slots, follower.weights)[vertex]
        triangles = sources[follower.face, follower.weights.argmax(1)][vertex]
        central = sources[face, weights.argmax(1)]
        near, far = (weights_in(surface, t, points) for t in (triangles, central[polygon]))
        for uv in list(model.look.uvs.values())[:1] if model.look else ():
            values = uv[model.corners]
            apart = read_corners(values, triangles, near) - read_corners(
                values, central[polygon], far
            )
            torn = (np.maximum.reduceat(norm(apart), starts) > TORN)[polygon]
            triangles[torn], near[torn] = central[polygon][torn], far[torn]
        traced.append((triangles, near, model.polygons[central]))
    triangles, weights, polygons = (np.stack(parts) for parts in zip(*traced, strict=True))
    polygons[0] = np.arange(len(starts))
    return Tracing(triangles, weights, polygons, np.where(pieces.owner[face] == 0, 0, -1))
