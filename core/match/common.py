"""One triangulation that lies on two or more shapes at once, its sides.

Each vertex has a place on every side's sphere, and no triangle is ever flipped there. So the mesh
is a bijection between the shapes at every moment, whatever the optimiser does.
"""

import copy

import numpy as np

from ..arrays import (
    INDEX,
    NEXT,
    PREVIOUS,
    TINY,
    Array,
    blend,
    cross0,
    dot,
    dot0,
    mask_of,
    norm,
    unit,
)
from ..mesh.connectivity import Topology
from ..mesh.geometry import heron, vertex_areas
from ..mesh.rotations import fit_rotation
from .shape import Shape

# The rows of `CommonMesh.table`.
POINT, NORMAL, DENSITY, SPHERE = np.s_[0:3], np.s_[3:6], 6, np.s_[7:10]
FREE, TIP, LANDMARK = range(3)  # why a vertex was pinned when the mesh was seeded
FLAT = 0.7  # an edge whose ends' normals agree better than this runs straight over the surface
THINNEST = 2e-3  # area over summed squared sides, that a triangle must keep on the spheres


def sides_of(corners: Array) -> Array:
    """From corners (3, ..., 3, m), the side opposite each."""
    sides = np.empty_like(corners)
    for i in range(3):
        np.subtract(corners[..., PREVIOUS[i], :], corners[..., NEXT[i], :], out=sides[..., i, :])
    return sides


def signed_fatness(corners: Array) -> Array:
    """For spherical triangles (3, ..., 3, m): 0.14 if equilateral, and negative if flipped."""
    a = corners[..., 0, :]
    u, v = corners[..., 1, :] - a, corners[..., 2, :] - a
    return dot0(a, cross0(u, v)) / (4 * (dot0(u, u) + dot0(v, v) - dot0(u, v)) + TINY)


class PairedMesh:
    """Faces with one set of vertices for each side. `table` is (rows, side, vertex)."""

    careful = False  # whether `spans` follows the surfaces, which is slow

    def __init__(self, faces: Array, table: Array) -> None:
        self.table = table
        self.pinned = np.zeros(table.shape[1:], bool)
        self.mesh = Topology(faces, table.shape[2])

    @property
    def count(self) -> int:
        return int(self.table.shape[2])

    @property
    def sides(self) -> range:
        return range(self.table.shape[1])

    @property
    def faces(self) -> Array:
        return self.mesh.faces

    @property
    def points(self) -> Array:
        """The vertices (sides, n, 3) on the surfaces."""
        return np.ascontiguousarray(self.table[POINT].transpose(1, 2, 0))

    def connect(self, faces: Array) -> None:
        self.mesh = Topology(faces, self.count)

    def keep(self, kept: Array, faces: Array) -> None:
        self.table, self.pinned = self.table.take(kept, 2), self.pinned[:, kept]
        self.connect(faces)

    def squared_lengths(self, p: Array, q: Array) -> Array:
        """Per side, the squared length from p to q in units of the size field."""
        start, end = (self.table[: DENSITY + 1].take(index, 2) for index in (p, q))
        along = end[POINT] - start[POINT]
        return dot0(along, along) * (start[DENSITY] + end[DENSITY]) / 2

    def spans(self, p: Array, q: Array) -> Array:
        """The length from p to q on all sides together."""
        return np.sqrt(self.squared_lengths(p, q).sum(0))

    def lengths(self) -> Array:
        return np.sqrt(self.squared_lengths(*self.mesh.edges.T).sum(0))

    def badness(self, faces: Array) -> Array:
        """How poor each triangle would be: about 1.4 at best, and infinite if not allowed."""
        index = np.ascontiguousarray(faces.T)
        corners = self.table[: DENSITY + 1].take(index, 2)
        sides = sides_of(corners[POINT])
        squared = dot0(sides, sides)
        normal = cross0(sides[:, :, 0], sides[:, :, 1])
        doubled = np.sqrt(dot0(normal, normal)) + 1e-30
        surface = corners[NORMAL].sum(2)
        facing = dot0(normal, surface) / (doubled * np.sqrt(dot0(surface, surface) + 1e-3))
        joint = (squared * corners[DENSITY].sum(1, keepdims=True)).sum(0)
        own = squared.sum(1) / (12**0.5 * doubled)
        cost = joint.sum(0) / (48**0.5 * heron(joint))
        cost += (0.3 * own + 12 * (1 - facing) ** 2).mean(0)
        if len(self.table) > SPHERE.start:
            upright = signed_fatness(self.table[SPHERE].take(index, 2))
            cost += (0.008 / np.maximum(upright, 1e-12)).mean(0)
            cost[(upright < 1e-9).any(0)] = np.inf
        return cost


