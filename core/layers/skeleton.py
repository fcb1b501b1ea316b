"""Where the hidden part of an original goes: onto a curve skeleton, on which it has no area.

The skeleton is a Reeb graph of the model: the bands of a distance function, cut into connected
rings. A hidden vertex lies at its ring's centre. No polygon touches more than two rings, so a
hidden one is a line or a point, on a key and between keys, and nothing spans two limbs.
"""

import numpy as np

from ..arrays import INDEX, Array, dot, joint_keys, mask_of, norm, scatter, squared_distances
from ..mesh.connectivity import Topology
from ..mesh.geometry import edge_lengths, vertex_areas
from ..mesh.graph import Graph, components
from ..mesh.rotations import principal_axes
from ..registration.sampling import farthest_points
from ..registration.symmetry import reflected
from .binding import Binding, Pose

BAND = 1.3  # in edges of the cage; about the longest edge of a subdivided model
MIRRORED = 0.6  # in edges: a symmetric cage's mirror image lies nearer than this to its vertices
TIPS = 6  # of a cage with no symmetry, each of which is also tried as the origin of a distance
PROBES = 250  # nodes whose way to the skeleton is tried
SHORT = 0.05  # of its length, which counts against a way even inside the body
MOST_PROBED = 30_000  # triangles, on which the functions are tried


def distance_functions(mesh: Topology, vertices: Array) -> Array:
    """Functions (m, k) on a cage, in bands: distances from its principal planes and from its ends.

    The first cut cleanly through a hole that the cage has plugged. The second are geodesic, and
    follow bent limbs. All share any mirror symmetry of the cage.
    """
    areas, lengths = vertex_areas(vertices, mesh.faces), edge_lengths(vertices, mesh.edges)
    points, band = vertices - areas @ vertices / areas.sum(), BAND * lengths.mean()
    graph, functions = Graph(mesh.tail, mesh.head, lengths[mesh.edge_of], mesh.count), []
    axes, probes = (
        principal_axes(areas * points.T @ points)[1].T,
        points[:: mesh.count // PROBES + 1],
    )
    gaps = [squared_distances(reflected(probes, axis), points).min(1).mean() for axis in axes]
    mirrors = np.sqrt(gaps) < MIRRORED * lengths.mean()
    for heights, mirror in zip(axes @ points.T, mirrors, strict=True):
        functions.append(np.abs(heights) + band / 2)
        for rise in [np.abs(heights)] if mirror else [heights, -heights]:
            ends = np.flatnonzero(rise > rise.max() - band)
            functions.append(graph.shortest_paths(ends, offsets=rise.max() - rise[ends])[0])
    if not mirrors.any():
        functions += [*graph.fields(farthest_points(points, TIPS), np.inf)]
    return np.nan_to_num(np.array(functions).T / band, posinf=0)


def least_exposed(
    functions: Array, binding: Binding, cage: Pose, posed: Array, faces: Array
) -> Array:
    """At a model's vertices, the one of the `functions` whose rings stay best inside the body.

    A ring that is not convex passes outside as it shrinks, or through a hole that the `cage` has
    plugged. The rings are tried on a coarse copy of the `posed` model, which has one node for each
    cage vertex that it follows.
    """
    count, faces = len(functions), faces[:: len(faces) // MOST_PROBED + 1]
    anchors = np.take_along_axis(binding.nodes, binding.weights.argmax(1)[:, None], 1)[:, 0]
    p, q = anchors[faces].ravel(), anchors[faces[:, [1, 2, 0]]].ravel()
    p, q = np.divmod(np.unique(joint_keys(p, q, count)), count)
    weights = vertex_areas(posed, faces)
    areas = scatter(anchors, weights, count) + 1e-300
    nodes = scatter(anchors, weights[:, None] * posed, count) / areas[:, None]
    covered, points = mask_of(anchors, count), cage.vertices.astype(np.float32)
    plugs = np.sqrt(squared_distances(points, points[covered]).min(1))

    def exposure(function: Array) -> float:
        band = (function / 2).astype(INDEX)  # any narrower would not close on the coarse copy
        rings = components(p[band[p] == band[q]], q[band[p] == band[q]], count)
        chords = _centres(rings, areas, nodes) - nodes
        probes = np.flatnonzero(covered)[:: int(covered.sum()) // PROBES + 1]
        middles = nodes[probes] + chords[probes] / 2
        near = squared_distances(middles.astype(np.float32), points).argmin(1)
        outside = np.maximum(dot(middles - points[near], cage.normals[near]), plugs[near])
        lengths = norm(chords[probes])
        return float(lengths @ (outside + SHORT * lengths) ** 2)

    return binding.read(min(functions.T, key=exposure)[:, None])[:, 0]


class Skeleton:
    """The rings of a model's polygons, given each vertex's `distance` in bands, and its area."""

    def __init__(
        self, vertices: Array, corners: Array, sizes: Array, distance: Array, areas: Array
    ) -> None:
        starts, band = np.cumsum(sizes) - sizes, distance.astype(INDEX)
        # Vertices that a seam has split count as one.
        _, first, welded = np.unique(vertices @ np.log([2, 3, 5]), True, True)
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
