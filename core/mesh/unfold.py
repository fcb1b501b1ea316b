"""Take creases that have folded back on themselves out of a closed mesh."""

import numpy as np

from ..arrays import TINY, Array, cross, dot, mask_of, norm, scatter, unit
from .connectivity import Topology
from .geometry import area_vectors, fold_cosines

FOLD_COSINE = -0.5  # neighbouring faces more than 120 degrees apart count as folded


class _Watch:
    """The folded edges of a mesh, kept up to date as a few of its vertices move."""

    def __init__(self, vertices: Array, mesh: Topology, limit: Array | float) -> None:
        self.vertices, self.mesh = vertices.copy(), mesh
        self.limit = np.broadcast_to(limit, mesh.left.shape)
        self.edges = np.flatnonzero(fold_cosines(vertices, mesh) < limit)

    def quads(self, edges: Array) -> Array:
        """Tail, head, left apex and right apex (4, m) of each edge."""
        mesh, left = self.mesh, self.mesh.left[edges]
        return np.stack([mesh.tail[left], mesh.head[left], mesh.apex[left], mesh.apex[mesh.twin[left]]])

    def smooth(self, chosen: Array, share: float) -> None:
        valence = self.mesh.valence[chosen]
        ring = self.vertices[self.mesh.head[self.mesh.star(chosen)]]
        mean = np.add.reduceat(ring, np.cumsum(valence) - valence) / valence[:, None]
        self.vertices[chosen] += share * (mean - self.vertices[chosen])

    def moved(self, chosen: Array) -> None:
        mesh = self.mesh
        near = np.union1d(mesh.edge_of.reshape(-1, 3)[mesh.star(chosen) // 3], self.edges)
        left, right = (
            unit(area_vectors(self.vertices, mesh.faces[half[near] // 3]))
            for half in (mesh.left, mesh.right)
        )
        self.edges = near[dot(left, right) < self.limit[near]]


def iron(
    vertices: Array, mesh: Topology, limit: Array | float = FOLD_COSINE, rounds: int = 20
) -> Array:
    """Smooth round each edge whose cosine is below `limit`, until none is."""
    watch = _Watch(vertices, mesh, limit)
    for attempt in range(rounds):
        if not len(watch.edges):
            break
        chosen = np.unique(watch.quads(watch.edges))
        if attempt % 4 == 3:
            chosen = np.unique(mesh.head[mesh.star(chosen)])
        watch.smooth(chosen, 0.5)
        watch.moved(chosen)
    return watch.vertices


def open_folds(vertices: Array, mesh: Topology, limit: float, rounds: int = 60) -> Array:
    """Open each fold like a hinge. Unlike smoothing, this thickens a thin rim."""
    watch = _Watch(vertices, mesh, limit)
    x = watch.vertices
    for _ in range(rounds):
        if not len(watch.edges):
            break
        quads = watch.quads(watch.edges)
        a, b, c, d = x[quads]
        length = norm(b - a) + TINY
        along = (b - a) / length[:, None]
        left, right = cross(along, c - a), cross(d - a, along)
        angle = np.arctan2(dot(cross(left, right), along), dot(left, right))
        at_c, at_d = (-n / (dot(n, n) + 1e-24)[:, None] for n in (left, right))
        at_b = -sum(g * (dot(p - a, along) / length)[:, None] for g, p in ((at_c, c), (at_d, d)))
        gradient = np.stack([-at_b - at_c - at_d, at_b, at_c, at_d])
        excess = np.sign(angle) * np.minimum(np.abs(angle) - 0.85 * np.arccos(limit), 0.5)
        push = -gradient * (excess / (dot(gradient, gradient).sum(0) + TINY))[:, None]
        chosen = np.flatnonzero(mask_of(quads, mesh.count))
        shares = np.bincount(quads.ravel(), minlength=mesh.count)[chosen, None]
        x[chosen] += scatter(quads.ravel(), push.reshape(-1, 3), mesh.count)[chosen] / shares**0.5
        watch.smooth(chosen, 0.12)
        watch.moved(chosen)
    return x
