"""Thin out a large mesh in a few passes, by merging the vertices that share a cell of space.

Collapsing edges gives a better mesh, but needs a dozen rounds over the connectivity.
"""

import numpy as np

from ..arrays import (
    INDEX,
    NEXT,
    PREVIOUS,
    Array,
    dot0,
    joint_keys,
    least_per_group,
    mask_of,
    scramble,
)
from ..progress import report
from .connectivity import HalfEdges, compact, following
from .editing import Flips, flipped
from .geometry import area_vectors, cotangents, squared_sides
from .graph import components

LARGE = 60_000  # vertices; a smaller mesh is left as it is
CELLS = 18_000  # squares of a cell's size in the area. A slanted surface meets 1.5 times as many.
HALVINGS = 3  # of a cell that would change the topology; after those its vertices stay apart
MOST_PASSES = 16  # a fault can spread by one cluster in each pass, but rarely does
FLIP_PASSES = 3
SLIVER = 0.5  # an edge flips if the cotangents opposite it sum to less than minus this
CENTRING = 0.02  # of a cluster's area: the pull to its middle, which decides where it is flat


def simplify(vertices: Array, faces: Array, keep: Array | None = None) -> Array:
    """The faces (f, 3) of a coarser mesh of the same topology, as indices into `faces.ravel()`.

    Rims stay as they are, and so do the vertices marked in `keep`. A corner on one of those is
    on its own side of any seam there.
    """
    corners = np.arange(faces.size, dtype=INDEX).reshape(-1, 3)
    if len(vertices) <= LARGE:
        return corners
    vectors = area_vectors(vertices, faces).T.copy()
    areas = np.sqrt(dot0(vectors, vectors))
    size = np.sqrt(areas.sum() / CELLS)
    places = (vertices - vertices[faces[0, 0]]) / size
    single = _on_rim(faces, len(vertices)) | (False if keep is None else keep)
    label = _clusters(places, faces, single)
    if label is None:
        return corners
    label = compact(label, label.max() + 1)[1]
    a, b, c = label[faces.T]
    corners = corners[(a != b) & (b != c) & (c != a)]
    leader = _leaders(places, faces, label, vectors / np.sqrt(areas + 1e-300), areas)
    corner_at = np.empty(len(vertices), INDEX)
    corner_at[faces.ravel()] = np.arange(faces.size)
    cornered = faces.ravel()[corners]
    leading = leader[label[cornered]]
    corners = np.where(leading == cornered, corners, corner_at[leading])
    return _unfolded(vertices, faces.ravel(), corners, single)


def _unfolded(vertices: Array, vertex_at: Array, corners: Array, single: Array) -> Array:
    """Flip the long side of each sliver: where three clusters lie in a row, it may face inwards."""
    used, faces = compact(vertex_at[corners], len(vertices))
    points, single = vertices[used], single[used]
    flips, corners = Flips(HalfEdges(faces, len(used))), corners.copy()
    for _ in range(FLIP_PASSES):
        half = flips.edges_of(np.ones(len(faces), bool))
        facing = cotangents(squared_sides(points, flips.faces))[PREVIOUS].T.ravel()
        gain = -SLIVER - facing[half] - facing[flips.twin[half]]
        gain[single[flips.faces.take(half)] & single[flips.faces.take(following(half))]] = 0
        half = half[flips.choose(half, gain)]
        corners[half // 3], corners[flips.twin[half] // 3] = flipped(
            corners.take(flips.corners(half))
        )
        flips.make(half)
    return corners


def _on_rim(faces: Array, count: int) -> Array:
    """The vertices on open rims: those whose neighbours do not each follow and precede them."""
    tags = (scramble(count) % 2**40).astype(float)[faces]
    return np.bincount(faces.ravel(), (tags[:, NEXT] - tags[:, PREVIOUS]).ravel(), count) != 0


def _clusters(places: Array, faces: Array, single: Array) -> Array | None:
    """Label the vertices by discs that meet as the vertices of a mesh do, if there are such."""
    count = len(places)
    cells = np.floor(places * 2**HALVINGS).astype(INDEX)
    tail, head = faces.ravel(), faces[:, NEXT].ravel()
    p, q = tail[tail < head], head[tail < head]
    # Two vertices share a cell of 2^k finest cells if their coordinates agree above bit k.
    apart = np.zeros(len(p), INDEX)
    for column in cells.T.copy():
        apart |= column[p] ^ column[q]
    inner = (apart >= 0) & (apart < 2**HALVINGS) & ~single[p] & ~single[q]
    p, q, apart = p[inner], q[inner], apart[inner]
    label = components(p, q, count)
    corners = faces.T.copy()
    width = np.full(count, 2**HALVINGS, INDEX)
    for _ in range(MOST_PASSES):
        report()
        faulty = _faults(label, corners)[label]
        if not faulty.any():
            return label
        width[faulty] //= 2
        kept = apart < width[p]
        p, q, apart = p[kept], q[kept], apart[kept]
        again = faulty[p]
        pieces = components(p[again], q[again], count)[faulty]
        label[faulty] = label.max() + 1 + np.unique(pieces, return_inverse=True)[1]
    return None


def _faults(label: Array, corners: Array) -> Array:
    """The clusters that are no discs, meet a neighbour twice, or have under three neighbours."""
    count = int(label.max()) + 1
    a, b, c = label[corners]
    sizes = np.bincount(label, minlength=count)
    edges = np.bincount(a[a == b], minlength=count) + np.bincount(b[b == c], minlength=count)
    edges += np.bincount(c[c == a], minlength=count)
    euler = sizes - edges // 2 + np.bincount(a[(a == b) & (b == c)], minlength=count)
    across = (a != b) & (b != c) & (c != a)
    a, b, c = a[across], b[across], c[across]
    tail, head = np.concatenate([a, b, c]), np.concatenate([b, c, a])
    keys = np.sort(joint_keys(tail, head, count))
    twice = mask_of(np.concatenate(np.divmod(keys[1:][keys[1:] == keys[:-1]], count)), count)
    return (twice | (euler != 1) | (np.bincount(tail, minlength=count) < 3)) & (sizes > 1)


def _leaders(places: Array, faces: Array, label: Array, normals: Array, areas: Array) -> Array:
    """The vertex of each cluster that lies nearest to the planes of its faces."""
    count = int(label.max()) + 1
    sizes = np.bincount(label)
    offsets = [x - (np.bincount(label, x, count) / sizes)[label] for x in places.T]
    first = faces[:, 0].copy()
    owner = label[first]
    heights = sum(normal * offset[first] for normal, offset in zip(normals, offsets, strict=True))
    cost = CENTRING * np.bincount(owner, areas, count)[label] * sum(x * x for x in offsets)
    for i in range(3):
        cost -= 2 * offsets[i] * np.bincount(owner, normals[i] * heights, count)[label]
        for j in range(i + 1):
            moment = np.bincount(owner, normals[i] * normals[j], count) * (1 if i == j else 2)
            cost += offsets[i] * offsets[j] * moment[label]
    return least_per_group(label, cost)
