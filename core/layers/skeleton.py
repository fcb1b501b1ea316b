"""Where the hidden part of an original goes: onto a curve skeleton, on which it has no area.

The skeleton is a Reeb graph of the solver's mesh: bands of geodesic distance from one tip, cut into
connected rings. Each vertex of the model belongs to one ring, and hides at that ring's centre. No
polygon touches more than two rings, so a hidden one is a line or a point, on a key and between
keys. Nothing can then show between two limbs.
"""

import numpy as np

from ..arrays import INDEX, Array, least_per_group, norm, scatter
from ..mesh.connectivity import Topology
from ..mesh.geometry import edge_lengths
from ..mesh.graph import Graph, components
from .binding import Binding, Pose

BAND = 2.5  # in edges of the mesh: a narrower band would not close into a ring


def reeb_rings(mesh: Topology, vertices: Array) -> Array:
    """The ring of each vertex."""
    lengths, (p, q) = edge_lengths(vertices, mesh.edges), mesh.edges.T
    graph = Graph(mesh.tail, mesh.head, lengths[mesh.edge_of], mesh.count)
    tip = norm(vertices - vertices.mean(0)).argmax()
    distances = np.nan_to_num(graph.shortest_paths(np.array([tip]))[0], posinf=0)
    band = (distances / (BAND * lengths.mean())).astype(INDEX)
    return components(p[band[p] == band[q]], q[band[p] == band[q]], mesh.count)


class Skeleton:
    """The rings of a cage in the pose `vertices`, merged as far as a model's polygons need."""

    def __init__(
        self, mesh: Topology, vertices: Array, binding: Binding, corners: Array, sizes: Array
    ) -> None:
        self.rings, starts = reeb_rings(mesh, vertices), np.cumsum(sizes) - sizes
        self.anchors = binding.anchors()
        polygon, pose = np.repeat(np.arange(len(sizes)), sizes), Pose(mesh, vertices)
        nodes = self.anchors[corners]
        for _ in range(mesh.count):  # every round merges some rings
            ring = self.rings[nodes]
            low, high = np.minimum.reduceat(ring, starts), np.maximum.reduceat(ring, starts)
            third = np.flatnonzero((ring != low[polygon]) & (ring != high[polygon]))
            if not len(third):
                break
            a, b, c = low[polygon[third]], ring[third], high[polygon[third]]
            p, q, centres = np.concatenate([a, b, c]), np.concatenate([b, c, a]), self.centres(pose)
            nearest = least_per_group(np.tile(third, 3), norm(centres[p] - centres[q]))
            self.rings = components(p[nearest], q[nearest], len(centres))[self.rings]

    def centres(self, pose: Pose) -> Array:
        count = int(self.rings.max()) + 1
        sums = scatter(self.rings, pose.areas[:, None] * pose.vertices, count)
        return sums / scatter(self.rings, pose.areas, count)[:, None]

    def nodes(self, pose: Pose) -> Array:
        """The place (m, 3) at which each vertex of the cage hides."""
        return self.centres(pose)[self.rings]
