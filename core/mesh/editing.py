"""Splits, flips and collapses, many at once. These change faces; callers move the vertices."""

from collections.abc import Callable

import numpy as np

from ..arrays import INDEX, Array, mask_of, scramble
from .connectivity import HalfEdges, Topology, pair_keys
from .graph import cheapest, independent_set

FEW_VERTICES = 12  # on smaller meshes, collapses that are each safe can clash


def split_edges(mesh: Topology, edges: Array, lengths: Array) -> tuple[Array, Array]:
    """Put vertex `mesh.count + i` on edge `edges[i]`; a face's longest side is split first.

    Returns the faces and the old face that each came from. An old index still names a piece of
    the same face.
    """
    middle = np.full(len(mesh.left), -1, INDEX)
    middle[edges] = mesh.count + np.arange(len(edges))
    sides = mesh.edge_of.reshape(-1, 3)
    faces, parent = mesh.faces.copy(), np.arange(len(mesh.faces))
    pending = np.where(middle[sides] >= 0, sides, -1)
    urgency = np.append(lengths, -1.0)
    for _ in range(3):  # each round splits one side of every face
        rows = np.flatnonzero(pending.max(1) >= 0)
        if not len(rows):
            break
        i = urgency[pending[rows]].argmax(1)
        j, k = (i + 1) % 3, (i + 2) % 3
        new = middle[pending[rows, i]]
        none = np.full(len(rows), -1, INDEX)
        second = np.stack([new, faces[rows, j], faces[rows, k]], axis=1)
        second_pending = np.stack([none, pending[rows, j], none], axis=1)
        faces[rows, j] = new
        pending[rows, i] = pending[rows, j] = -1
        faces, pending = np.concatenate([faces, second]), np.concatenate([pending, second_pending])
        parent = np.concatenate([parent, parent[rows]])
    return faces, parent


def split_faces(faces: Array, chosen: Array, count: int) -> Array:
    """Put vertex `count + i` inside face `chosen[i]`."""
    a, b, c = faces[chosen].T
    new = count + np.arange(len(chosen))
    faces = np.concatenate([faces, np.stack([b, c, new], 1), np.stack([c, a, new], 1)])
    faces[chosen, 2] = new
    return faces


def flipped_faces(mesh: HalfEdges, edges: Array) -> Array:
    """The two faces (2, m, 3) that flipping each edge would leave."""
    left, right = mesh.left[edges], mesh.right[edges]
    a, b, c, d = mesh.tail[left], mesh.head[left], mesh.apex[left], mesh.apex[right]
    return np.stack([np.stack([c, a, d], axis=1), np.stack([d, b, c], axis=1)])


def choose_flips(mesh: HalfEdges, edges: Array, gain: Array) -> Array:
    """Indices into `edges` of gainful flips that can all be made at once."""
    c, d = mesh.apex[mesh.left[edges]], mesh.apex[mesh.right[edges]]
    order = np.flatnonzero(gain > 0)
    order = order[~mesh.has_edge(c[order], d[order]) & (c[order] != d[order])]
    order = order[np.argsort(gain[order], kind="stable")]
    sides = np.stack([mesh.left[edges[order]], mesh.right[edges[order]]], axis=1) // 3
    claim = np.full(len(mesh.faces), -1, INDEX)
    claim[sides.ravel()] = np.repeat(order, 2)
    order = order[(claim[sides] == order[:, None]).all(1)]
    return order[np.unique(pair_keys(c[order], d[order], mesh.count), return_index=True)[1]]


def would_flatten(mesh: Topology) -> Array:
    """The half-edges whose collapse leaves a vertex of valence 3 with two faces back to back."""
    return np.minimum(mesh.valence[mesh.apex], mesh.valence[mesh.apex[mesh.twin]]) < 4


def choose_collapses(
    mesh: Topology, cost: Array, accept: Callable[[Array, Array], Array] | None = None
) -> Array:
    """Half-edges whose tails can all move onto their heads at once, leaving a manifold.

    A half-edge of infinite cost is never chosen. `accept(half, target)` may veto the faces of
    `half` with their tail moved to `target`.
    """
    cost = cost.copy()
    choice = np.full(mesh.count, -1, INDEX)
    for _ in range(mesh.count if mesh.count <= FEW_VERTICES else 2):
        offers = np.flatnonzero(np.isfinite(cost) & (choice[mesh.tail] < 0))
        if not len(offers):
            break
        best = offers[cheapest(mesh.tail[offers], cost[offers], mesh.count)]
        half, target, spoke = _surviving(mesh, best)
        bad = np.zeros(len(half), bool)
        bad[spoke] = mesh.has_edge(target[spoke], mesh.head[half[spoke]])
        if accept is not None:
            bad |= ~accept(half, target)
        refused = mask_of(mesh.tail[half[bad]], mesh.count)[mesh.tail[best]]
        cost[best[refused]] = np.inf
        choice[mesh.tail[best[~refused]]] = best[~refused]
    if mesh.count <= FEW_VERTICES:
        best = choice[choice >= 0]
        return best[np.argsort(cost[best], kind="stable")[: int(mesh.count > 4)]]
    p, q = mesh.edges.T
    best = choice[independent_set(p, q, scramble(mesh.count, mesh.count), choice >= 0)]
    half, target, spoke = _surviving(mesh, best)
    keys = pair_keys(target[spoke], mesh.head[half[spoke]], mesh.count)
    repeats = ~mask_of(np.unique(keys, return_index=True)[1], len(keys))
    return best[~mask_of(mesh.tail[half[spoke]][repeats], mesh.count)[mesh.tail[best]]]


def _surviving(mesh: Topology, collapses: Array) -> tuple[Array, Array, Array]:
    """The half-edges round each tail whose faces survive, their new tail, and which are new."""
    tails = mesh.tail[collapses]
    half = mesh.star(tails)
    target = np.repeat(mesh.head[collapses], mesh.valence[tails])
    keep = (mesh.head[half] != target) & (mesh.apex[half] != target)
    half, target = half[keep], target[keep]
    return half, target, mesh.apex[mesh.twin[half]] != target


def collapse(mesh: Topology, collapses: Array) -> tuple[Array, Array, Array]:
    """The faces after the collapses, the vertices kept, and each old vertex's new index."""
    kept = ~mask_of(mesh.tail[collapses], mesh.count)
    index = np.cumsum(kept) - 1
    index[mesh.tail[collapses]] = index[mesh.head[collapses]]
    gone = mask_of(np.concatenate([collapses, mesh.twin[collapses]]) // 3, len(mesh.faces))
    return index[mesh.faces[~gone]], np.flatnonzero(kept), index
