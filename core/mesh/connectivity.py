"""Who touches whom in a triangle mesh.

Half-edge 3f + i runs from corner i of face f (its tail) to the next corner (its head); the third
corner is its apex. Faces wind anticlockwise seen from outside.
"""

from functools import cached_property

import numpy as np

from ..arrays import INDEX, NEXT, PREVIOUS, Array, joint_keys, mask_of, ranges, rows, scatter


def following(half: Array) -> Array:
    """The next half-edge round the same face."""
    after = half + 1
    return after - 3 * (after // 3 * 3 == after)


def pair_keys(p: Array, q: Array, count: int) -> Array:
    """One integer for each unordered pair of vertices."""
    return joint_keys(np.minimum(p, q), np.maximum(p, q), count)


def sorting(index: Array, count: int) -> Array:
    """The stable order of indices below `count`. NumPy sorts 16 bits by radix, in linear time."""
    order = np.argsort(index.astype(np.uint16), kind="stable")
    for shift in range(16, (int(count) - 1).bit_length(), 16):
        order = order[np.argsort((index[order] >> shift).astype(np.uint16), kind="stable")]
    return order


def compact(faces: Array, count: int) -> tuple[Array, Array]:
    """The vertices that `faces` use, and the faces renumbered to them."""
    used = np.zeros(count, bool)
    used[faces] = True
    return np.flatnonzero(used), (np.cumsum(used, dtype=INDEX) - 1)[faces]


def _turned(faces: Array, order: list[int]) -> Array:
    turned = np.empty(faces.shape, INDEX)
    for corner, source in enumerate(order):
        turned[:, corner] = faces[:, source]
    return turned.ravel()


class HalfEdges:
    """The half-edges of any triangles, grouped by the edge they lie on."""

    def __init__(self, faces: Array, count: int) -> None:
        self.faces = faces = faces.astype(INDEX, copy=False)
        self.count = count
        self.tail = faces.ravel()
        self.head = _turned(faces, NEXT)

    @cached_property
    def by_edge(self) -> Array:
        """The half-edges in the order of their `pair_keys`."""
        order = sorting(np.maximum(self.tail, self.head), self.count)
        return order[sorting(np.minimum(self.tail, self.head)[order], self.count)]

    @cached_property
    def sorted_keys(self) -> Array:
        return pair_keys(self.tail, self.head, self.count)[self.by_edge]

    @cached_property
    def apex(self) -> Array:
        return _turned(self.faces, PREVIOUS)

    @cached_property
    def sharing(self) -> Array:
        """How many faces share each half-edge's edge."""
        starts = np.flatnonzero(np.diff(self.sorted_keys, prepend=-1, append=-1))
        sharing = np.empty(len(self.tail), INDEX)
        sharing[self.by_edge] = np.repeat(np.diff(starts), np.diff(starts))
        return sharing

    @cached_property
    def pairs(self) -> Array:
        """The two half-edges (2, m) of each edge that has exactly two faces."""
        return self.by_edge[self.sharing[self.by_edge] == 2].reshape(-1, 2).T

    @cached_property
    def left(self) -> Array:
        return self.pairs[0]

    @cached_property
    def right(self) -> Array:
        return self.pairs[1]

    @cached_property
    def rim(self) -> Array:
        """The tails and the heads (2, m) of the edges that have only one face."""
        return np.array([self.tail[self.sharing == 1], self.head[self.sharing == 1]])

    def is_closed(self) -> bool:
        """Whether every edge has two faces, which run along it in opposite ways."""
        p, q = self.pairs
        return bool((self.sharing == 2).all() and (self.tail[p] == self.head[q]).all())

    def has_edge(self, p: Array, q: Array) -> Array:
        keys = pair_keys(p, q, self.count)
        found = np.minimum(np.searchsorted(self.sorted_keys, keys), len(self.tail) - 1)
        return self.sorted_keys[found] == keys


class Topology(HalfEdges):
    """A closed, consistently wound manifold mesh.

    Edge e is half-edge `left[e]`, which runs from `edges[e, 0]` to `edges[e, 1]`, and its twin
    `right[e]`.
    """

    @cached_property
    def pairs(self) -> Array:
        return self.by_edge.reshape(-1, 2).T.copy()

    @cached_property
    def twin(self) -> Array:
        twin = np.empty(len(self.tail), INDEX)
        twin[self.left], twin[self.right] = self.right, self.left
        return twin

    @cached_property
    def edges(self) -> Array:
        return np.array([self.tail[self.left], self.head[self.left]]).T

    @cached_property
    def edge_of(self) -> Array:
        """The edge of each half-edge."""
        edge = np.empty(len(self.tail), INDEX)
        edge[self.left] = edge[self.right] = np.arange(len(self.left))
        return edge

    @cached_property
    def valence(self) -> Array:
        return np.bincount(self.tail, minlength=self.count)

    @cached_property
    def by_tail(self) -> Array:
        """The half-edges, sorted by the vertex they leave."""
        return sorting(self.tail, self.count)

    @cached_property
    def star_start(self) -> Array:
        """Where each vertex's half-edges begin in `by_tail`."""
        return np.cumsum(self.valence) - self.valence

    @property
    def is_sphere(self) -> bool:
        """Whether its Euler characteristic is 2."""
        return 2 * self.count - len(self.faces) == 4

    def star(self, vertices: Array) -> Array:
        """The half-edges that leave `vertices`, one vertex after another."""
        return self.by_tail[ranges(self.star_start[vertices], self.valence[vertices])]

    def face_at(self, vertices: Array) -> Array:
        """One face round each of `vertices`."""
        return self.by_tail[self.star_start[vertices]] // 3

    def around(self, vertices: Array, rings: int) -> Array:
        """A mask of `vertices` and of all within so many edges of them."""
        near = mask_of(vertices, self.count)
        for _ in range(rings):
            near[self.head[near[self.tail]]] = True
        return near

    def ring_mean(self, values: Array) -> Array:
        """The mean of `values` over each vertex's neighbours."""
        ring = rows(values, self.head) if values.ndim == 2 else values.take(self.head, 0)
        sums = scatter(self.tail, ring, self.count)
        return sums / self.valence.reshape(-1, *[1] * (values.ndim - 1))

    def edge_sum(self, per_edge: Array) -> Array:
        """The sum of `per_edge` over the edges at each vertex."""
        p, q = self.edges.T
        return scatter(p, per_edge, self.count) + scatter(q, per_edge, self.count)

    def corner_sum(self, per_face: Array) -> Array:
        """The sum of `per_face` over the faces round each vertex."""
        return scatter(self.tail, per_face.T.repeat(3, -1).T, self.count)
