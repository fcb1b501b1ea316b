"""The landmarks saved in a scene: which belong to two models, and where they lie now."""

from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ...core.arrays import Array
from ...core.model.landmarks import read_landmarks
from .evaluate import transformed
from .model import Reading, find_blocks


def saved() -> Any:
    """The scene's landmarks. There are none while the extension is not enabled."""
    settings = getattr(bpy.context.scene, "gauge_geodesic", None)
    return settings.landmarks if settings else []


def place(end: Any, reading: Reading, triangle: int, weights: Array) -> None:
    """Put one end of a landmark in a triangle of a model, on the member that shows it."""
    model = reading.model
    number = model.member[model.polygons[triangle]]
    own, corners = reading.placed[number], model.surface.faces[triangle]
    point = weights @ model.surface.vertices[corners]
    (end.object,) = find_blocks((own.uid,), own.name)
    end.vertices, end.weights = (corners - reading.vertex_starts[number]).tolist(), weights.tolist()
    end.vertex_count = 0 if own.instanced else len(own.part.points)
    end.location = transformed(point, np.linalg.pinv(reading.matrices[own.uid])).tolist()


def shown_at(end: Any, depsgraph: bpy.types.Depsgraph) -> Vector:
    """Where to draw one end. It follows the mesh while that keeps its vertices."""
    obj, point = end.object.evaluated_get(depsgraph), Vector(end.location)
    if obj.type == "MESH" and obj.mode != "EDIT" and 0 < end.vertex_count == len(obj.data.vertices):
        corners = zip(end.vertices, end.weights, strict=True)
        point = sum((obj.data.vertices[index].co * weight for index, weight in corners), Vector())
    return obj.matrix_world @ point


def points_between(a: Reading, b: Reading, given: Any) -> Array:
    """The `given` landmarks, or else the saved ones, as points (2, m, 3) in world space."""
    return read_landmarks(saved_pairs(a, b) if given is None else given, a.surface, b.surface)


def saved_pairs(a: Reading, b: Reading) -> list[tuple[Array, Array]]:
    """The enabled landmarks that join a member of each model, in either direction."""
    pairs = []
    for mark in saved():
        for one, other in ((mark.a, mark.b), (mark.b, mark.a)) if mark.enabled else ():
            if _lies_on(one, a) and _lies_on(other, b):
                pairs.append((_point(one, a), _point(other, b)))
                break
    return pairs


def _lies_on(end: Any, reading: Reading) -> bool:
    return end.object is not None and end.object.session_uid in reading.matrices


def _point(end: Any, reading: Reading) -> Array:
    uid = end.object.session_uid
    for own in reading.placed:
        if own.uid == uid and not own.instanced and end.vertex_count == len(own.part.points):
            weights = np.array(end.weights)
            local = weights @ own.part.points[list(end.vertices)] / weights.sum()
            return transformed(local, own.matrix)
    return transformed(np.array(end.location), reading.matrices[uid])
