"""Import a file as one object, and save a result."""

from pathlib import Path
from typing import Any

import bpy

from ..core.errors import ShapeError
from .read.model import SURFACE_TYPES

IMPORTERS = {
    ".obj": "wm.obj_import",
    ".stl": "wm.stl_import",
    ".ply": "wm.ply_import",
    ".glb": "import_scene.gltf",
    ".gltf": "import_scene.gltf",
    ".fbx": "import_scene.fbx",
    ".abc": "wm.alembic_import",
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), "wm.usd_import"),
    ".blend": "",
}
OUTPUTS = (".blend", ".glb")


def _call(name: str, path: Path, cure: str, **options: Any) -> None:
    group, _, operator = name.partition(".")
    try:
        result = getattr(getattr(bpy.ops, group), operator)(filepath=str(path.resolve()), **options)
    except AttributeError:
        raise ShapeError(f'"{path}": this Blender was built without {name}. {cure}') from None
    except RuntimeError as error:
        cause = [
            line for line in str(error).splitlines() if line and not line.startswith("Location")
        ]
        raise ShapeError(
            f'"{path}": {cause[-1].removeprefix("Error: ").rstrip(".")}. {cure}'
        ) from None
    if result != {"FINISHED"}:
        raise ShapeError(f'"{path}": Blender could not use it. {cure}')


def import_shape(path: Path) -> bpy.types.Object:
    """All the surfaces in a file, joined into one object that is named after it."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise ShapeError(f'"{path}": there is no such file. Check the path.')
    if suffix not in IMPORTERS:
        raise ShapeError(f'"{path}": its format is unknown. Use one of {", ".join(IMPORTERS)}.')
    scene, layer = bpy.context.scene, bpy.context.view_layer
    before = set(scene.objects)
    if suffix == ".blend":
        _append(path)
    else:
        _call(IMPORTERS[suffix], path, "Check that it opens in Blender.")
    layer.update()
    # Importers add helpers, such as the shapes of bones, that nobody sees in a render.
    shapes = [
        obj
        for obj in scene.objects
        if obj not in before
        and obj.type in SURFACE_TYPES
        and obj.visible_get()
        and not obj.hide_render
    ]
    if not shapes:
        raise ShapeError(f'"{path}": it holds no visible mesh. Check that it opens in Blender.')
    if len(shapes) > 1:
        for obj in layer.objects:
            obj.select_set(obj in shapes)
        layer.objects.active = shapes[0]
        bpy.ops.object.make_single_user(object=True, obdata=True)
        bpy.ops.object.convert(target="MESH")
        bpy.ops.object.join()
        shapes = [layer.objects.active]
    shapes[0].name = path.stem
    return shapes[0]


def _append(path: Path) -> None:
    try:
        with bpy.data.libraries.load(str(path.resolve())) as (stored, wanted):
            wanted.objects = stored.objects
    except OSError:
        raise ShapeError(f'"{path}": it is not a .blend file that this Blender opens.') from None
    for obj in filter(None, wanted.objects):
        bpy.context.scene.collection.objects.link(obj)


def save(result: bpy.types.Object, path: Path) -> None:
    """A .glb holds the result alone; a .blend also holds the inputs, hidden."""
    for obj in bpy.context.view_layer.objects:
        if obj != result and obj.type in SURFACE_TYPES:
            obj.hide_render = True
            obj.hide_set(True)
    cure = "Name a file that can be written."
    if path.suffix.lower() == ".glb":
        _call("export_scene.gltf", path, cure, use_selection=True)
    else:
        _call("wm.save_as_mainfile", path, cure)
