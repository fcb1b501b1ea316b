"""What the match reads off one shape: limb tips, samples, creases and a size field.

Lengths are those of a shape of unit area.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import INDEX, Array, dot, norm, scatter, unit
from ..mesh.connectivity import Topology
from ..mesh.geometry import (
    cotangents,
    edge_lengths,
    fold_cosines,
    squared_sides,
    vertex_areas,
    vertex_normals,
)
from ..mesh.graph import Graph, components
from ..mesh.laplacian import BlockOrder, Laplacian, edge_weights
from ..sphere.decimate import Level

PROXY_VERTICES = 3500  # traits are read off a decimated copy, so they ignore the input's density
SAMPLES = 400
MOST_TIPS = 12
SHORTEST_LIMB, LONGEST_LIMB = 0.025, 0.2
FARTHEST_ROOT, RING, THICKEST_LIMB = 0.4, 0.025, 0.07
KNOB = 0.06  # the size of a blunt end
ROUNDEST = 0.085  # the radius of the flattest end that counts as one
BEND = 30.0  # the curvature at which triangles begin to shrink
FINEST = 0.3  # the smallest triangles, relative to the largest
GRADING = 12.0  # how fast their size may recover with distance
CREASE_COSINE = 0.8  # about 37 degrees
SHORTEST_CREASE = 0.1


@dataclass(frozen=True, eq=False)
class Traits:
    """Vertex indices are the shape's own."""

    density: Array  # per vertex: 1 / size², 1 where the surface is flat
    samples: Array  # evenly spread vertices
    sample_normals: Array
    tips: Array
    limb_lengths: Array
    limb_girths: Array  # the area near each tip, which is small on a thin limb
    limb_joints: Array  # (2, tips, 3): each limb's middle, and its root


def read_traits(vertices: Array, levels: list[Level]) -> Traits:
    depth = next(k for k, level in enumerate(levels) if len(level.ids) <= PROXY_VERTICES)
    ids, faces = levels[depth].ids, levels[depth].faces.astype(INDEX)
    points, mesh = vertices[ids], Topology(faces, len(ids))
    lengths = edge_lengths(points, mesh.edges)[mesh.edge_of] + 1e-9
    graph = Graph(mesh.tail, mesh.head, lengths, mesh.count)
    normals = vertex_normals(points, faces)
    size = np.empty(len(vertices))
    size[ids] = _sizes(normals, mesh, graph, lengths)
    for level in levels[:depth][::-1]:
        size[level.ids[level.removed]] = size[level.ids[level.parent]]
    samples = spread(points, SAMPLES)
    tips, *limbs = _limbs(points, mesh, graph)
    smooth = unit(normals + mesh.ring_mean(normals))
    return Traits(size**-2, ids[samples], smooth[samples], ids[tips], *limbs)


def limb_tips(vertices: Array, mesh: Topology) -> Array:
    """The ends (m, 3) of the limbs of a coarse mesh round the origin."""
    points = vertices / np.sqrt(vertex_areas(vertices, mesh.faces).sum())
    lengths = edge_lengths(points, mesh.edges)[mesh.edge_of] + 1e-9
    return vertices[_limbs(points, mesh, Graph(mesh.tail, mesh.head, lengths, mesh.count))[0]]


def spread(points: Array, count: int) -> Array:
    """Up to `count` points, each the farthest from those before it."""
    columns = points.T.copy()
    chosen = [int(dot(points, points).argmax())]
    distance = np.full(len(points), np.inf)
    for _ in range(min(count, len(points)) - 1):
        offset = columns - columns[:, chosen[-1], None]
        np.minimum(distance, np.einsum("in,in->n", offset, offset), out=distance)
        chosen.append(int(distance.argmax()))
    return np.array(chosen)


def _sizes(normals: Array, mesh: Topology, graph: Graph, lengths: Array) -> Array:
    turn = normals[mesh.head] - normals[mesh.tail]
    turned, travelled = (scatter(mesh.tail, v, mesh.count) for v in (dot(turn, turn), lengths**2))
    curvature = np.sqrt(
        2 * (turned + mesh.ring_mean(turned)) / (travelled + mesh.ring_mean(travelled))
    )
    size = np.maximum(FINEST, (1 + (curvature / BEND) ** 2) ** -0.5)
    return GRADING * graph.shortest_paths(np.arange(mesh.count), offsets=size / GRADING)[0]


