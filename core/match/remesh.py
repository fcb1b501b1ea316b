"""Keep a paired mesh even and well shaped on all of its surfaces."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, dot0, mask_of, scatter, unit
from ..mesh.editing import (
    choose_collapses,
    choose_flips,
    collapse,
    flipped_faces,
    split_edges,
    would_flatten,
)
from ..mesh.geometry import heron
from .common import CommonMesh
from .paired import POINT, SPHERE, PairedMesh

LONG, SHORT = 1.42, 0.68  # of the target length: edges beyond these are split or collapsed
ACCEPTABLE = 4.0  # a collapse may leave triangles this bad, or as bad as they were
DETOUR = 1.3  # an edge whose way over the surfaces is this much longer than it is misleads
GOOD_PAIR = 3.3  # two neighbours this good are not worth testing for a flip

Lock = Callable[[Array], Array]  # says which of the edges (m, 2) must not flip


def target_length(paired: PairedMesh, vertices: int) -> float:
    """The edge length at which an even mesh would have so many vertices."""
    mesh = paired.mesh
    squared = (paired.lengths() ** 2)[mesh.edge_of].reshape(-1, 3).T
    return float(np.sqrt(heron(squared).sum() / (vertices * 3**0.5 / 2)))


def split(common: CommonMesh, edges: Array, pinned: Array | None = None) -> Array:
    """Split edges near their middles on every surface. Returns each face's old index."""
    p, q = common.mesh.edges[edges].T
    shares = np.empty((len(common.sides), len(edges)))
    for side in common.sides:
        start, end = common.table[:, side].take(p, 1), common.table[:, side].take(q, 1)
        middle = unit((start[SPHERE] + end[SPHERE]).T)
        # The map's scale varies along an edge; one secant step finds the true middle.
        along = end[POINT] - start[POINT]
        lifted = common.lifted(side, middle, common.host[side, p])[0]
        reached = dot0(lifted[POINT] - start[POINT], along) / (dot0(along, along) + 1e-30)
        shares[side] = np.clip(1 - reached, 0.25, 0.75)
    return split_at(common, edges, shares, pinned)


def split_at(common: CommonMesh, edges: Array, shares: Array, pinned: Array | None) -> Array:
    """Split edges at `shares` (sides, m) of the way along their chords on the spheres."""
    p, q = common.mesh.edges[edges].T
    start, end = common.table[SPHERE].take(p, 2), common.table[SPHERE].take(q, 2)
    spheres = unit((start + shares * (end - start)).transpose(1, 2, 0))
    faces, parent = split_edges(common.mesh, edges, common.lengths())
    common.grow(spheres, p, np.zeros(shares.shape, bool) if pinned is None else pinned, faces)
    return parent


def thin_out(paired: PairedMesh, length: float) -> Array:
    """Collapse edges that are short for `length`. Returns each old vertex's new index."""
    mesh = paired.mesh
    cost = paired.lengths()[mesh.edge_of]
    cost[(cost > SHORT * length) | paired.pinned.any(0)[mesh.tail]] = np.inf

    def accept(half: Array, target: Array) -> Array:
        head = mesh.head[half]
        bad = paired.badness(np.stack([target, head, mesh.apex[half]], axis=1))
        doubtful = np.flatnonzero((bad > ACCEPTABLE) & np.isfinite(bad))
        limit = np.full(len(half), ACCEPTABLE)
        limit[doubtful] = 1.3 * paired.badness(mesh.faces[half[doubtful] // 3])
        good = bad <= limit
        good[good] = paired.spans(target[good], head[good]) < LONG * length
        return good

    cost[would_flatten(mesh)] = np.inf
    faces, kept, index = collapse(mesh, choose_collapses(mesh, cost, accept))
    paired.keep(kept, faces)
    return index


def flip(
    paired: PairedMesh,
    passes: int,
    active: Array | None = None,
    badness: Callable[[Array], Array] | None = None,
    locked: Lock | None = None,
) -> None:
    """Flip edges wherever that improves the two faces, starting from the `active` faces."""
    badness = badness or paired.badness
    if active is None:
        active = np.ones(len(paired.faces), bool)
    cost = np.full(len(paired.faces), np.nan)
    for _ in range(passes):
        mesh = paired.mesh
        left, right = mesh.left // 3, mesh.right // 3
        edges = np.flatnonzero(active[left] | active[right])
        unknown = mask_of(np.append(left[edges], right[edges]), len(cost)) & np.isnan(cost)
        if unknown.any():
            cost[unknown] = np.minimum(badness(mesh.faces.compress(unknown, 0)), 1e30)
        before = cost[left[edges]] + cost[right[edges]]
        edges, before = edges[before > GOOD_PAIR], before[before > GOOD_PAIR]
        new = flipped_faces(mesh, edges)
        after = badness(new.reshape(-1, 3)).reshape(2, -1)
        gain = 0.99 * before - after.sum(0)
        if locked is not None:
            gain[gain > 0] *= ~locked(mesh.edges[edges[gain > 0]])
        if paired.careful:
            gain[gain > 0] *= _direct(paired, edges[gain > 0])
        chosen = choose_flips(mesh, edges, gain)
        if not len(chosen):
            return
        faces = mesh.faces.copy()
        for k, face in enumerate((left[edges[chosen]], right[edges[chosen]])):
            faces[face], cost[face] = new[k, chosen], after[k, chosen]
        active = mask_of(np.append(left[edges[gain > 0]], right[edges[gain > 0]]), len(cost))
        paired.connect(faces)


def _direct(common: PairedMesh, edges: Array) -> Array:
    """Whether each edge's flip would run straight over the surfaces, or at least be shorter."""
    mesh = common.mesh
    p, q = mesh.apex[mesh.left[edges]], mesh.apex[mesh.right[edges]]
    spans = common.spans(p, q)
    direct = spans**2 < DETOUR**2 * common.squared_lengths(p, q).sum(0)
    if not direct.all():
        direct[~direct] = spans[~direct] < common.spans(*mesh.edges[edges[~direct]].T)
    return direct


def even_out(common: CommonMesh, share: Array | float = 0.7) -> None:
    """Draw each free vertex towards its farther neighbours, alike on all sides."""
    mesh = common.mesh
    weight = (common.lengths() + 1e-30)[mesh.edge_of]
    weight *= (share * ~common.pinned.any(0) / scatter(mesh.tail, weight, mesh.count))[mesh.tail]
    for side, points in enumerate(common.points):
        spokes = points.take(mesh.head, 0) - points.take(mesh.tail, 0)
        common.push(side, scatter(mesh.tail, weight[:, None] * spokes, mesh.count))


def remesh(common: CommonMesh, vertices: int) -> None:
    """One round towards an even mesh of about so many vertices."""
    length, lengths = target_length(common, vertices), common.spans(*common.mesh.edges.T)
    long = np.flatnonzero(lengths > LONG * length)
    long = long[np.argsort(-lengths[long], kind="stable")[: 2 * vertices]]
    split(common, long)
    thin_out(common, length)
    flip(common, 2)
    even_out(common)
