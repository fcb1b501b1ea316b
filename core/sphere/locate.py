"""Find points in a triangulation of the sphere by walking from face to face."""

from functools import cached_property

import numpy as np

from ..arrays import NEXT, TINY, Array, cross, dot, scramble, unit
from ..mesh.connectivity import Topology

SLACK = 1e-9  # a barycentric weight this far below zero still counts as inside
DIRECT_STEPS = 30  # after these the walk varies its exit, which breaks cycles
LONGEST_WALK = 3000


class SphereMesh:
    """A flip-free triangulation of the unit sphere. Its edges are great arcs."""

    def __init__(self, points: Array, mesh: Topology) -> None:
        self.points, self.mesh = points, mesh

    @cached_property
    def origin(self) -> Array:
        return self.points.take(self.mesh.faces[:, 0], 0)

    @cached_property
    def gradients(self) -> Array:
        """Of each corner's weight (f, 3, 3)."""
        a, b, c = self.points.take(self.mesh.faces.T, 0)
        sides = np.stack([cross(p, q - p) for p, q in ((b, c), (c, a), (a, b))], axis=1)
        sides /= np.maximum(dot(sides[:, 0], a - b), TINY**0.25)[:, None, None]
        return sides

    @cached_property
    def exits(self) -> Array:
        """The face across the side opposite each corner."""
        return self.mesh.twin.reshape(-1, 3)[:, NEXT] // 3

    def weights(self, points: Array, face: Array) -> Array:
        """Weights w with point = Σ w·corner. They do not sum to 1."""
        offset = points - self.origin.take(face, 0)
        weights = np.einsum("mij,mj->mi", self.gradients.take(face, 0), offset)
        weights[:, 0] += 1
        return weights

    def locate(self, points: Array, start: Array | None = None) -> tuple[Array, Array]:
        """The face under each point and barycentric weights in it, searching from `start`."""
        face = self.walk(points, self._guess(points) if start is None else start)
        weights = np.maximum(self.weights(points, face), TINY)
        return face, weights / (weights @ np.ones(3))[:, None]

    def walk(self, points: Array, start: Array, walls: Array | None = None) -> Array:
        """The face where a walk towards each point ends. It crosses no half-edge in `walls`."""
        face = start.copy()
        active = np.arange(len(points))
        here = face
        for step in range(LONGEST_WALK if walls is None else DIRECT_STEPS):
            weights = self.weights(points, here)
            if walls is not None:
                weights[walls.reshape(-1, 3)[here][:, NEXT]] = 0
            if step >= DIRECT_STEPS:
                luck = 1 + scramble(weights.size, step * 7919).reshape(-1, 3) % 97
                weights = np.where(weights < -SLACK * step**2, -luck, 0)
            corner = weights.argmin(1)
            moving = np.flatnonzero(weights[np.arange(len(here)), corner] < -SLACK)
            if not len(moving):
                break
            active, points = active[moving], points.take(moving, 0)
            face[active] = here = self.exits[here[moving], corner[moving]]
        return face

    def _guess(self, points: Array) -> Array:
        faces = np.arange(0, len(self.origin), max(len(self.origin) // 400, 1))
        centres = unit(self.points[self.mesh.faces[faces]].sum(1))
        batches = np.array_split(points, len(points) // 4096 + 1)
        return faces[np.concatenate([(batch @ centres.T).argmax(1) for batch in batches])]
