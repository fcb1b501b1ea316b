"""Take creases that have folded back on themselves out of a closed mesh."""

import numpy as np

from ..arrays import TINY, Array, columns, cross, dot, mask_of, norm, rows, scatter
from .connectivity import Topology, following
from .geometry import fold_cosines

FOLD_COSINE = -0.5  # neighbouring faces more than 120 degrees apart count as folded
ROUNDS = 24  # three cycles of eight, of which the last does not smooth


class _Watch:
    """The folded edges of a mesh, kept up to date as a few of its vertices move."""

    def __init__(self, vertices: Array, mesh: Topology, limit: Array | float) -> None:
        self.vertices, self.mesh = vertices.copy("F"), mesh
        self.limit = np.broadcast_to(limit, mesh.left.shape)
        self.edges = np.flatnonzero(fold_cosines(vertices, mesh) < limit)

    def quads(self, edges: Array) -> Array:
        """Tail, head, left apex and right apex (4, m) of each edge."""
        mesh, left, right = self.mesh, self.mesh.left[edges], self.mesh.right[edges]
        return np.array([mesh.tail[left], mesh.head[left], mesh.apex[left], mesh.apex[right]])

    def smooth(self, chosen: Array, share: float) -> None:
        valence = self.mesh.valence[chosen]
        ring = columns(self.vertices.T, self.mesh.head[self.mesh.star(chosen)])
        mean = np.add.reduceat(ring, valence.cumsum() - valence, axis=1) / valence
        self.vertices.T[:, chosen] = share * mean + (1 - share) * columns(self.vertices.T, chosen)

    def moved(self, chosen: Array) -> None:
        half = self.mesh.star(chosen)
        near = mask_of(self.mesh.edge_of[np.array([half, following(half)])], len(self.limit))
        near[self.edges] = True
        near = np.flatnonzero(near)
        a, b, c, d = rows(self.vertices, self.quads(near))
        left, right = cross(b - a, c - a), cross(d - a, b - a)
        self.edges = near[dot(left, right) < self.limit[near] * norm(left) * norm(right)]

    def open_hinges(self) -> Array:
        """Turn the faces of each fold apart, which thickens a thin rim. Returns who moved."""
        quads = self.quads(self.edges)
        a, b, c, d = rows(self.vertices, quads)
        length = norm(b - a) + 1e-30
        along = (b - a) / length[:, None]
        left, right = cross(along, c - a), cross(d - a, along)
        angle = np.arctan2(dot(cross(left, right), along), dot(left, right))
        at_c, at_d = (-n / (dot(n, n) + 1e-24)[:, None] for n in (left, right))
        at_b = -(at_c * dot(c - a, along)[:, None] + at_d * dot(d - a, along)[:, None])
        at_b /= length[:, None]
        gradient = np.array([-at_b - at_c - at_d, at_b, at_c, at_d])
        goal = 0.85 * np.arccos(self.limit[self.edges])
        excess = np.sign(angle) * np.minimum(np.abs(angle) - goal, 0.5)
        push = -gradient * (excess / (dot(gradient, gradient).sum(0) + TINY))[:, None]
        shares = np.bincount(quads.ravel())
        chosen = np.flatnonzero(shares)
        sums = scatter(np.searchsorted(chosen, quads.ravel()), push.reshape(-1, 3), len(chosen))
        self.vertices[chosen] += sums / shares[chosen, None] ** 0.5
        return chosen


def untangle(
    vertices: Array,
    mesh: Topology,
    limit: Array | float = FOLD_COSINE,
    home: Array | None = None,
    room: Array | None = None,
) -> Array:
    """Smooth and open each edge whose cosine is below `limit`, until none is.

    No vertex ends further than `room` from `home`.
    """
    watch = _Watch(vertices, mesh, limit)
    for attempt in range(ROUNDS):
        if not len(watch.edges):
            break
        # Smoothing undoes a pleat, but would only sharpen a rim; so each has its turn.
        if attempt % 8 < 3 and attempt < ROUNDS - 8:
            chosen = np.unique(watch.quads(watch.edges))
            if attempt % 8 == 1 and attempt > 1:
                chosen = np.unique(mesh.head[mesh.star(chosen)])
            watch.smooth(chosen, 0.5)
        else:
            chosen = watch.open_hinges()
            watch.smooth(chosen, 0.1)
        if home is not None and room is not None:
            offset = rows(watch.vertices, chosen) - rows(home, chosen)
            excess = np.maximum(1 - room[chosen] / (norm(offset) + 1e-30), 0)
            watch.vertices[chosen] -= excess[:, None] * offset
        watch.moved(chosen)
    return watch.vertices
