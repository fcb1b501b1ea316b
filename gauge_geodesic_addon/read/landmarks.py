"""The landmarks saved in a scene: which belong to two objects, and where they lie now."""

from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ...core.arrays import Array
from ...core.model.landmarks import read_landmarks
from .model import Model


def saved() -> Any:
    """The scene's landmarks. There are none while the extension is not enabled."""
    settings = getattr(bpy.context.scene, "gauge_geodesic", None)
    return settings.landmarks if settings else []


def numbered() -> list[tuple[int, Any]]:
    """Each landmark, with its number among the enabled ones of its two objects, or 0."""
    counts: dict[frozenset[Any], int] = {}
    rows = []
    for mark in saved():
        pair = frozenset((mark.a.object, mark.b.object))
        counts[pair] = counts.get(pair, 0) + mark.enabled
        rows.append((counts[pair] * mark.enabled, mark))
    return rows


def place(end: Any, model: Model, triangle: int, weights: Array) -> None:
    """Put one end of a landmark in a triangle of a model."""
    corners = model.surface.faces[triangle]
    point = weights @ model.surface.vertices[corners]
    end.vertices, end.weights = corners.tolist(), weights.tolist()
    end.vertex_count = len(model.surface.vertices)
    end.location = np.linalg.solve(model.matrix, [*point, 1])[:3].tolist()


def shown_at(end: Any, depsgraph: bpy.types.Depsgraph) -> Vector:
    """Where to draw one end. It follows the mesh while that keeps its vertices."""
    obj, point = end.object.evaluated_get(depsgraph), Vector(end.location)
    if obj.type == "MESH" and obj.mode != "EDIT" and len(obj.data.vertices) == end.vertex_count:
        corners = zip(end.vertices, end.weights, strict=True)
        point = sum((obj.data.vertices[index].co * weight for index, weight in corners), Vector())
    return obj.matrix_world @ point


def points_between(a: Model, b: Model, given: Any) -> Array:
    """The `given` landmarks, or else the saved ones, as points (2, m, 3) in world space."""
    if given is None:
        given = []
        for mark in saved():
            ends = {end.object.session_uid: end for end in (mark.a, mark.b) if end.object}
            if mark.enabled and len(ends) == 2 and set(ends) == {a.uid, b.uid}:
                given.append([_point(ends[model.uid], model) for model in (a, b)])
    return read_landmarks(given, a.surface, b.surface)


def _point(end: Any, model: Model) -> Array:
    vertices = model.surface.vertices
    if end.vertex_count == len(vertices):
        weights = np.array(end.weights)
        return weights @ vertices[list(end.vertices)] / weights.sum()
    return (model.matrix @ [*end.location, 1])[:3]
