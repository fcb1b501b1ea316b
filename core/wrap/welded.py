"""A model's triangles with their seams closed, and a Laplace solver for meshes with rims."""

from typing import NamedTuple

import numpy as np

from ..arrays import INDEX, PREVIOUS, Array, scatter
from ..mesh.connectivity import HalfEdges, Topology, compact
from ..mesh.geometry import cotangents, squared_sides
from ..mesh.laplacian import BlockOrder, Laplacian
from ..model.surface import Surface
from ..proxy.weld import merged_seams

COTANGENTS = 1e-3, 1e2  # positive, so that harmonic maps do not fold; bounded, for slivers


class Welded(NamedTuple):
    """`numbers` gives each of the model's vertices its number here, or -1 if no face uses it."""

    vertices: Array
    faces: Array
    numbers: Array


def welded(surface: Surface) -> Welded:
    """Merge the vertices of split seams, and drop loose vertices and collapsed faces."""
    count = len(surface.vertices)
    merged, label = merged_seams(surface.vertices, HalfEdges(surface.faces, count))
    faces = label[surface.faces]
    kept, faces = compact(faces[(faces != np.roll(faces, 1, axis=1)).all(1)], count)
    number = np.full(count, -1, INDEX)
    number[kept] = np.arange(len(kept))
    return Welded(merged[kept], faces, number[label])


class OpenMesh(HalfEdges):
    """Any triangles, with one of the half-edges on each edge as `left`."""

    def __init__(self, faces: Array, count: int) -> None:
        super().__init__(faces, count)
        first = np.diff(self.sorted_keys, prepend=-1) != 0
        self.left, self.edge_of = self.by_edge[first], np.empty_like(self.by_edge)
        self.edge_of[self.by_edge] = np.cumsum(first) - 1
        self.edges = np.stack([self.tail[self.left], self.head[self.left]], axis=1)

    def stiffness(self, vertices: Array) -> Array:
        """Each half-edge's share of its edge's cotangent weight."""
        return cotangents(squared_sides(vertices, self.faces))[PREVIOUS].T.ravel().clip(*COTANGENTS)

    def laplacian(self, stiffness: Array, mass: Array) -> Laplacian:
        two_sided = Topology(np.concatenate([self.faces, self.faces[:, ::-1]]), self.count)
        two_sided.edges = self.edges
        weights = scatter(self.edge_of, stiffness, len(self.edges))
        return Laplacian(BlockOrder(two_sided, 0), weights, mass)
