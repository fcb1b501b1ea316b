"""How much each place of a real surface counts in a distance, beside its offset along the normal.

As in the elastic metric, a place counts by its squared curvature: on edges and tips a registration
knows where a point belongs, and on a flat wall it does not. A place also counts by how much of it
can be seen, since the thin sheets inside a scan come and go with its threshold.
"""

import numpy as np

from ...arrays import NEXT, Array, dot, norm, scatter
from ...mesh.geometry import tangent_frames, vertex_normals
from ...mesh.primitives import icosphere
from ...mesh.raster import rasterize
from ...progress import report

SHARPEST = 0.01  # a radius of curvature at unit area; a sharper edge counts little more
PIXELS = 200


def salience(vertices: Array, faces: Array) -> Array:
    """A weight for each vertex of a surface of unit area. They sum to 1 if all of it is sharp."""
    count, tail, head = len(vertices), faces.ravel(), faces[:, NEXT].ravel()
    normals, sides = vertex_normals(vertices, faces), vertices[head] - vertices[tail]
    turned, travelled = (
        scatter(tail, scatter(head, values, count)[head], count)
        for values in (1 - dot(normals[tail], normals[head]) ** 2, dot(sides, sides))
    )
    seen = _seen(vertices, faces).clip(0)
    sharpness = turned.clip(0) / (turned + travelled / SHARPEST**2 + 1e-30)
    return np.asarray(sharpness * seen / max(seen.sum(), 1))


def _seen(vertices: Array, faces: Array) -> Array:
    """The pixels that each vertex covers in twelve views from all round."""
    directions, offsets = icosphere(0)[0], vertices - vertices.mean(0)
    offsets *= 0.45 * PIXELS / np.quantile(norm(offsets), 0.995)
    seen = np.zeros(len(vertices))
    for view in np.stack([*tangent_frames(directions), directions], axis=2):
        report()
        _, face, weights = rasterize(offsets @ view + PIXELS / 2, faces, PIXELS)
        seen += scatter(faces[face].ravel(), weights.ravel(), len(seen))
    return seen
