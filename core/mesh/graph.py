"""Graph searches over mesh edges, a whole frontier at a time."""

import numpy as np

from ..arrays import INDEX, Array, least_per_group, mask_of, norm, ranges
from .connectivity import Topology, sorting

LUBY_ROUNDS = 4  # each settles most of the nodes that are left


def components(p: Array, q: Array, count: int) -> Array:
    """Label the connected parts of the graph with edges (p, q), in order of their first node.

    By hooking and pointer jumping, after Shiloach and Vishkin.
    """
    root = np.arange(count, dtype=INDEX)
    while len(p):  # every round joins some roots, and pointers only lead to lower nodes
        root[np.maximum(p, q)] = np.minimum(p, q)
        while not np.array_equal(above := root[root], root):
            root = above
        p, q = root[p], root[q]
        p, q = p[p != q], q[p != q]
    return (np.cumsum(root == np.arange(count), dtype=INDEX) - 1)[root]


def vertex_components(faces: Array, count: int) -> Array:
    """Label the vertices by the connected part of the triangles that they belong to."""
    return components(faces[:, :2].ravel(), faces[:, 1:].ravel(), count)


def layers(mesh: Topology, seed: int) -> list[Array]:
    """The vertices in rings of equal hop count from `seed`, then those of any further part."""
    seen = np.zeros(mesh.count, bool)
    rings: list[Array] = []
    ring = np.array([seed])
    while len(ring):  # no vertex is in two rings
        seen[ring] = True
        rings.append(ring)
        ring = (mask_of(mesh.head[mesh.star(ring)], mesh.count) > seen).nonzero()[0]
        if not len(ring):
            ring = np.flatnonzero(~seen)[:1]
    return rings


class Graph:
    """Directed, weighted links, with shortest paths by Bellman-Ford relaxation of a frontier."""

    def __init__(self, tail: Array, head: Array, length: Array, count: int) -> None:
        self.order = sorting(tail, count)
        self.tail, self.head = tail[self.order], head[self.order]
        self.length = length[self.order]
        self.degree = np.bincount(tail, minlength=count)
        self.start = np.cumsum(self.degree) - self.degree

    def shortest_paths(
        self, sources: Array, reach: float = np.inf, offsets: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Each node's distance from the nearest source, and the link it is reached by (or -1).

        A path starts at its source's offset, and is not followed past `reach`.
        """
        distance = np.full(len(self.degree), np.inf)
        arrival = np.full(len(self.degree), -1, INDEX)
        distance[sources] = offsets
        front = np.asarray(sources)
        for _ in range(len(distance)):  # a shortest path visits no node twice
            if not len(front):
                break
            links = ranges(self.start[front], self.degree[front])
            offer = distance[self.tail[links]] + self.length[links]
            better = (offer < distance[self.head[links]]) & (offer < reach)
            links, offer = links[better], offer[better]
            best = least_per_group(self.head[links], offer)
            front = self.head[links[best]]
            distance[front], arrival[front] = offer[best], self.order[links[best]]
        return distance, arrival

    def fields(self, sources: Array, reach: float) -> Array:
        """The distances (sources, nodes) from each source alone, or infinite past `reach`."""
        count, offsets = len(self.degree), len(self.degree) * np.arange(len(sources), dtype=INDEX)
        distance, front = np.full(count * len(sources), np.inf), offsets + sources
        distance[front] = 0
        for _ in range(count):  # a shortest path visits no node twice
            if not len(front):
                break
            node = front % count
            degree = self.degree[node]
            links = ranges(self.start[node], degree)
            offer = distance[front].repeat(degree) + self.length[links]
            reached = (front - node).repeat(degree) + self.head[links]
            better = np.flatnonzero((offer < distance[reached]) & (offer < reach))
            np.minimum.at(distance, reached[better], offer[better])
            front = np.flatnonzero(mask_of(reached[better], len(distance)))
        return distance.reshape(len(sources), count)

    def nearest_sources(self, sources: Array) -> Array:
        """The source that each node is nearest to, or the node itself if none reaches it."""
        arrival = self.shortest_paths(sources)[1]
        tails = np.empty_like(self.tail)
        tails[self.order] = self.tail
        root = np.where(arrival < 0, np.arange(len(arrival)), tails[arrival])
        for _ in range(len(root).bit_length()):  # each round doubles the reach
            root = root[root]
        return root


def independent_set(p: Array, q: Array, priority: Array, allowed: Array) -> Array:
    """Allowed nodes of which no two share an edge (p, q), by Luby's method; low priorities win."""
    chosen = np.zeros(len(allowed), bool)
    free = allowed.copy()
    for _ in range(LUBY_ROUNDS):
        live = free[p] & free[q]
        p, q = p[live], q[live]
        winners = free & ~mask_of(np.where(priority[p] > priority[q], p, q), len(free))
        chosen |= winners
        free &= ~winners
        free[p[winners[q]]] = free[q[winners[p]]] = False
        if not free.any():
            break
    return chosen


def persistence(height: Array, mesh: Topology) -> Array:
    """Each peak's topological persistence: how far down the way to a higher one leads; else 0."""
    order = np.argsort(height, kind="stable")
    rank = np.argsort(order)
    highest = np.maximum.reduceat(rank[mesh.head[mesh.by_tail]], mesh.star_start)
    peak = order[np.maximum(highest, rank)]
    while not np.array_equal(above := peak[peak], peak):  # pointers only lead uphill
        peak = above
    p, q = mesh.edges[peak[mesh.edges[:, 0]] != peak[mesh.edges[:, 1]]].T
    saddle = np.minimum(height[p], height[q])
    lasting = np.zeros(mesh.count)
    lasting[order[-1]] = np.ptp(height)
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
            merged[low], lasting[low] = high, height[low] - level
    return lasting


def surface_distances(points: Array, mesh: Topology, sources: Array) -> Array:
    """The distances (n, sources) over a small mesh, along its edges and across pairs of faces."""
    tail = np.append(mesh.tail, mesh.apex)
    head = np.append(mesh.head, mesh.apex[mesh.twin])
    order, degree = sorting(tail, mesh.count), 2 * mesh.valence
    head = head[order]
    lengths = norm(points[tail[order]] - points[head]).astype(np.float32)[:, None]
    # With the busiest vertices first, the k-th links of all that have so many are one slice.
    busiest = np.argsort(-degree, kind="stable")
    rank, starts = np.argsort(busiest), (np.cumsum(degree) - degree)[busiest]
    slots = [starts[: (degree > k).sum()] + k for k in range(degree.max())]
    links = [(rank[head[slot]], lengths[slot]) for slot in slots]
    distances = np.full((mesh.count, len(sources)), np.inf, np.float32)
    distances[rank[sources], np.arange(len(sources))] = 0
    for _ in range(mesh.count):  # a shortest path visits no vertex twice
        before = distances.copy()
        for other, length in links:
            offers = distances.take(other, 0)
            offers += length
            np.minimum(distances[: len(other)], offers, out=distances[: len(other)])
        if (distances >= 0.97 * before).all():
            break
    return distances[rank].astype(float)