def _limbs(points: Array, mesh: Topology, graph: Graph) -> tuple[Array, Array, Array, Array]:
    """The limbs' tips, lengths, girths and joints.

    A tip is a lasting maximum of the distance from the trunk, or else a blunt but round end.
    """
    height = graph.shortest_paths(np.arange(mesh.count), offsets=2 * norm(points))[0]
    height = (height + mesh.ring_mean(height)) / 2
    persistence = _persistence(height, mesh)
    peaks = np.argsort(-persistence, kind="stable")[:MOST_TIPS]
    peaks = peaks[persistence[peaks] > SHORTEST_LIMB]
    areas = vertex_areas(points, mesh.faces) + 1e-18
    knobs = _knobs(points, mesh, graph, areas, peaks)[: MOST_TIPS - len(peaks)]
    tips = np.append(peaks, knobs)
    lengths, girths, joints = np.empty(len(tips)), np.empty(len(tips)), np.empty((2, len(tips), 3))
    for k, peak in enumerate(tips.copy()):
        distance = graph.shortest_paths(np.array([peak]), FARTHEST_ROOT + RING)[0]
        reach = _reach(points, areas, distance)
        if (distance[tips[:k]] < reach).any():  # a finger, on a limb that has its tip already
            reach = min(reach, max(persistence[peak], SHORTEST_LIMB))
        lengths[k] = min(reach, LONGEST_LIMB)
        girths[k] = areas @ np.maximum(1 - distance / (2 * KNOB), 0)
        root = np.exp(-np.minimum(((distance - reach) / RING) ** 2, 50))
        for joint, weight in zip(joints, (distance < lengths[k], root), strict=True):
            joint[k] = (areas * weight) @ points / (areas @ weight)
        if k < len(peaks):  # the middle of a blunt end is steadier than its highest point
            weight = areas * np.maximum(height - height[peak] + SHORTEST_LIMB / 2, 0)
            top = np.flatnonzero(weight * (distance < min(reach, persistence[peak])))
            middle = weight[top] @ points[top] / weight[top].sum()
            tips[k] = top[norm(points[top] - middle).argmin()]
    return tips, lengths, girths, joints


def _reach(points: Array, areas: Array, distance: Array) -> float:
    """How far from a tip the rings round its limb widen into the trunk."""
    for start in np.arange(RING, FARTHEST_ROOT, RING / 2):
        ring = np.flatnonzero((distance >= start) & (distance < start + RING))
        if len(ring):
            share = areas[ring] / areas[ring].sum()
            if share @ norm(points[ring] - share @ points[ring]) > THICKEST_LIMB:
                return float(start)
    return FARTHEST_ROOT


def _knobs(points: Array, mesh: Topology, graph: Graph, areas: Array, peaks: Array) -> Array:
    """Round ends that stand clear of the `peaks`, such as a muzzle below two ears."""
    squared = squared_sides(points, mesh.faces)
    angles = np.pi / 2 - np.arctan(cotangents(squared + 1e-12))
    defects = 2 * np.pi - scatter(mesh.faces.T.ravel(), angles.ravel(), mesh.count)
    weights = np.clip(edge_weights(mesh, cotangents(squared + 1e-12)) / 2, 1e-3, 1e3)
    blur = Laplacian(BlockOrder(mesh, 0), weights * (KNOB / 3) ** 2, areas)
    gauss = blur.solve(areas[:, None] * blur.solve(defects[:, None]))[:, 0]
    highest = np.maximum.reduceat(gauss[mesh.head[mesh.by_tail]], mesh.star_start)
    free = np.isinf(graph.shortest_paths(peaks, 1.5 * KNOB)[0])
    knobs = np.flatnonzero((gauss >= highest) & (gauss > ROUNDEST**-2) & free)
    return knobs[np.argsort(-gauss[knobs], kind="stable")]


def _persistence(height: Array, mesh: Topology) -> Array:
    """For each peak, how far one must descend from it to reach a higher one; zero elsewhere."""
    order = np.argsort(height, kind="stable")
    rank = np.argsort(order)
    highest = np.maximum.reduceat(rank[mesh.head[mesh.by_tail]], mesh.star_start)
    peak = order[np.maximum(highest, rank)]
    while not np.array_equal(above := peak[peak], peak):  # pointers only lead uphill
        peak = above
    p, q = mesh.edges[peak[mesh.edges[:, 0]] != peak[mesh.edges[:, 1]]].T
    saddle = np.minimum(height[p], height[q])
    persistence = np.zeros(mesh.count)
    persistence[order[-1]] = np.ptp(height)
    merged: dict[int, int] = {}
    down = np.argsort(-saddle, kind="stable")
    for a, b, level in zip(
        peak[p[down]].tolist(), peak[q[down]].tolist(), saddle[down], strict=True
    ):
        while a in merged:  # so do these
            a = merged[a]
        while b in merged:
            b = merged[b]
        if a != b:
            low, high = (a, b) if rank[a] < rank[b] else (b, a)
            merged[low], persistence[low] = high, height[low] - level
    return persistence


def creases(vertices: Array, mesh: Topology) -> Array:
    """The edges of long, clean, sharp ridges: a machined edge, not the noise of a scan."""
    cosine = fold_cosines(vertices, mesh)
    flattest = cosine[mesh.edge_of].reshape(-1, 3).max(1)
    clean = np.minimum(flattest[mesh.left // 3], flattest[mesh.right // 3]) > 0.998
    sharp = (cosine < CREASE_COSINE) & clean
    p, q = mesh.edges[sharp].T
    chain = components(p, q, mesh.count)[p]
    lengths = scatter(chain, edge_lengths(vertices, mesh.edges[sharp]), mesh.count)
    sharp[sharp] = lengths[chain] > SHORTEST_CREASE
    return sharp
