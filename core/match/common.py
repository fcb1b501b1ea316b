"""One triangulation that lies on two or more shapes at once, its sides.

Each vertex has a place on every side's sphere, and no triangle is ever flipped there. So the mesh
is a bijection between the shapes at every moment, whatever the optimiser does.
"""

import copy
from itertools import pairwise

import numpy as np

from ..arrays import INDEX, Array, blend, columns, dot, dot0, mask_of, norm, rows, touching, unit
from ..mesh.geometry import vertex_areas
from ..mesh.rotations import fit_rotation
from ..sphere.locate import Spheres
from .paired import DENSITY, NORMAL, POINT, SPHERE, THINNEST, PairedMesh, signed_fatness
from .shape import Shape

FREE, TIP, LANDMARK = range(3)  # why a vertex was pinned when the mesh was seeded
FLAT = 0.7  # an edge whose ends' normals agree better than this runs straight over the surface


class CommonMesh(PairedMesh):
    """A paired mesh whose vertices slide over the shapes, each turned by one of `turns`."""

    def __init__(self, shapes: list[Shape], turns: list[Array], faces: Array, spheres: Array):
        super().__init__(faces, np.empty((10, *spheres.shape[:2])))
        self.shapes, self.turns = shapes, turns
        self.hinges: list[Array | None] = [None] * (len(shapes) - 1)  # those of the stances
        self.host = np.zeros(self.pinned.shape, INDEX)  # the face of the shape under each vertex
        self.role = np.full(self.pinned.shape, FREE)
        self.spheres = Spheres([shape.chart.sphere for shape in shapes])
        for side in self.sides:
            self.table[:, side], self.host[side] = self.lifted(side, spheres[side], None)

    def copy(self) -> "CommonMesh":
        twin = copy.copy(self)
        twin.table, twin.pinned, twin.host = self.table.copy(), self.pinned.copy(), self.host.copy()
        twin.turns = list(self.turns)
        return twin

    def sphere(self, side: int) -> Array:
        return self.table[SPHERE, side].copy().T

    def lifted(self, side: int, points: Array, start: Array | None) -> tuple[Array, Array]:
        """Table columns and host faces for `points` (m, 3) of one side's sphere."""
        face, weights = self.shapes[side].chart.sphere.locate(points, start)
        return self._read(side, points, face, weights), face

    def all_lifted(self, points: Array, near: Array) -> tuple[Array, Array]:
        """The same on every side, for `points` (sides, m, 3) close to the vertices `near`."""
        found = self.spheres.locate_each(points, list(columns(self.host, near)))
        new = [self._read(side, points[side], *found[side]) for side in self.sides]
        return np.stack(new, axis=1), np.array([face for face, _ in found])

    def middles(self, p: Array, q: Array) -> Array:
        """Table columns for the points half-way along the arcs from p to q."""
        places = columns(self.table[SPHERE], p) + columns(self.table[SPHERE], q)
        return self.all_lifted(unit(places.transpose(1, 2, 0)), p)[0]

    def _read(self, side: int, points: Array, face: Array, weights: Array) -> Array:
        shape = self.shapes[side]
        values = blend(shape.values, shape.chart.mesh.faces.take(face, 0), weights).T
        new = np.empty((10, len(points)))
        new[POINT] = self.turns[side] @ values[POINT]
        new[NORMAL] = self.turns[side] @ values[NORMAL]
        new[DENSITY] = values[DENSITY]
        new[SPHERE] = points.T
        return new

    def keep(self, kept: Array, faces: Array) -> None:
        self.host, self.role = self.host[:, kept], self.role[:, kept]
        super().keep(kept, faces)

    def grow(self, spheres: Array, near: Array, pinned: Array, faces: Array) -> None:
        """Add vertices at `spheres` (sides, m, 3), each close to the old vertex `near`."""
        new, hosts = self.all_lifted(spheres, near)
        self.table = np.concatenate([self.table, new], axis=2)
        self.host = np.concatenate([self.host, hosts], axis=1)
        self.pinned = np.concatenate([self.pinned, pinned], axis=1)
        self.role = np.concatenate([self.role, np.full(pinned.shape, FREE)], axis=1)
        self.connect(faces)

    def spans(self, p: Array, q: Array) -> Array:
        """The same, but by way of each edge's middle on the surfaces.

        An edge that is short on every shape can still run the long way round a limb.
        """
        if not self.careful:
            return super().spans(p, q)
        squared = self.squared_lengths(p, q)
        bent = dot0(columns(self.table[NORMAL], p), columns(self.table[NORMAL], q)) < FLAT
        side, edge = bent.nonzero()
        if len(edge):
            table, p, q = self.table.reshape(10, -1), p[edge], q[edge]
            start, end = (columns(table, side * self.count + own) for own in (p, q))
            places = unit((start[SPHERE] + end[SPHERE]).T)
            middle = self._points(side, places, self.host[side, p])
            way = norm((middle - start[POINT]).T) + norm((middle - end[POINT]).T)
            squared[side, edge] = way**2 * (start[DENSITY] + end[DENSITY]) / 2
        return np.sqrt(squared.sum(0))

    def _points(self, side: Array, places: Array, start: Array) -> Array:
        """The surface points (3, m) over `places` on the spheres `side`, which is in order."""
        cuts = [np.s_[a:b] for a, b in pairwise(np.searchsorted(side, range(len(self.shapes) + 1)))]
        found = self.spheres.locate_each([places], [start[own] for own in cuts])
        return np.hstack([
            turn @ blend(shape.chart.vertices, shape.chart.mesh.faces.take(face, 0), weights).T
            for turn, shape, (face, weights) in zip(self.turns, self.shapes, found, strict=True)
        ])  # fmt: skip

    def aligned_hinges(self) -> list[Array | None]:
        pairs = zip(self.turns, self.hinges, strict=False)
        return [None if hinge is None else turn @ hinge for turn, hinge in pairs]

    def realign(self) -> None:
        """Turn each side onto the one before, as their matched points now suggest."""
        for side in self.sides[1:]:
            before, own = self.points[side - 1 : side + 1]
            weights = np.sqrt(vertex_areas(before, self.faces) * vertex_areas(own, self.faces))
            moment = before.T @ (weights[:, None] * own)
            rotation = fit_rotation(moment, self.aligned_hinges()[side - 1])
            for later in self.sides[side:]:
                self.turns[later] = rotation @ self.turns[later]
                for part in (POINT, NORMAL):
                    self.table[part, later] = rotation @ self.table[part, later]

    def push(self, side: int, steps: Array) -> None:
        """Slide one side's vertices by about `steps` (n, 3), less where a triangle would flip."""
        chart, old = self.shapes[side].chart, self.sphere(side)
        moving = (dot(steps, steps) > 0) & ~self.pinned[side]
        index = np.flatnonzero(moving)
        corners = self.faces.compress(touching(moving, self.faces), 0).T.copy()
        move = chart.steer(self.host[side, index], (self.turns[side].T @ columns(steps.T, index)).T)
        floor = np.minimum(signed_fatness(columns(old.T, corners)), THINNEST * 4)
        floor = np.maximum(floor * 0.7, np.minimum(floor, THINNEST))
        floor -= 1e-6 * np.abs(floor)
        new, start = old.T.copy(), rows(old, index)
        new[:, index] = unit(start + move).T
        bad = np.flatnonzero(signed_fatness(columns(new, corners)) < floor)
        for attempt in range(40):
            if not len(bad):
                break
            held = mask_of(columns(corners, bad), self.count)
            own = np.flatnonzero(held[index])
            if attempt < 2:
                move[own] *= 0.35
                new[:, index[own]] = unit(start[own] + move[own]).T
            else:
                new[:, index[own]], moving[index[own]] = start[own].T, False
            near = np.flatnonzero(touching(held, corners.T))
            bad = near[signed_fatness(columns(new, columns(corners, near))) < floor[near]]
        else:
            return
        moved = np.flatnonzero(moving)
        places, hosts = columns(new, moved).T, self.host[side, moved]
        self.table[:, side, moved], self.host[side, moved] = self.lifted(side, places, hosts)
