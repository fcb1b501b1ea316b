"""What can be seen of a pose from outside, and whether another pose shows the same surface."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core.arrays import INDEX, Array, joint_keys, mask_of, norm, scatter, touching, unit
from ...core.mesh.geometry import area_vectors, diagonal

# Towards the faces and the corners of a cube, turned so that none grazes an upright wall.
_TURN = Vector((0, 0, 1)).rotation_difference((0.1, 0.07, 1))
DIRECTIONS = [
    _TURN @ Vector(step).normalized()
    for step in product((-1, 0, 1), repeat=3)
    if sum(map(abs, step)) in (1, 3)
]
LIFT = 1e-4  # of the diagonal: where a ray starts, so that it clears its own surface
INSIDE = 4  # rays that meet the back of a face, after which a point counts as enclosed
CELL = 0.4  # of the tolerance: one point speaks for all in a cell of this width


class View:
    """The scene's surface on one frame. `tolerance` is a share of its diagonal."""

    def __init__(self, points: Array, faces: Array, tolerance: float) -> None:
        self.points, self.all_faces = points, faces
        self.vectors = area_vectors(points, faces)
        self.faces = faces[self.vectors.any(1)]  # a hidden model is a point
        shown = mask_of(self.faces, len(points))
        self.diagonal = diagonal(points[shown]) if shown.any() else 0.0
        self.reach = tolerance * self.diagonal
        self.exposure = np.where(shown, -1, 0).astype(np.int8)  # of each vertex; -1 until tested

    @cached_property
    def tree(self) -> BVHTree:
        return _tree(self.points, self.faces)

    @cached_property
    def normals(self) -> Array:
        return unit(scatter(self.all_faces.ravel(), self.vectors.repeat(3, 0), len(self.points)))

    def is_exposed(self, vertex: int, point: list[float]) -> bool:
        """Whether a ray from the point escapes, along the vertex's normal or in any direction."""
        start, cast, backs = Vector(point), self.tree.ray_cast, 0
        normal = Vector(self.normals[vertex].tolist())
        for way in (normal, *DIRECTIONS) if normal.length else DIRECTIONS:
            met = cast(start + LIFT * self.diagonal * way, way)[1]
            if met is None:
                return True
            backs += met.dot(way) > 0
            if backs == INSIDE:
                break
        return False

    def is_matched(self, pose: Array, tried: Array) -> bool:
        """Whether the visible surfaces of this pose and that one lie within the tolerance.

        That is the Hausdorff distance, taken at the vertices. Only those `tried` can stick out.
        """
        gaps = norm(pose - self.points)
        moved = np.flatnonzero(gaps > self.reach + LIFT * self.diagonal / 100)
        if not len(moved) or not self.reach:
            return not len(moved)
        moved = moved[np.argsort(-gaps[moved], kind="stable")]
        nearest = self.tree.find_nearest
        for vertex, point in self._spread(pose, moved[tried[moved]]):
            if nearest(point, self.reach)[0] is None and self.is_exposed(vertex, point):
                return False
        seen = [
            point
            for vertex, point in self._spread(self.points, moved)
            if self._shows(vertex, point)
        ]
        if not seen:
            return True
        low, high = np.min(seen, axis=0) - self.reach, np.max(seen, axis=0) + self.reach
        near = np.ones(len(self.faces), bool)
        for side in (*(pose >= low).T, *(pose <= high).T):
            near &= touching(side, self.faces)
        nearest = _tree(pose, self.faces[near]).find_nearest
        return all(nearest(point, self.reach)[0] is not None for point in seen)

    def _shows(self, vertex: int, point: list[float]) -> bool:
        if self.exposure[vertex] < 0:
            self.exposure[vertex] = self.is_exposed(vertex, point)
        return bool(self.exposure[vertex])

    def _spread(self, points: Array, vertices: Array) -> Iterator[tuple[int, list[float]]]:
        """The first of these vertices in each cell of a grid, in their order, and its point."""
        cells = ((points[vertices] - points.min(0)) / (CELL * self.reach)).astype(INDEX)
        width = int(cells.max(initial=0)) + 1
        keys = joint_keys(joint_keys(cells[:, 0], cells[:, 1], width), cells[:, 2], width)
        vertices = vertices[np.sort(np.unique(keys, return_index=True)[1])]
        return zip(vertices.tolist(), points[vertices].tolist(), strict=True)

    def in_the_open(self, vertices: Array) -> Array:
        """Whether a ray along the normal escapes from each of these, or from a neighbour."""
        tried = vertices[self.exposure[vertices] != 0]
        normals, cast = self.normals[tried], self.tree.ray_cast
        starts = self.points[tried] + LIFT * self.diagonal * normals
        rays = zip(starts.tolist(), normals.tolist(), strict=True)
        free = mask_of(tried[[cast(*ray)[0] is None for ray in rays]], len(self.points))
        return mask_of(self.faces[touching(free, self.faces)], len(self.points))[vertices]


def _tree(points: Array, faces: Array) -> BVHTree:
    used = mask_of(faces, len(points))
    renumbered = (np.cumsum(used) - 1)[faces]
    return BVHTree.FromPolygons(points[used].tolist(), renumbered.tolist(), all_triangles=True)
