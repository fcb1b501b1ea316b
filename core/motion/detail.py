"""Carry both models' fine detail along a path that was solved on a coarse mesh.

A fine vertex rides on a coarse face. Its offset from that face at either end is turned and
stretched with the surface round it, and the two offsets are cross-faded.
"""

import numpy as np

from ..arrays import Array, dot, scatter
from ..mesh.connectivity import Topology
from ..mesh.geometry import vertex_areas, vertex_normals
from ..mesh.points import SurfacePoints

ROUNDING = 0.6  # how far flat coarse faces bulge towards the smooth surface they stand for


class Carrier:
    """Moves points that sit on a mesh with it. `ends` and `fine` hold the end poses."""

    def __init__(self, mesh: Topology, ends: Array, fine: Array, seats: SurfacePoints) -> None:
        self.mesh, self.seats = mesh, seats
        sides = range(len(ends))
        self.normals = [vertex_normals(end, mesh.faces) for end in ends]
        self.areas = [vertex_areas(end, mesh.faces) + 1e-30 for end in ends]
        self.offsets = [fine[k] - self._surface(ends[k], self.normals[k]) for k in sides]
        self.duals = [self._duals(ends[k], self.normals[k]) for k in sides]

    def _spokes(self, vertices: Array, normals: Array) -> Array:
        """The half-edges, flattened into the tangent planes of their tails."""
        spokes = vertices.take(self.mesh.head, 0) - vertices.take(self.mesh.tail, 0)
        at_tail = normals.take(self.mesh.tail, 0)
        return spokes - at_tail * dot(spokes, at_tail)[:, None]

    def _duals(self, vertices: Array, normals: Array) -> Array:
        """Vectors d with Σ spoke·dᵀ the least-squares map from this pose's tangent planes."""
        spokes = self._spokes(vertices, normals)
        spread = scatter(self.mesh.tail, spokes[:, :, None] * spokes[:, None], self.mesh.count)
        size = np.einsum("nii->n", spread)[:, None, None] + 1e-30
        inverse = np.linalg.inv(
            spread + size * (normals[:, :, None] * normals[:, None] + 1e-3 * np.eye(3))
        )
        return np.einsum("hij,hj->hi", inverse[self.mesh.tail], spokes)

    def _surface(self, vertices: Array, normals: Array) -> Array:
        corners, weights = self.seats.corners, self.seats.weights
        flat = self.seats.read(vertices)
        at_corners = normals.take(corners, 0)
        heights = dot(vertices.take(corners, 0) - flat[:, None], at_corners)
        return flat + ROUNDING * np.einsum("mk,mkd->md", weights * heights, at_corners)

    def carry(self, vertices: Array, shares: tuple[float, ...]) -> Array:
        """The points on the pose `vertices`, with so much of each end's detail."""
        mesh = self.mesh
        normals = vertex_normals(vertices, mesh.faces)
        areas = vertex_areas(vertices, mesh.faces)
        spokes = self._spokes(vertices, normals)
        points = self._surface(vertices, normals)
        for k, share in enumerate(shares):
            maps = scatter(mesh.tail, spokes[:, :, None] * self.duals[k][:, None], mesh.count)
            # Relief shrinks with the surface under it, but does not grow with it.
            relief = np.minimum(np.sqrt(areas / self.areas[k]), 1)
            maps += (relief[:, None] * normals)[:, :, None] * self.normals[k][:, None]
            local = self.seats.read(maps.reshape(-1, 9)).reshape(-1, 3, 3)
            points += share * np.einsum("mij,mj->mi", local, self.offsets[k])
        return points


def detail_shares(time: float, detail: float) -> tuple[float, float]:
    """How much of each end's detail shows. At `detail` 0 none is left half-way."""
    kept = 1 - (1 - detail) * (4 * time * (1 - time)) ** 0.7
    return (1 - time) * kept, time * kept
