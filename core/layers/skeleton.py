"""Where the hidden part of an original goes: onto a curve skeleton, on which it has no area.

The skeleton is a Reeb graph of the model: bands of geodesic distance from one tip, cut into
connected rings. A hidden vertex lies at its ring's centre. No polygon touches more than two rings,
so a hidden one is a line or a point, on a key and between keys, and nothing spans two limbs.
"""

import numpy as np

from ..arrays import INDEX, Array, dot, scatter, squared_distances
from ..mesh.connectivity import Topology
from ..mesh.geometry import edge_lengths
from ..mesh.graph import components, surface_distances
from .binding import Pose

BAND = 2.0  # in edges of the cage: a narrower band would not close into a ring
TIPS = 6  # that are tried as the origin of the distance


def banding(mesh: Topology, vertices: Array) -> Array:
    """Each cage vertex's distance, in bands, from the tip whose rings are the most convex.

    A ring passes outside the body as it shrinks, by as much as its centre lies in front of it.
    """
    tips, pose = [int(squared_distances(vertices, vertices[:1]).argmax())], Pose(mesh, vertices)
    while len(tips) < TIPS:
        tips.append(int(squared_distances(vertices, vertices[tips]).min(1).argmax()))
    distances = np.nan_to_num(surface_distances(vertices, mesh, np.array(tips)), posinf=0).T
    distances /= BAND * edge_lengths(vertices, mesh.edges).mean()

    def exposure(distance: Array) -> float:
        p, q = mesh.edges[np.equal(*distance.astype(INDEX)[mesh.edges.T])].T
        centres = _centres(components(p, q, mesh.count), pose.areas, vertices)
        return float(pose.areas @ np.maximum(dot(centres - vertices, pose.normals), 0))

    return np.asarray(min(distances, key=exposure))


class Skeleton:
    """The rings of a model's polygons, given each vertex's distance in bands and its area."""

    def __init__(
        self, vertices: Array, corners: Array, sizes: Array, distance: Array, areas: Array
    ) -> None:
        starts, band = np.cumsum(sizes) - sizes, distance.astype(INDEX)
        # Vertices that a seam has split count as one.
        _, first, welded = np.unique(vertices @ np.sqrt([1, 2, 3]), True, True)
        band, corners = band[first], welded[corners]
        for _ in range(len(band)):  # until no polygon reaches over a whole band
            at_corner = band[corners]
            lowest = np.repeat(np.minimum.reduceat(at_corner, starts), sizes)
            if not (steep := at_corner > lowest + 1).any():
                break
            np.minimum.at(band, corners[steep], lowest[steep] + 1)
        low, high = (
            np.repeat(np.maximum.reduceat(corners * half, starts), sizes)
            for half in (at_corner == lowest, at_corner > lowest)
        )
        partners = np.where(at_corner == lowest, low, high)
        self.rings = components(corners, partners, len(band))[welded]
        self.areas = areas + 1e-9 * areas.mean() + 1e-300

    def collapsed(self, points: Array, shares: Array) -> Array:
        """The vertices (n, 3), each moved a share of the way to the centre of its ring."""
        centres = _centres(self.rings, self.areas, points)
        return centres + (1 - shares)[:, None] * (points - centres)


def _centres(rings: Array, areas: Array, points: Array) -> Array:
    """The centre of each point's ring."""
    count = int(rings.max()) + 1
    sums = scatter(rings, areas[:, None] * points, count)
    return (sums / scatter(rings, areas, count)[:, None]).take(rings, 0)
