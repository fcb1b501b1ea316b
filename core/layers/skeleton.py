"""Where the hidden part of an original goes: onto a curve skeleton, on which it has no area.

The skeleton is a Reeb graph of the model: the bands of a distance function, cut into connected
rings. A hidden vertex lies at its ring's centre. No polygon touches more than two rings, so a
hidden one is a line or a point, on a key and between keys, and nothing spans two limbs.
"""

import numpy as np

from ..arrays import INDEX, Array, dot, joint_keys, mask_of, norm, scatter, squared_distances
from ..match.traits import NORMAL_WEIGHT
from ..mesh.geometry import edge_lengths, vertex_areas
from ..mesh.graph import Graph, components
from ..mesh.points import locate_nearest
from ..mesh.rotations import principal_axes
from ..registration.sampling import farthest_points
from ..registration.symmetry import SAME_PLANE, mirror_planes, reflected
from .binding import Binding, Pose

BAND = 1.3  # in edges of the cage; about the longest edge of a subdivided model
TIPS = 6  # of a cage with no symmetry, each of which is also tried as the origin of a distance
PROBES = 250  # nodes whose way to the skeleton is tried
SHORT = 0.05  # of its length, which counts against a way even inside the body
POOLED = 0.2  # the weight of its neighbours in a ring's centre, which draws a stray vertex in
MOST_PROBED = 30_000  # triangles, on which the functions are tried


def distance_functions(cage: Pose, rest: Pose) -> Array:
    """Functions (m, k) on a cage, in bands: distances from its principal planes and from its ends.

    The first cut cleanly through a hole that the cage has plugged. The second are geodesic, and
    follow bent limbs. If the cage is symmetric, they are so on the pose `rest`, where a model is
    bound: a ring that parts from the trunk on one side only would make the hand-over lopsided.
    """
    mesh, points, functions = cage.mesh, _normalised(cage), []
    lengths = edge_lengths(points, mesh.edges)
    graph, band = (
        Graph(mesh.tail, mesh.head, lengths[mesh.edge_of], mesh.count),
        BAND * lengths.mean(),
    )
    axes, mirrors = _symmetric_axes(cage, points)
    for heights, mirror in zip(axes @ points.T, mirrors, strict=True):
        functions.append(np.abs(heights) + band / 2)
        for rise in [np.abs(heights)] if mirror else [heights, -heights]:
            ends = np.flatnonzero(rise > rise.max() - band)
            functions.append(graph.shortest_paths(ends, offsets=rise.max() - rise[ends])[0])
    if not mirrors.any():
        functions += [*graph.fields(farthest_points(points, TIPS), np.inf)]
    table = np.nan_to_num(np.array(functions).T / band, posinf=0)
    points = _normalised(rest)
    for axis in axes[mirrors]:
        table = (table + locate_nearest(reflected(points, axis), points, mesh).read(table)) / 2
    return table


def _normalised(pose: Pose) -> Array:
    """The vertices, centred and at unit area."""
    return (pose.vertices - np.average(pose.vertices, 0, pose.areas)) / pose.areas.sum() ** 0.5


def _symmetric_axes(cage: Pose, points: Array) -> tuple[Array, Array]:
    """The principal axes (3, 3) of a cage's `points`, and which are normals of mirror planes."""
    moment = cage.areas * points.T @ points
    cloud = np.hstack([points, NORMAL_WEIGHT * cage.normals])[farthest_points(points, PROBES)]
    starts = np.vstack([np.eye(3), principal_axes(moment)[1].T])
    normals = mirror_planes(cloud, points, cage.mesh, starts).exact
    for normal in normals[::-1]:  # so that it is an axis, even if two moments are nearly equal
        moment = (moment + reflected(reflected(moment, normal).T, normal)) / 2
    axes = principal_axes(moment)[1].T
    return axes, (np.abs(axes @ normals.T) > SAME_PLANE).any(1)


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
        rings = components(corners, partners, len(band))
        self.rings, self.areas = rings[welded], areas + 1e-9 * areas.mean() + 1e-300
        spanning, count = at_corner > lowest, int(rings.max()) + 1
        arcs = np.unique(joint_keys(rings[low[spanning]], rings[corners[spanning]], count))
        lower, upper = np.divmod(arcs, count)
        self.tails, self.heads = np.append(lower, upper), np.append(upper, lower)

    def collapsed(self, points: Array, shares: Array) -> Array:
        """The vertices (n, 3), each moved a share of the way to the centre of its ring."""
        count, weights = int(self.rings.max()) + 1, self.areas[:, None]
        sums = scatter(self.rings, np.hstack([weights * points, weights]), count)
        sums += POOLED * scatter(self.tails, sums[self.heads], count)
        centres = (sums[:, :3] / sums[:, 3:]).take(self.rings, 0)
        return centres + (1 - shares)[:, None] * (points - centres)


def _centres(rings: Array, areas: Array, points: Array) -> Array:
    """The centre of each point's ring."""
    count = int(rings.max()) + 1
    sums = scatter(rings, areas[:, None] * points, count)
    return (sums / scatter(rings, areas, count)[:, None]).take(rings, 0)
