"""Generated texture coordinates: where a vertex lies in the texture space, before any deforming."""

import bpy
import numpy as np

from ...core.arrays import Array
from .evaluate import Drawn, Stage, drawn_meshes, positions, stand_in
from .shaders import nodes_of

# The modifiers that Blender passes over when it works out these coordinates.
DEFORMING = {
    *("ARMATURE", "CAST", "CLOTH", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE", "HOOK", "LATTICE"),
    *("LAPLACIANDEFORM", "LAPLACIANSMOOTH", "MESH_CACHE", "MESH_DEFORM", "SHRINKWRAP", "SMOOTH"),
    *("SIMPLE_DEFORM", "SOFT_BODY", "SURFACE_DEFORM", "WARP", "WAVE"),
}


def undeformed_points(stage: Stage) -> dict[bpy.types.Object, Array]:
    """For members that are both deformed and rebuilt, their vertices with only the rebuilding."""
    found = {}
    for obj, member in stage.items():
        kinds = {step.type for step in obj.modifiers if step.show_viewport}
        if (
            obj.type != "MESH"
            or not (kinds - DEFORMING)
            or not (kinds & DEFORMING or obj.data.shape_keys)
        ):
            continue
        nodes = nodes_of(slot.material for slot in obj.material_slots)
        if not any(node.type.startswith("TEX_") and node.type != "TEX_IMAGE" for node in nodes):
            continue
        copy = stand_in(obj)
        try:
            copy.show_only_shape_key, copy.active_shape_key_index = True, 0
            for step in [step for step in copy.modifiers if step.type in DEFORMING]:
                copy.modifiers.remove(step)
            for drawn in drawn_meshes({copy: member}):
                if not drawn.instanced:
                    found[member] = positions(drawn.mesh)
        finally:
            bpy.data.objects.remove(copy)
    return found


def generated_coordinates(drawn: Drawn, points: Array, undeformed: Array | None) -> Array:
    """For a drawn mesh's `points`, which stand in where the undeformed ones cannot be told."""
    mesh, base = drawn.mesh, drawn.member.data
    if isinstance(base, bpy.types.Mesh) and not drawn.instanced and not base.is_editmode:
        if undeformed is None:
            undeformed = positions(base) if len(base.vertices) else points
        if len(undeformed) == len(points):
            points = undeformed
        mesh = base
    size = np.array(mesh.texspace_size, np.float32)
    low = np.array(mesh.texspace_location, np.float32) - size
    return (points - low) / (2 * size + (size == 0))
