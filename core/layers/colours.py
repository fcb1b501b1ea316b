"""Transfer base colour, roughness and metal between two models that lie on each other."""

import numpy as np

from ..arrays import INDEX, Array, cross, dot, least_per_group, scatter, unit
from ..mesh.polygons import fans
from ..mesh.spatial import BATCH, FAN, TriangleTree
from ..model.model import Model
from ..progress import report
from .layer import Source

REACH = 0.03  # of the diagonal: how far over and under a vertex the other model is looked for
CELLS = 512  # along the diagonal; the vertices in one cell share a ray


def borrowed_colours(
    overlaid: Array, corners: Array, sizes: Array, sources: list[Source], models: list[Model]
) -> Array:
    """For each link and vertex, the other model's linear RGB, roughness and metal: (links, n, 5).

    In `overlaid` (links, n, 3) the two models of a link lie on each other. A ray down each
    vertex's normal finds the other's outermost surface, as in baking a texture from a cage.
    Vertices that show both models, or neither, get zeros.
    """
    borrowed = np.zeros((*overlaid.shape[:2], 5), np.float32)
    triangles, polygon = fans(sizes, corners), np.arange(len(sizes)).repeat(sizes - 2)
    for link, pose in enumerate(overlaid):
        points, ends = pose.astype(float), (link, (link + 1) % len(models))
        for side, other in (ends, ends[::-1]):
            source, model = sources[other], models[other]
            alone = np.setdiff1d(sources[side].shown, source.shown, assume_unique=True)
            if not len(alone):
                continue
            takers, givers = (triangles[np.isin(polygon, each)] for each in (alone, source.shown))
            vertices, cell, face, weights = _project(points, takers, givers)
            looks = _read(model, source, sizes[source.shown], face, weights)
            borrowed[link, vertices] = looks[cell]
    return borrowed


def _normals(triangles: Array) -> Array:
    """Of triangles (m, 3, 3), each as long as twice its area."""
    return cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _project(points: Array, takers: Array, givers: Array) -> tuple[Array, Array, Array, Array]:
    """The vertices of `takers` and their cells; for each cell, a face of `givers` and weights.

    Sharing a ray joins the vertices that a seam has split, and bounds the work on a dense model.
    """
    vertices = np.unique(takers)
    low, extent = points[vertices].min(0), np.ptp(points[np.union1d(vertices, givers)], axis=0)
    diagonal = float(np.linalg.norm(extent)) or 1.0
    grid = ((points[vertices] - low) * (CELLS / diagonal)).astype(INDEX)
    keys = np.ravel_multi_index(tuple(grid.T), (CELLS + 1,) * 3)
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    normals = scatter(takers.ravel(), np.repeat(_normals(points[takers]), 3, 0), len(points))
    lift = REACH * diagonal * unit(scatter(cell, normals[vertices], len(first)))
    places, tree = points[vertices[first]], TriangleTree(points, givers)
    face, weights = np.full(len(first), -1, INDEX), np.empty((len(first), 3))
    for start in range(0, len(first), BATCH):
        report()
        batch = np.s_[start : start + BATCH]
        rays, hit, where = _first_hits(tree, places[batch] + lift[batch], -2 * lift[batch])
        face[start + rays], weights[start + rays] = hit, where
    missed = np.flatnonzero(face < 0)
    face[missed], weights[missed], _ = tree.closest(places[missed])
    return vertices, cell, face, weights


def _first_hits(tree: TriangleTree, origins: Array, steps: Array) -> tuple[Array, Array, Array]:
    """The segments that enter a face from its front; the first such face; and weights in it.

    Boxes are tested by their slabs, and triangles as by Möller and Trumbore.
    """
    ray, node = np.arange(len(origins)), np.zeros(len(origins), INDEX)
    inverse = 1 / np.where(steps == 0, 1e-100, steps)
    for low, high in tree.boxes:
        ray, node = np.repeat(ray, FAN), (node[:, None] * FAN + np.arange(FAN)).ravel()
        origin, rate = origins.take(ray, 0), inverse.take(ray, 0)
        one, other = (low.take(node, 0) - origin) * rate, (high.take(node, 0) - origin) * rate
        enter, leave = np.where(rate > 0, one, other), np.where(rate > 0, other, one)
        through = np.maximum(enter.max(1), 0) <= np.minimum(leave.min(1), 1)
        ray, node = ray[through], node[through]
    triangles = tree.corners[node]
    normal, offset = _normals(triangles), origins[ray] - triangles[:, 0]
    facing, moment = -dot(steps[ray], normal), cross(offset, steps[ray])
    u = dot(triangles[:, 2] - triangles[:, 0], moment)
    v = dot(triangles[:, 0] - triangles[:, 1], moment)
    weights, depth = np.column_stack([facing - u - v, u, v]), dot(offset, normal)
    hits = np.flatnonzero((facing > 0) & (weights >= 0).all(1) & (depth >= 0) & (depth <= facing))
    hits = hits[least_per_group(ray[hits], depth[hits] / facing[hits])]
    return ray[hits], tree.order[node[hits]], weights[hits] / facing[hits, None]


def _read(model: Model, source: Source, sizes: Array, face: Array, weights: Array) -> Array:
    """The model's colour and finish (m, 5) at points in the fans of the polygons that show it."""
    assert model.colours
    corners = fans(sizes, np.arange(sizes.sum(), dtype=INDEX))[face]
    polygons = np.repeat(source.polygons, sizes - 2)[face]
    among = model.corners[source.triangles[corners]].reshape(-1, 9)
    shares = (weights[..., None] * source.weights[corners]).reshape(-1, 9)
    colours = model.colours.at(among, polygons, shares)
    return np.column_stack([colours, model.colours.finish[polygons]])
