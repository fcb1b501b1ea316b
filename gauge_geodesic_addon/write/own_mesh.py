"""Bake onto a copy of the source's own mesh, under its modifiers and on top of its shape keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import ShapeError
from ..read.model import Model, fetch, find_again, read_model
from .build import add_keys

MOST_SEAM_GAP = 1e-3  # a vertex this near a mirror plane, in the object's units, stays on it


def read_own(obj: bpy.types.Object, appearance: bool) -> tuple[Model, Model]:
    """The source with its shape keys but no modifiers; and the same made whole by any mirror."""
    if obj.type != "MESH":
        raise ShapeError(f'"{obj.name}": it has no topology to keep. Convert it to a mesh first.')
    if obj.data.shape_keys and not obj.data.shape_keys.use_relative:
        raise ShapeError(
            f'"{obj.name}": its shape keys are absolute, and a morph needs relative ones. '
            "Make them relative, or turn Keep My Topology off."
        )
    obj.update_from_editmode()
    models = []
    for kept in ((), ("MIRROR",)):
        with _stand_in(obj, kept) as copy:
            try:
                model = read_model(copy, appearance)
            except ShapeError as error:
                raise ShapeError(str(error).replace(copy.name, obj.name, 1)) from None
        surface = replace(model.surface, name=f'"{obj.name}"')
        models.append(replace(model, name=obj.name, uid=obj.session_uid, surface=surface))
    return models[0], models[1]


@contextmanager
def _stand_in(obj: bpy.types.Object, kept: tuple[str, ...]) -> Iterator[bpy.types.Object]:
    copy = obj.copy()
    try:
        copy.hide_viewport = copy.show_only_shape_key = False
        for modifier in [own for own in copy.modifiers if own.type not in kept]:
            copy.modifiers.remove(modifier)
        bpy.context.scene.collection.objects.link(copy)
        yield copy
    finally:
        bpy.data.objects.remove(copy)


def bake_own(
    name: str, own: Model, names: list[str], moves: Array
) -> tuple[bpy.types.Object, list[str]]:
    """A copy of the source with a key for each of `moves`, which are in world space."""
    source = find_again(own)
    source.update_from_editmode()
    if not np.array_equal(fetch(source.data.loops, "vertex_index", np.int32), own.corner_vertices):
        raise ShapeError(f'"{own.name}": its mesh was edited during the run. Start again.')
    obj = source.copy()
    obj.data = source.data.copy()
    obj.name = obj.data.name = name
    obj.hide_viewport = obj.hide_render = obj.hide_select = obj.show_only_shape_key = False
    keys = obj.data.shape_keys
    basis = fetch(keys.reference_key.points if keys else obj.data.vertices, "co", np.float32, 3)
    local = moves @ np.linalg.inv(own.matrix[:3, :3]).T
    for mirror in (own for own in obj.modifiers if own.type == "MIRROR" and not own.mirror_object):
        local[:, (np.abs(basis) < MOST_SEAM_GAP) & np.array(mirror.use_axis)] = 0
    return obj, add_keys(obj, names, basis + local)
