"""Tell which vertices of a pose can be seen from outside."""

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.arrays import Array, mask_of, norm, scatter, touching, unit
from ...core.mesh.geometry import area_vectors, diagonal

LIFT = 1e-4  # of the diagonal: where a ray starts, so that it clears its own surface
NO_AREA = 1e-12  # of the squared diagonal: what rounding leaves of a collapsed face


def in_the_open(points: Array, faces: Array) -> Array:
    """Whether a ray along the normal escapes from each vertex, or from one of its neighbours."""
    vectors, size = area_vectors(points, faces), diagonal(points)
    solid = norm(vectors) > NO_AREA * size**2
    faces, vectors = faces[solid], vectors[solid]
    used = np.flatnonzero(mask_of(faces, len(points)))
    normals = unit(scatter(faces.ravel(), vectors.repeat(3, 0), len(points))[used])
    corners = np.searchsorted(used, faces).tolist()
    tree = BVHTree.FromPolygons(points[used].tolist(), corners, all_triangles=True)
    rays = zip((points[used] + LIFT * size * normals).tolist(), normals.tolist(), strict=True)
    free = mask_of(used[[tree.ray_cast(*ray)[0] is None for ray in rays]], len(points))
    return mask_of(faces[touching(free, faces)], len(points))
