"""Triangulate polygons, given as each one's size and all their corners in a row."""

import numpy as np

from ..arrays import Array, dot, ranges, scatter, unit
from .geometry import area_vectors, tangent_frames

# Either diagonal is a fair reading of a warped quad. Its fan is wrong only if it is folded nearly
# flat, with a cosine below this between a triangle's normal and the quad's.
FOLDED = -0.9


def fans(sizes: Array, corners: Array) -> Array:
    """The triangles round each polygon's first corner: `size - 2` for each, in order."""
    starts = np.cumsum(sizes) - sizes
    second = ranges(starts + 1, sizes - 2)
    return corners[np.stack([np.repeat(starts, sizes - 2), second, second + 1], axis=1)]


def triangulate(vertices: Array, sizes: Array, corners: Array) -> Array:
    """Each polygon's `size - 2` triangles: its fan, or clipped ears if that would overlap."""
    faces = fans(sizes, corners)
    if len(faces) == len(sizes):
        return faces
    polygon = np.repeat(np.arange(len(sizes)), sizes - 2)
    vectors = area_vectors(vertices, faces)
    normals = unit(scatter(polygon, vectors, len(sizes)))
    folded = dot(unit(vectors), normals[polygon]) < np.where(sizes[polygon] == 4, FOLDED, 0)
    starts = np.cumsum(sizes) - sizes
    for k in np.unique(polygon[folded]):
        ring = corners[starts[k] : starts[k] + sizes[k]]
        plane = np.vstack(tangent_frames(normals[[k]]))
        first = starts[k] - 2 * k
        outline = (vertices[ring] - vertices[ring[0]]) @ plane.T @ [1, 1j]
        faces[first : first + sizes[k] - 2] = ring[_clip_ears(outline)]
    return faces


def _clip_ears(outline: Array) -> Array:
    """Triangles of an anticlockwise outline of complex points, by Meisters' two-ears theorem.

    An outline that crosses itself may have no ear, and then loses its next corner all the same.
    """
    left, triangles, at, tries = list(range(len(outline))), [], 0, 0
    while len(left) > 2:
        at %= len(left)
        ear = [left[at - 1], left[at], left[(at + 1) % len(left)]]
        if tries == len(left) or _is_ear(outline[ear], outline[left]):
            triangles.append(ear)
            del left[at]
            tries = 0
        else:
            at, tries = at + 1, tries + 1
    return np.array(triangles)


def _is_ear(triangle: Array, points: Array) -> bool:
    """Whether a triangle turns left, and holds none of the points but its own corners."""
    sides = np.roll(triangle, -1) - triangle
    offsets = points[:, None] - triangle
    inside = ((sides.conj() * offsets).imag >= 0).all(1) & (offsets != 0).all(1)
    return bool((sides[0].conj() * sides[1]).imag > 0 and not inside.any())


def reversed_corners(sizes: Array) -> Array:
    """The order that winds each polygon the other way round from the same first corner."""
    starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
    return starts + -ranges(np.zeros_like(sizes), sizes) % np.repeat(sizes, sizes)
