"""Graph searches over mesh edges, a whole frontier at a time."""

import numpy as np

from ..arrays import INDEX, Array, mask_of, ranges
from .connectivity import Topology, sorting


def cheapest(group: Array, cost: Array, count: int) -> Array:
    """The index of the first cheapest item in each of `count` groups that has any."""
    least = np.full(count, np.inf)
    np.minimum.at(least, group, cost)
    winners = np.flatnonzero(cost == least[group])[::-1]
    best = np.full(count, -1, INDEX)
    best[group[winners]] = winners
    return best[best >= 0]


def components(p: Array, q: Array, count: int) -> Array:
    """Label the connected parts of the graph with edges (p, q), in order of their first node."""
    root = np.arange(count, dtype=INDEX)
    while len(p):  # every round joins some roots, and pointers only lead to lower nodes
        root[np.maximum(p, q)] = np.minimum(p, q)
        while not np.array_equal(above := root[root], root):
            root = above
        p, q = root[p], root[q]
        p, q = p[p != q], q[p != q]
    return (np.cumsum(root == np.arange(count), dtype=INDEX) - 1)[root]


def layers(mesh: Topology, seed: int) -> list[Array]:
    """The vertices in rings of equal hop count from `seed`, then those of any further part."""
    seen = np.zeros(mesh.count, bool)
    rings: list[Array] = []
    ring = np.array([seed])
    while len(ring):  # no vertex is in two rings
        seen[ring] = True
        rings.append(ring)
        reached = mesh.head[mesh.star(ring)]
        ring = np.unique(reached[~seen[reached]])
        if not len(ring):
            ring = np.flatnonzero(~seen)[:1]
    return rings


class Graph:
    """Directed, weighted links, with shortest paths along them."""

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
            best = cheapest(self.head[links], offer, len(distance))
            front = self.head[links[best]]
            distance[front], arrival[front] = offer[best], self.order[links[best]]
        return distance, arrival


def independent_set(p: Array, q: Array, priority: Array, allowed: Array, rounds: int = 4) -> Array:
    """Allowed nodes of which no two share an edge (p, q); a lower priority wins."""
    chosen = np.zeros(len(allowed), bool)
    free = allowed.copy()
    for _ in range(rounds):
        live = free[p] & free[q]
        p, q = p[live], q[live]
        winners = free & ~mask_of(np.where(priority[p] > priority[q], p, q), len(free))
        chosen |= winners
        free &= ~winners
        free[p[winners[q]]] = free[q[winners[p]]] = False
        if not free.any():
            break
    return chosen
