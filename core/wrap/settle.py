"""The last step of a fit: move a warped mesh's outer vertices onto the target itself.

A warp of space is smooth, and so misses the finest detail. Projection has it, but could fold the
mesh or push an eyelid into its eyeball, so it yields wherever it might.
"""

import numpy as np

from ..arrays import INDEX, TINY, Array, blend, dot, mask_of, norm, scatter, smoothstep, unit
from ..mesh.connectivity import HalfEdges
from ..mesh.geometry import area_vectors, fold_cosines, vertex_areas, vertex_normals
from ..mesh.graph import components
from ..mesh.spatial import TriangleTree
from ..registration.sampling import sample_faces
from ..registration.warp_field import Warp
from ..registration.warp_tree import PointTree
from .outside import EXPOSED, Outside

CLEARANCE = 0.3  # of the way to the nearest hidden surface: the most that a vertex moves
CREASE = np.radians(35)  # the most that projection may sharpen an edge
MOSTLY = 0.5  # of its area: a loose part that shows less, such as an eyeball, is only carried
HIDDEN_SAMPLES = 40_000
EASINGS = 8  # each halves the moves round a new crease


def _free_sides(model: Outside) -> Array:
    """1 or -1 for a vertex that shows its front or its back, on a part that mostly shows; else 0."""
    faces, count = model.all_faces, len(model.vertices)
    exposure = model.exposure(model.vertices, vertex_normals(model.vertices, faces))
    seen = np.abs(exposure) > EXPOSED
    part = components(faces[:, :2].ravel(), faces[:, 1:].ravel(), count)
    areas = vertex_areas(model.vertices, faces)
    showing = np.bincount(part, areas * seen) > MOSTLY * np.bincount(part, areas)
    return np.sign(exposure) * (seen & showing[part])


def projections(template: Outside, warp: Warp, target: Outside, reach: float) -> Array:
    """The moves (n, 3) of the template's warped vertices, for gaps of up to about `reach`."""
    points, hand = warp(template.vertices), np.sign(np.linalg.det(warp.matrix))
    faces, sides = template.all_faces, _free_sides(template)
    chosen, mesh = np.flatnonzero(sides), HalfEdges(faces, len(points))
    moves, trust = np.zeros_like(points), np.zeros(len(points))
    if not len(chosen):
        return moves
    face, weights, near = TriangleTree(target.vertices, target.faces).closest(points[chosen])
    corners, gaps = target.faces[face], near - points[chosen]
    normals = unit(blend(vertex_normals(target.vertices, target.faces), corners, weights))
    facing = dot(normals, vertex_normals(points, faces)[chosen]) * sides[chosen] * hand
    facing *= np.sign(target.exposure(near, normals))
    beyond = dot(mask_of(target.rim_edges, len(target.vertices))[corners] * 1.0, weights) > 0.999
    trust[chosen] = smoothstep(2 - 2 * norm(gaps) / reach) * smoothstep(3 * facing - 1) * ~beyond
    moves[chosen] = gaps
    # Next to a vertex that stays, the moves fade out over an edge or two.
    ends = np.append(mesh.tail, mesh.head), np.append(mesh.head, mesh.tail)
    around = scatter(ends[0], trust[ends[1]], mesh.count) / np.bincount(ends[0])
    moves *= (trust * around)[:, None]
    if len(hidden := _hidden_points(template, points)):
        room = CLEARANCE * PointTree(hidden).nearest(points[chosen], 0.2)[1]
        moves[chosen] *= np.minimum(room / (norm(moves[chosen]) + TINY), 1)[:, None]
    return _without_creases(points, moves, mesh)


def _hidden_points(template: Outside, points: Array) -> Array:
    """Samples of what cannot be seen of the template, on its warped `points`."""
    vertices, faces = template.vertices, template.faces
    face, weights = sample_faces(vertices, faces, HIDDEN_SAMPLES)
    normals = unit(area_vectors(vertices, faces[face]))
    hidden = np.abs(template.exposure(blend(vertices, faces[face], weights), normals)) < EXPOSED / 2
    return blend(points, faces[face[hidden]], weights[hidden])


def _without_creases(points: Array, moves: Array, mesh: HalfEdges) -> Array:
    def angles(pose: Array) -> Array:
        return np.arccos(fold_cosines(pose, mesh).clip(-1, 1))

    allowed = angles(points) + CREASE
    for easing in range(EASINGS + 1):
        creased = mesh.pairs[:, angles(points + moves) > allowed].astype(INDEX)
        if not creased.size:
            break
        moves[mesh.faces[creased // 3]] *= 0.5 * (easing < EASINGS)
    return moves
