"""A surface together with its map to the sphere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import NEXT, PREVIOUS, TINY, Array, blend, cross, dot, unit
from ..mesh.connectivity import Topology
from ..mesh.geometry import vertex_normals
from ..mesh.points import locate_nearest
from ..mesh.spatial import TriangleTree
from .locate import SphereMesh


@dataclass(frozen=True, eq=False)
class Chart:
    """`vertices[i]` on the surface is `sphere.points[i]` on the sphere."""

    vertices: Array
    sphere: SphereMesh

    @property
    def mesh(self) -> Topology:
        return self.sphere.mesh

    @cached_property
    def normals(self) -> Array:
        return vertex_normals(self.vertices, self.mesh.faces)

    @cached_property
    def tree(self) -> TriangleTree:
        return TriangleTree(self.vertices, self.mesh.faces)

    def lift(self, points: Array, start: Array | None = None) -> Array:
        """The surface points over points of the sphere."""
        face, weights = self.sphere.locate(points, start)
        return blend(self.vertices, self.mesh.faces[face], weights)

    def lower(self, points: Array) -> Array:
        """The sphere points under the surface points closest to `points`."""
        face, weights, _ = self.tree.closest(points)
        return unit(blend(self.sphere.points, self.mesh.faces[face], weights))

    def lower_few(self, points: Array) -> Array:
        """Nearly the same, for too few points to be worth a tree."""
        return unit(locate_nearest(points, self.vertices, self.mesh).read(self.sphere.points))

    def steer(self, face: Array, step: Array) -> Array:
        """The move on the sphere that makes a small `step` along the surface from `face`."""
        corners = self.mesh.faces.take(face, 0).T
        x, s = self.vertices.take(corners, 0), self.sphere.points.take(corners, 0)
        sides = x[PREVIOUS] - x[NEXT]
        normal = cross(sides[1], sides[2])
        size = dot(normal, normal) + (1e-3 * dot(sides, sides).sum(0)) ** 2 + TINY
        change = dot(sides, cross(step, normal)) / size
        return change[1, :, None] * (s[1] - s[0]) + change[2, :, None] * (s[2] - s[0])

    def mirrored(self) -> "Chart":
        """The mirror image across the plane x = 0. Vertices and faces keep their numbers."""
        flip = np.array([-1.0, 1, 1])
        mesh = Topology(self.mesh.faces[:, ::-1].copy(), self.mesh.count)
        return Chart(self.vertices * flip, SphereMesh(self.sphere.points * flip, mesh))
