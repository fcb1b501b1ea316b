"""Have Blender evaluate objects wherever they are, and list the meshes that they show."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.arrays import Array
from .members import SURFACE_TYPES
from .shaders import WORD, random_id

Stage = dict[bpy.types.Object, bpy.types.Object]  # what is evaluated: the member that it stands for


class Drawn(NamedTuple):
    """A mesh that a member shows. It is valid only until the next one is asked for."""

    member: bpy.types.Object
    evaluated: bpy.types.Object
    mesh: bpy.types.Mesh
    matrix: Array
    instanced: bool
    random_id: int  # 32 bits, which Object Info's Random is made from


def fetch(items: Any, field: str, dtype: type, width: int = 1) -> Array:
    values: Array = np.empty(len(items) * width, dtype)
    items.foreach_get(field, values)
    return values if width == 1 else values.reshape(-1, width)


def positions(mesh: bpy.types.Mesh) -> Array:
    return fetch(mesh.attributes["position"].data, "vector", np.float32, 3)


def transformed(points: Array, matrix: Array) -> Array:
    with np.errstate(all="ignore"):  # non-finite values are refused with the surface
        return points @ matrix[:3, :3].T + matrix[:3, 3]


@contextmanager
def staged(members: list[bpy.types.Object]) -> Iterator[Stage]:
    """Blender evaluates only what is shown, so a copy stands in for a member that is not."""
    layer = bpy.context.view_layer
    layer.update()
    with ExitStack() as undo:
        stage, present = {}, set(layer.objects)
        copies: list[bpy.types.Object] = []
        undo.callback(lambda: copies and bpy.data.batch_remove(copies))
        for member in members:
            data = None if member.library else member.animation_data
            if (curve := data and data.drivers.find("hide_viewport")) and not curve.mute:
                # It would leave the dependency graph on some frames, and a copy has no cache.
                undo.callback(setattr, member, "hide_viewport", member.hide_viewport)
                undo.callback(setattr, curve, "mute", False)
                curve.mute, member.hide_viewport = True, False
                layer.update()
            if member in present and member.hide_get():
                member.hide_set(False)
                undo.callback(member.hide_set, True)
            sculpted = member.mode == "SCULPT" and _multires(member)
            if sculpted:
                bpy.ops.ed.flush_edits()
            if member.visible_get() and not sculpted:
                stage[member] = member
            else:
                copies.append(copy := stand_in(member))
                stage[copy] = member
                for modifier in _multires(copy) if sculpted else ():
                    modifier.levels = max(modifier.levels, modifier.sculpt_levels)
        yield stage


def stand_in(obj: bpy.types.Object) -> bpy.types.Object:
    """A visible copy in the scene, for the caller to remove."""
    copy = obj.copy()
    copy.hide_viewport = False
    if copy.animation_data:
        copy.driver_remove("hide_viewport")
    bpy.context.scene.collection.objects.link(copy)
    return copy


def _multires(obj: bpy.types.Object) -> list[Any]:
    return [modifier for modifier in obj.modifiers if modifier.type == "MULTIRES"]


def drawn_meshes(stage: Stage) -> Iterator[Drawn]:
    """The members' meshes, and then their instances."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    instancers = {obj for obj in stage if _may_instance(obj)}
    for obj, member in stage.items():
        # A curve lists its own mesh among its instances.
        if obj.type in ({"MESH"} if obj in instancers else SURFACE_TYPES) and (
            obj.show_instancer_for_viewport or not obj.is_instancer
        ):
            evaluated = obj.evaluated_get(depsgraph)
            try:
                if (mesh := evaluated.to_mesh()) and len(mesh.polygons):
                    matrix = np.array(evaluated.matrix_world)
                    yield Drawn(member, evaluated, mesh, matrix, False, random_id(member.name))
            finally:
                evaluated.to_mesh_clear()
    for instance in depsgraph.object_instances if instancers else ():
        if instance.is_instance and instance.parent.original in instancers:
            evaluated = instance.object
            if instance.parent.instance_type == "COLLECTION" and (
                evaluated.original.hide_render or not evaluated.visible_camera
            ):
                continue
            if evaluated.type == "MESH" and len(evaluated.data.polygons):
                member, matrix = stage[instance.parent.original], np.array(instance.matrix_world)
                yield Drawn(
                    member, evaluated, evaluated.data, matrix, True, instance.random_id & WORD
                )


def _may_instance(obj: bpy.types.Object) -> bool:
    kinds = {modifier.type for modifier in obj.modifiers}
    return obj.instance_type != "NONE" or bool(kinds & {"NODES", "PARTICLE_SYSTEM"})
