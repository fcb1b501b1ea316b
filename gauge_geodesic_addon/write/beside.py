"""Stand a result clear of the models, and of whatever else stands beside them."""

import bpy
import numpy as np

from ...core.arrays import Array
from ..read.evaluate import transformed
from ..read.members import SURFACE_TYPES

TABLE = "gauge_geodesic_matrix"  # on the picture of a matrix
RESULT = "gauge_geodesic_result"  # on a mean or a distance map, which says what it is
BACKDROP = 10  # an object so many times wider than the models is a floor or a sky
GAP = 0.2  # of the width of the narrower of two neighbours


def box_of(points: Array) -> Array:
    return np.array([points.min(0), points.max(0)])


def move_clear(obj: bpy.types.Object, points: Array, models: list[Array]) -> None:
    """Move `obj`, whose box is `own`, along x until no box covers it in the front view."""
    bpy.context.view_layer.update()
    others = [
        box_of(transformed(np.array(other.bound_box), np.array(other.matrix_world)))
        for other in bpy.context.scene.objects
        if other != obj and other.type in SURFACE_TYPES and other.visible_get()
    ]
    widest = BACKDROP * max(box[1, 0] - box[0, 0] for box in (points, *models))
    others = [box for box in others if box[1, 0] - box[0, 0] < widest]
    shift = 0.0
    for low, high in sorted([*models, *others], key=lambda box: box[0, 0]):
        gap = GAP * min(high[0] - low[0], points[1, 0] - points[0, 0])
        level = low[2] <= points[1, 2] and points[0, 2] <= high[2]
        if level and low[0] - gap < points[1, 0] + shift and points[0, 0] + shift < high[0] + gap:
            shift = high[0] + gap - points[0, 0]
    obj.location.x += shift


def is_picture(obj: bpy.types.Object) -> bool:
    """Whether it is the picture of a matrix, or one of its labels."""
    return TABLE in obj or (obj.type == "FONT" and obj.parent is not None and TABLE in obj.parent)
