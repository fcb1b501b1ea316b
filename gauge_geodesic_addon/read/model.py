"""The one place where a Blender object becomes arrays. Nothing here changes the scene."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import ShapeError
from ...core.model.surface import Surface, check_size, read_named

SURFACE_TYPES = {"MESH", "CURVE", "SURFACE", "FONT", "META"}


@dataclass(frozen=True, eq=False)
class Look:
    """An object's appearance. Arrays run over the mesh's face corners, or over its polygons."""

    uvs: dict[str, Array]  # the one used for rendering comes first
    colours: dict[str, Array]  # likewise
    normals: Array
    generated: tuple[Array, Array]  # the low corner and the size of the texture space
    materials: list[str | None]  # full names, since undo may free the materials themselves
    slots: Array
    smooth: Array


@dataclass(frozen=True, eq=False)
class Model:
    """An evaluated object. Its `surface` is in world space, wound as it is drawn."""

    name: str
    uid: int
    surface: Surface
    matrix: Array
    corner_vertices: Array
    polygon_starts: Array
    corners: Array  # (triangles, 3): the face corner at each triangle corner
    polygons: Array  # of each triangle
    look: Look | None


def fetch(items: Any, field: str, dtype: type, width: int = 1) -> Array:
    values: Array = np.empty(len(items) * width, dtype)
    items.foreach_get(field, values)
    return values if width == 1 else values.reshape(-1, width)


def find_object(given: Any) -> bpy.types.Object:
    """The object itself, or the one of that name. It must be one that can have a surface."""
    found = bpy.data.objects.get(given) if isinstance(given, str) else given
    if found is None and isinstance(given, str):
        raise ShapeError(f'"{given}": there is no object of that name. Check the Outliner.')
    if not isinstance(found, bpy.types.Object):
        raise ShapeError(f"{given!r} is not an object. Pass a Blender object or its name.")
    try:
        kind = found.type
    except ReferenceError:
        raise ShapeError("One of the objects has been deleted. Pass another.") from None
    if kind not in SURFACE_TYPES:
        raise ShapeError(
            f'"{found.name}": it is of type {kind.title()} and has no faces. '
            "Use a mesh, curve, surface, text or metaball."
        )
    return found.original


def find_again(model: Model) -> bpy.types.Object:
    """The object that was read, after the user has had time to change things."""
    for candidate in bpy.data.objects:
        if candidate.session_uid == model.uid:
            return candidate
    raise ShapeError(f'"{model.name}": it was deleted during the run. Undo that and start again.')


@contextmanager
def evaluated_mesh(obj: bpy.types.Object) -> Iterator[tuple[bpy.types.Object, bpy.types.Mesh]]:
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    if not evaluated.is_evaluated and (obj.modifiers or obj.parent or obj.constraints):
        raise ShapeError(
            f'"{obj.name}": it is disabled in viewports or not in this view layer, so Blender has '
            "not evaluated it. Enable it."
        )
    try:
        mesh = evaluated.to_mesh()
        if mesh is None or not len(mesh.polygons):
            raise ShapeError(
                f'"{obj.name}": it has no faces. Fill or extrude it, or realize its instances.'
            )
        yield evaluated, mesh
    finally:
        evaluated.to_mesh_clear()


def read_model(obj: bpy.types.Object, appearance: bool = False) -> Model:
    with evaluated_mesh(obj) as (evaluated, mesh):
        check_size(len(mesh.loops) - 2 * len(mesh.polygons), f'"{obj.name}": ')
        matrix = np.array(evaluated.matrix_world if evaluated.is_evaluated else obj.matrix_basis)
        local = fetch(mesh.attributes["position"].data, "vector", np.float32, 3)
        corner_vertices = fetch(mesh.attributes[".corner_vert"].data, "value", np.int32)
        corners = fetch(mesh.loop_triangles, "loops", np.int32, 3)
        with np.errstate(all="ignore"):  # non-finite values are refused below
            if np.linalg.det(matrix[:3, :3]) < 0:
                corners = corners[:, [0, 2, 1]]
            world = local @ matrix[:3, :3].T + matrix[:3, 3]
        surface = read_named(Surface(world, corner_vertices[corners], obj.name), "")
        return Model(
            name=obj.name,
            uid=obj.session_uid,
            surface=surface,
            matrix=matrix,
            corner_vertices=corner_vertices,
            polygon_starts=fetch(mesh.polygons, "loop_start", np.int32),
            corners=corners,
            polygons=fetch(mesh.loop_triangle_polygons, "value", np.int32),
            look=_read_look(evaluated, mesh, corner_vertices) if appearance else None,
        )


def read_models(objects: list[bpy.types.Object], appearance: bool = False) -> list[Model]:
    return share_triangles([read_model(obj, appearance) for obj in objects])


def share_triangles(models: list[Model]) -> list[Model]:
    """Blender cuts a quad by its shape; poses of one mesh must all be cut like the first."""
    first = models[0]
    shared = []
    for model in models:
        alike = (
            np.array_equal(model.corner_vertices, first.corner_vertices)
            and np.array_equal(model.polygon_starts, first.polygon_starts)
            and np.linalg.det(model.matrix) * np.linalg.det(first.matrix) > 0
        )
        surface = replace(model.surface, faces=first.surface.faces)
        shared.append(replace(model, surface=surface, corners=first.corners) if alike else model)
    return shared


def _read_look(evaluated: bpy.types.Object, mesh: bpy.types.Mesh, corner_vertices: Array) -> Look:
    uvs = {
        layer.name: np.nan_to_num(fetch(layer.uv, "vector", np.float32, 2))
        for layer in sorted(mesh.uv_layers, key=lambda layer: not layer.active_render)
    }
    colours, default = {}, mesh.color_attributes.default_color_name
    for layer in sorted(mesh.color_attributes, key=lambda layer: layer.name != default):
        values = np.nan_to_num(fetch(layer.data, "color", np.float32, 4))
        colours[layer.name] = values[corner_vertices] if layer.domain == "POINT" else values
    size = np.array(mesh.texspace_size)
    materials = [slot.material and slot.material.original for slot in evaluated.material_slots]
    slots = fetch(mesh.polygons, "material_index", np.int32)
    return Look(
        uvs=uvs,
        colours=colours,
        normals=fetch(mesh.corner_normals, "vector", np.float32, 3),
        generated=(np.array(mesh.texspace_location) - size, 2 * size + (size == 0)),
        materials=[material and material.name_full for material in materials] or [None],
        slots=np.clip(slots, 0, max(len(materials) - 1, 0)),
        smooth=fetch(mesh.polygons, "use_smooth", bool),
    )
