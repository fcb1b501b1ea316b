"""Rebuild any triangles as one closed skin: the outside of their union, drawn back onto them."""

from itertools import combinations, product

import numpy as np

from ..arrays import INDEX, Array, dot, norm, ranges, unit
from ..mesh.connectivity import Topology
from ..mesh.geometry import area_vectors, face_areas, squared_sides
from ..mesh.graph import components
from ..mesh.spatial import TriangleTree
from ..mesh.unfold import untangle
from ..progress import report
from .draft import Draft

SKIN_CELLS = 14_000  # voxel faces that would tile the surface
MOST_CELLS = 4e6
DRAW_BACK = 0.85  # going all the way at once would pile vertices onto sharp edges
STAY = 0.15  # how firmly a vertex keeps its place, against the pull of one plane
BURIED = 0.015  # of the diagonal


def rebuild(draft: Draft) -> Draft:
    areas = face_areas(draft.vertices, draft.faces)
    low, extent = draft.vertices.min(0), np.ptp(draft.vertices, axis=0)
    cell = float(np.sqrt(areas.sum() / SKIN_CELLS)) + 1e-4
    while np.prod(extent / cell + 6) > MOST_CELLS:
        cell *= 1.1
    low = low - 2.5 * cell
    solid = np.zeros((extent / cell).astype(INDEX) + 6, bool)
    for faces in np.array_split(draft.faces, len(draft.faces) // 20_000 + 1):
        solid[tuple(_samples((draft.vertices - low) / cell, faces).astype(INDEX).T)] = True
        report("repair")
    solid = _fill_inside(solid)
    _remove_pinches(solid)
    corners, faces = _skin(solid)
    part = components(faces[:, :2].ravel(), faces[:, 1:].ravel(), len(corners))[faces[:, 0]]
    skin = Draft(low + cell * corners, faces, np.full(len(corners), -1, INDEX), part)
    skin = skin.with_faces(part == np.bincount(part).argmax())
    report("repair")

    mesh, vertices = Topology(skin.faces, len(skin.vertices)), skin.vertices
    tree = TriangleTree(draft.vertices, draft.faces)
    for _ in range(4):
        vertices = (vertices + mesh.ring_mean(vertices)) / 2
    for share in (DRAW_BACK, 1):
        target = (tree.closest(vertices))[2]
        vertices = vertices + share * (target - vertices)
        if share < 1:
            vertices = (vertices + mesh.ring_mean(vertices)) / 2
    report("repair")
    face, _, target = tree.closest(vertices[skin.faces].mean(1))
    normals = unit(area_vectors(draft.vertices, draft.faces[face]))
    vertices = untangle(_sharpened(vertices, mesh, target, normals, cell), mesh)
    return Draft(vertices, skin.faces, skin.origin, draft.source[face])


def _sharpened(
    vertices: Array, mesh: Topology, points: Array, normals: Array, cell: float
) -> Array:
    """Move each vertex to where the planes under its faces meet, which restores creases."""
    planes = normals[:, :, None] * normals[:, None]
    system = mesh.corner_sum(planes)
    pull = mesh.corner_sum(normals * dot(normals, points)[:, None]) - dot(system, vertices[:, None])
    move = np.linalg.solve(system + STAY * np.eye(3), pull[..., None])[..., 0]
    return vertices + move * np.minimum(1, 0.5 * cell / (norm(move) + 1e-30))[:, None]


def buried_faces(draft: Draft, skin: Draft) -> Array:
    """The input faces that reach deep inside the rebuilt `skin`, and are not part of it."""
    tree = TriangleTree(skin.vertices, skin.faces)
    depth = norm((tree.closest(draft.vertices))[2] - draft.vertices)
    return draft.source[(depth[draft.faces].max(1) > BURIED) & (draft.source >= 0)]


def _samples(vertices: Array, faces: Array) -> Array:
    """Points on the faces, under half a unit apart, in rows along each face's shortest side."""
    shortest = squared_sides(vertices, faces).argmin(0)
    a, b, c = (vertices[faces[np.arange(len(faces)), (shortest + k) % 3]] for k in range(3))
    rows = (np.maximum(norm(b - a), norm(c - a)) / 0.45).astype(INDEX) + 2
    face = np.repeat(np.arange(len(faces)), rows)
    share = (ranges(np.zeros(len(faces), INDEX), rows) / (rows[face] - 1))[:, None]
    start, across = a[face] + share * (b - a)[face], share * (c - b)[face]
    counts = (norm(across) / 0.45).astype(INDEX) + 2
    row = np.repeat(np.arange(len(face)), counts)
    share = (ranges(np.zeros(len(face), INDEX), counts) / (counts[row] - 1))[:, None]
    return start[row] + share * across[row]


def _fill_inside(solid: Array) -> Array:
    """Every cell that cannot be reached from outside."""
    starts = solid.copy()
    starts[:, :, 0] = True
    starts[:, :, 1:] |= solid[:, :, :-1]
    run = np.cumsum(starts, dtype=np.int32).reshape(solid.shape) - 1
    links = []
    for near, far in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        report("repair")
        joined = ~solid[near] & ~solid[far] & (starts[near] | starts[far])
        links.append([run[near][joined], run[far][joined]])
    p, q = np.concatenate(links, axis=1)
    return (components(p, q, int(run.max()) + 1) != 0)[run]


def _remove_pinches(solid: Array) -> None:
    """Fill cells in place until no two meet at only an edge or a corner, solid or empty."""
    offsets = list(product((0, 1), repeat=3))
    block = {o: solid[tuple(np.s_[k : n - 1 + k] for k, n in zip(o, solid.shape, strict=True))]
             for o in offsets}  # fmt: skip
    for _ in range(max(solid.shape)):
        before = solid.sum()
        report("repair")
        total = np.sum([cells.view(np.uint8) for cells in block.values()], axis=0, dtype=np.uint8)
        for p, q in combinations(offsets, 2):
            axes = [k for k in range(3) if p[k] != q[k]]
            r, s = ((*o[: axes[0]], 1 - o[axes[0]], *o[axes[0] + 1 :]) for o in (p, q))
            if len(axes) == 2:
                block[r] |= block[p] & block[q] & ~block[s]
            elif len(axes) == 3:
                block[r] |= (total == 2) & block[p] & block[q]
                block[p] |= (total == 6) & ~block[q] & ~block[p]
        if solid.sum() == before:
            return


def _skin(solid: Array) -> tuple[Array, Array]:
    """The corners and triangles of the faces between solid and empty cells."""
    quads = []
    for axis in range(3):
        u, v = np.eye(3, dtype=INDEX)[[(axis + 1) % 3, (axis + 2) % 3]]
        change = np.diff(solid.view(np.int8), axis=axis)
        for sign, corners in ((-1, [0 * u, u, u + v, v]), (1, [0 * u, v, u + v, u])):
            base = np.argwhere(change == sign) + np.eye(3, dtype=INDEX)[axis]
            quads.append(base[:, None] + np.array(corners))
    keys = np.ravel_multi_index(tuple(np.concatenate(quads).reshape(-1, 3).T), solid.shape)
    keys, index = np.unique(keys, return_inverse=True)
    faces = index.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return np.stack(np.unravel_index(keys, solid.shape), axis=1).astype(float), faces