class CommonMesh(PairedMesh):
    """A paired mesh whose vertices slide over the shapes, each turned by one of `turns`."""

    def __init__(self, shapes: list[Shape], turns: list[Array], faces: Array, spheres: Array):
        super().__init__(faces, np.empty((10, *spheres.shape[:2])))
        self.shapes, self.turns = shapes, turns
        self.hinges: list[Array | None] = [None] * (len(shapes) - 1)  # those of the stances
        self.host = np.zeros(self.pinned.shape, INDEX)  # the face of the shape under each vertex
        self.role = np.full(self.pinned.shape, FREE)
        for side in self.sides:
            self.table[:, side], self.host[side] = self.lifted(side, spheres[side], None)

    def copy(self) -> "CommonMesh":
        twin = copy.copy(self)
        twin.table, twin.pinned, twin.host = self.table.copy(), self.pinned.copy(), self.host.copy()
        twin.turns = list(self.turns)
        return twin

    def sphere(self, side: int) -> Array:
        return np.ascontiguousarray(self.table[SPHERE, side].T)

    def lifted(self, side: int, points: Array, start: Array | None) -> tuple[Array, Array]:
        """Table columns and host faces for `points` (m, 3) of one side's sphere."""
        shape = self.shapes[side]
        face, weights = shape.chart.sphere.locate(points, start)
        values = blend(shape.values, shape.chart.mesh.faces.take(face, 0), weights).T
        columns = np.empty((10, len(points)))
        columns[POINT] = self.turns[side] @ values[POINT]
        columns[NORMAL] = self.turns[side] @ values[NORMAL]
        columns[DENSITY] = values[DENSITY]
        columns[SPHERE] = points.T
        return columns, face

    def keep(self, kept: Array, faces: Array) -> None:
        self.host, self.role = self.host[:, kept], self.role[:, kept]
        super().keep(kept, faces)

    def grow(self, spheres: Array, near: Array, pinned: Array, faces: Array) -> None:
        """Add vertices at `spheres` (sides, m, 3), each close to the old vertex `near`."""
        new = [self.lifted(side, spheres[side], self.host[side, near]) for side in self.sides]
        self.table = np.concatenate([self.table, np.stack([n[0] for n in new], axis=1)], axis=2)
        self.host = np.concatenate([self.host, np.stack([n[1] for n in new])], axis=1)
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
        for side in self.sides:
            start, end = self.table[:, side].take(p, 1), self.table[:, side].take(q, 1)
            curved = np.flatnonzero(dot0(start[NORMAL], end[NORMAL]) < FLAT)
            if not len(curved):
                continue
            start, end = start.take(curved, 1), end.take(curved, 1)
            places = unit((start[SPHERE] + end[SPHERE]).T)
            middle = self.shapes[side].chart.lift(places, self.host[side, p[curved]])
            middle = self.turns[side] @ middle.T
            way = norm((middle - start[POINT]).T) + norm((middle - end[POINT]).T)
            squared[side, curved] = way**2 * (start[DENSITY] + end[DENSITY]) / 2
        return np.sqrt(squared.sum(0))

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
                for rows in (POINT, NORMAL):
                    self.table[rows, later] = rotation @ self.table[rows, later]

    def push(self, side: int, steps: Array) -> None:
        """Slide one side's vertices by about `steps` (n, 3), less where a triangle would flip."""
        chart, old = self.shapes[side].chart, self.sphere(side)
        moving = (dot(steps, steps) > 0) & ~self.pinned[side]
        move = np.zeros_like(old)
        move[moving] = chart.steer(self.host[side, moving], steps[moving] @ self.turns[side])
        corners = self.faces.T
        corners = corners.compress(np.logical_or.reduce(moving[corners]), 1)
        floor = np.minimum(signed_fatness(self.table[SPHERE, side].take(corners, 1)), THINNEST * 4)
        floor = np.maximum(floor * 0.7, np.minimum(floor, THINNEST))
        floor -= 1e-6 * np.abs(floor)
        new = np.ascontiguousarray(unit(old + move).T)
        bad = np.flatnonzero(signed_fatness(new.take(corners, 1)) < floor)
        for attempt in range(40):
            if not len(bad):
                break
            held = mask_of(corners.take(bad, 1), self.count)
            index = np.flatnonzero(held)
            move[index] *= 0.35 if attempt < 2 else 0
            new[:, index] = (unit(old[index] + move[index]) if attempt < 2 else old[index]).T
            near = np.flatnonzero(held[corners[0]] | held[corners[1]] | held[corners[2]])
            bad = near[signed_fatness(new.take(corners.take(near, 1), 1)) < floor[near]]
        else:
            return
        moved = np.flatnonzero(dot(move, move) > 0)
        columns, self.host[side, moved] = self.lifted(side, new.T[moved], self.host[side, moved])
        self.table[:, side, moved] = columns
