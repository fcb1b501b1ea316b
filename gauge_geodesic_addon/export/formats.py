"""Blender's four exporters, each with the settings under which a morph survives it."""

from pathlib import Path

import bpy
import numpy as np

from ..files import USD, call
from ..write import build
from .glb import Document
from .scratch import Scratch
from .sparse import VERTEX, make_sparse
from .surface import Surface
from .targets import Rebuilt
from .textures import unpack

GLTF, FBX, ALEMBIC = (".glb", ".gltf"), ".fbx", ".abc"
ENDINGS = (*GLTF, FBX, *USD, ALEMBIC)
CURE = "Check that the disk has room, or choose another format."


def write(
    rebuilt: Rebuilt, surface: Surface, scratch: Scratch, path: Path, spare: Path, tolerance: float
) -> None:
    """Export the scratch scene. Files that must go with `path` lie beside it; others in `spare`."""
    ending, mesh = path.suffix.lower(), rebuilt.obj.data
    if ending in GLTF:
        document = _gltf(mesh, scratch, spare / "morph.glb")
        make_sparse(document, rebuilt, surface, tolerance)
        document.write(path)
    elif ending == FBX:
        unpack(mesh, spare, scratch)
        with scratch.shown():
            call(
                "export_scene.fbx",
                path,
                CURE,
                path_mode="COPY",
                embed_textures=True,
                add_leaf_bones=False,
                use_mesh_modifiers=False,
                bake_anim_use_all_actions=False,
                bake_anim_use_nla_strips=False,
                bake_anim_step=0.125 if rebuilt.cut else 1,
                bake_anim_simplify_factor=0.01,
            )
    elif ending == ALEMBIC:
        scene = scratch.scene
        clip = {"start": scene.frame_start, "end": scene.frame_end}
        with scratch.shown():
            call("wm.alembic_export", path, CURE, face_sets=True, vcolors=True, orcos=False, **clip)
    else:
        _usd(mesh, scratch, path, spare)


def _gltf(mesh: bpy.types.Mesh, scratch: Scratch, plain: Path) -> Document:
    build.put(mesh, VERTEX, "FLOAT", "POINT", np.arange(len(mesh.vertices)))
    with scratch.shown():
        call(
            "export_scene.gltf",
            plain,
            CURE,
            export_format="GLB",
            use_active_scene=True,
            export_attributes=True,
            export_animation_mode="ACTIVE_ACTIONS",
            export_nla_strips_merged_animation_name="Morph",
            export_force_sampling=False,
            export_anim_single_armature=False,
        )
    document = Document(plain)
    for stored in document.json["meshes"]:
        weights = stored.get("weights", [])
        weights[:] = [0] * len(weights)  # they were those of the clip's first frame
    return document


def _usd(mesh: bpy.types.Mesh, scratch: Scratch, path: Path, spare: Path) -> None:
    """A .usdz holds its textures. The others get a folder of their own name, so that none clash."""
    packed = path.suffix.lower() == ".usdz"
    unpack(mesh, spare if packed else path.with_name(f"{path.stem}_textures"), scratch)
    textures: dict[str, object] = {"export_textures": packed}
    if bpy.app.version >= (4, 3):
        textures = {"export_textures_mode": "NEW" if packed else "KEEP"}
    with scratch.shown():
        call(
            "wm.usd_export",
            path,
            CURE,
            export_animation=True,
            convert_world_material=False,
            **textures,
        )
